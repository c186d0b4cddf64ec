"""A printer with Marlin or Prusa's firmware, as a stage."""

import re
from collections.abc import Iterator
from time import monotonic, sleep

from drivers.findings import Finding
from drivers.rigs.marlin.conversation import MarlinConversation
from drivers.rigs.printer.rig import LETTERS, PIECE_S, PrinterRig
from drivers.rigs.stepper_rig import Misfit, asked_of, beyond_reach

REFUSES_MOVES_S = 1.2  # it drops moves for 1 s after a quick stop

_TRIPLE = r"\s*".join(rf"{letter}:? ?(-?\d+\.\d+)" for letter in LETTERS)
_LIMITS = re.compile(rf"Min:\s*{_TRIPLE}.*Max:\s*{_TRIPLE}", re.A)
_WITHIN_REACH = "Change the region or machine_mm. A printer counts upwards from its low corner."


class MarlinRig(PrinterRig):
    _talk_in = MarlinConversation
    _talk: MarlinConversation
    _homing_words = " R0"  # without lifting Z first
    _missed_remedy = (
        "Marlin cuts short a move beyond its limits without a word: check the region and "
        "machine_mm. After a heater fault it skips all moves until it is switched off and on."
    )
    _moves_from = 0.0

    def findings(self) -> Iterator[Finding]:
        yield from super().findings()
        with self._talking:
            limits_mm = self._limits_mm()
        if not limits_mm:
            yield self._unknown_travel()
        for misfit in self._beyond(limits_mm if self._homing else {}):
            yield Finding("fault", self.name, *misfit)

    def close(self) -> None:
        super().close()
        self._wait_out_quick_stop()  # or the next connection's homing would fail

    def _examine(self) -> None:
        """Only lengths can be told here, since a shifted origin lasts until homing."""
        limits_mm = self._limits_mm()
        for axis in self._kinematics.axes if limits_mm else ():
            low, high = limits_mm[axis.letter]
            if axis.travel_mm[1] - axis.travel_mm[0] > high - low + 1e-6:
                cause = f"{asked_of(axis)} is longer than the printer's {low:g} to {high:g} mm."
                raise self._link.error(cause, "Make the region smaller.")

    def _prepare(self) -> None:
        if self._talk.killed:
            self._link.reopen()
            self._talk.connect()
        self._wait_out_quick_stop()
        self._talk.command("M84 S0")  # no time-out for idle motors
        for line in ("M113 S2", "M154 S0", "M155 S0"):  # say `busy`, and nothing else unasked
            self._talk.command(line, optional=True)

    def _seek_switches(self) -> None:
        super()._seek_switches()
        if "Z" in self._kinematics.letters:
            self._talk.command("M420 S0", optional=True)  # bed levelling would bend Z
        self._refuse(self._beyond(self._limits_mm()))

    def _move_stop(self) -> str:
        """M410 may lose steps, which only homing mends. Prusa's 8-bit firmware lacks it."""
        lacking = re.search(r"Prusa-Firmware(?!-Buddy)", self._talk.identity)
        return "M410" if self._homing and not lacking else ""

    def _recover(self, stop: str) -> None:
        if stop == "M112":
            self._talk.killed = True
            return
        try:
            self._talk.command("M400", 2 * PIECE_S)
            self._rest_mm = self._latest_mm = self._read_mm(idle=False)
        finally:
            if stop:
                self._moves_from = monotonic() + REFUSES_MOVES_S

    def _wait_out_quick_stop(self) -> None:
        sleep(max(self._moves_from - monotonic(), 0.0))

    def _limits_mm(self) -> dict[str, tuple[float, float]]:
        """Empty if the printer does not say, or does not say the same twice."""
        one, other = (
            _LIMITS.findall(" ".join(self._talk.command("M211", optional=True))) for _ in range(2)
        )
        if not one or one != other:
            return {}
        values = list(map(float, one[0]))
        return {letter: (values[n], values[n + 3]) for n, letter in enumerate(LETTERS)}

    def _beyond(self, limits_mm: dict[str, tuple[float, float]]) -> Iterator[Misfit]:
        for axis in self._kinematics.axes if limits_mm else ():
            if problem := beyond_reach(axis, limits_mm[axis.letter]):
                yield f"{problem}.", _WITHIN_REACH
