"""A recorded run that can be looked at after any of its steps."""

from collections.abc import Iterable

from hil.loop import events
from hil.pictures.views.state import RunState, Update, digested, fold

CHECKPOINT_UPDATES = 64
STEPS = (events.Captured, events.Estimated, events.Solved, events.CycleFinished, events.RunEnded)


class Timeline:
    """Step 0 is the start. Each capture, estimate, solve and end of a cycle is one more."""

    def __init__(self, start: RunState, recorded: Iterable[events.Event]) -> None:
        self._updates: list[Update] = []
        self._checkpoints = [start]
        self._ends = [0]  # how many updates each step has seen
        state = start
        for event in recorded:
            for update in digested(event, start.bench):
                state = fold(state, update)
                self._updates.append(update)
                if len(self._updates) % CHECKPOINT_UPDATES == 0:
                    self._checkpoints.append(state)
            if isinstance(event, STEPS):
                self._ends.append(len(self._updates))

    def __len__(self) -> int:
        return len(self._ends)

    def state_at(self, step: int) -> RunState:
        end = self._ends[step]
        checkpoint = end // CHECKPOINT_UPDATES
        state = self._checkpoints[checkpoint]
        for update in self._updates[checkpoint * CHECKPOINT_UPDATES : end]:
            state = fold(state, update)
        return state
