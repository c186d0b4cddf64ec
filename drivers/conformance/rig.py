"""What every `Rig` must do, as checks that a user can run on their own devices.

Each check takes a freshly opened rig and at least two distinct poses. The rig must be able to
travel in a straight line between any two of them and its home. A check that passes leaves the
rig at its home pose, so a stage that is parked by hand is parked for the next one.
"""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress

import numpy as np

from drivers.conformance.verdict import require
from drivers.errors import DeviceError, HaltedError
from drivers.protocols import Pose, Rig

TOLERANCE_M = 0.0002  # more than half a step of a coarse belt drive
_HALT_WAIT_S = 2.0


def check_describes_itself(rig: Rig, poses: Sequence[Pose]) -> None:
    require(isinstance(rig.name, str) and rig.name, f"The name is {rig.name!r}, not a word.")
    facts = rig.describe()
    require(
        facts and all(isinstance(text, str) for pair in facts.items() for text in pair),
        f"describe() must map text to text, and gave {facts!r}.",
    )


def check_refuses_to_move_before_homing(rig: Rig, poses: Sequence[Pose]) -> None:
    _require_refusal(rig, poses[0], "a move before home()")


def check_home_returns_the_read_back(rig: Rig, poses: Sequence[Pose]) -> None:
    home, count = rig.home(), len(poses[0].states)
    require(
        home.positions_m.shape == (count, 2)
        and len(home.states) == count
        and np.isfinite(home.positions_m).all(),
        f"home() must give a finite (x, y) and a state for {count} antennas, not {_spell(home)}.",
    )
    _require_at(rig.pose(), home, "pose() after home()")


def check_arrives_before_it_returns(rig: Rig, poses: Sequence[Pose]) -> None:
    with _homed(rig):
        for target in (*poses, poses[0], poses[0]):  # the last is a move of no length
            _require_at(rig.move(target), target, "What move() returned")
            _require_at(rig.pose(), target, "pose() after move()")


def check_reports_its_way_along_straight_lines(rig: Rig, poses: Sequence[Pose]) -> None:
    with _homed(rig):
        start = rig.move(poses[0])
        seen: list[Pose] = []
        end = rig.move(poses[1], seen.append)
    carried = np.array([state is None for state in end.states])
    line = (end.positions_m - start.positions_m)[carried].ravel()
    if not line.any():
        return  # switches have no way between their states
    require(seen, "move() never called on_motion.")
    for pose in seen:
        gone = (pose.positions_m - start.positions_m)[carried].ravel()
        miss_m = np.abs(gone - np.clip(gone @ line / (line @ line), 0, 1) * line).max()
        require(
            miss_m <= 2 * TOLERANCE_M,
            f"On the way it was at {_spell(pose)}, {miss_m * 1000:.2f} mm off the straight line.",
        )


def check_refuses_impossible_targets(rig: Rig, poses: Sequence[Pose]) -> None:
    with _homed(rig):
        here = rig.move(poses[0])
        absent = tuple(None if state is None else 10**9 for state in here.states)
        impossible = {
            "a target that is not a number": Pose(here.positions_m * np.nan, absent),
            "a target for no antennas": Pose(here.positions_m[:0], ()),
            "a target a kilometre away": Pose(here.positions_m + 1000.0, absent),
        }
        for what, target in impossible.items():
            _require_refusal(rig, target, what)
            _require_at(rig.pose(), here, f"pose() after refusing {what}")
        _require_at(rig.move(poses[1]), poses[1], "The move after a refusal")


def check_halts_in_mid_move(rig: Rig, poses: Sequence[Pose]) -> None:
    halter = threading.Thread(target=rig.halt, daemon=True)
    halted_at: list[Pose] = []

    def halt_once(pose: Pose) -> None:
        if not halted_at:
            halted_at.append(pose)
            halter.start()
            halter.join(_HALT_WAIT_S)

    with _homed(rig):
        rig.move(poses[0])
        with suppress(HaltedError):
            rig.move(poses[1], halt_once)
            require(
                all(_is_at(pose, poses[1]) for pose in halted_at),
                "move() did not raise HaltedError, though halt() came before it had arrived.",
            )
        if halted_at:
            halter.join(10 * _HALT_WAIT_S)
            require(not halter.is_alive(), "halt() never returned.")
        rig.home()
        _require_at(rig.move(poses[1]), poses[1], "The move after halt() and home()")


def check_works_again_after_a_halt_at_rest(rig: Rig, poses: Sequence[Pose]) -> None:
    with _homed(rig):
        here = rig.move(poses[0])
        rig.halt()
        rig.halt()
        _require_at(rig.pose(), here, "pose() after halt()")
        rig.home()
        _require_at(rig.move(poses[1]), poses[1], "The move after halt() and home()")


def check_closes_for_good(rig: Rig, poses: Sequence[Pose]) -> None:
    rig.home()
    rig.close()
    with _no_errors():
        rig.close()
        rig.halt()
    _require_refusal(rig, poses[0], "a move after close()")


RIG_CHECKS: tuple[Callable[[Rig, Sequence[Pose]], None], ...] = (
    check_describes_itself,
    check_refuses_to_move_before_homing,
    check_home_returns_the_read_back,
    check_arrives_before_it_returns,
    check_reports_its_way_along_straight_lines,
    check_halts_in_mid_move,
    check_works_again_after_a_halt_at_rest,
    check_refuses_impossible_targets,
    check_closes_for_good,
)


@contextmanager
def _homed(rig: Rig) -> Iterator[None]:
    home = rig.home()
    with _no_errors():
        yield
    with suppress(DeviceError):  # a rig's home may lie outside the region that it moves in
        rig.move(home)


@contextmanager
def _no_errors() -> Iterator[None]:
    try:
        yield
    except DeviceError as error:
        raise AssertionError(f"A call that should work failed: {error}") from error


def _require_refusal(rig: Rig, target: Pose, what: str) -> None:
    """A rig that sets off after all is halted at its first read-back, or else by a timer."""
    set_off = threading.Event()

    def stop(_: Pose | None = None) -> None:
        set_off.set()
        rig.halt()

    timer = threading.Timer(_HALT_WAIT_S, stop)
    timer.start()
    try:
        rig.move(target, stop)
    except DeviceError:
        require(not set_off.is_set(), f"The rig set off on {what}, instead of refusing at once.")
    except Exception as error:
        raise AssertionError(f"For {what} it raised {error!r}, not DeviceError.") from error
    else:
        rig.halt()
        raise AssertionError(f"The rig accepted {what}.")
    finally:
        timer.cancel()


def _is_at(pose: Pose, target: Pose) -> bool:
    if pose.states != target.states or pose.positions_m.shape != target.positions_m.shape:
        return False
    carried = np.array([state is None for state in target.states])
    return bool(np.all(np.abs(pose.positions_m - target.positions_m)[carried] <= TOLERANCE_M))


def _require_at(pose: Pose, target: Pose, what: str) -> None:
    require(_is_at(pose, target), f"{what} is {_spell(pose)}, not {_spell(target)}.")


def _spell(pose: Pose) -> str:
    return f"{np.round(pose.positions_m * 1000, 3).tolist()} mm in states {list(pose.states)}"
