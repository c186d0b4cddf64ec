"""All the antennas at one end of the link, moved safely by however many rigs carry them."""

from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from drivers.errors import DeviceError, HaltedError
from drivers.motion.clearance import NO_CONTROLLER, Traffic
from drivers.motion.journey import journey_of
from drivers.motion.passage import Passage
from drivers.motion.swaps import legs_by_swaps
from drivers.protocols import OnMotion, Pose, Rig
from solver.arrays import Floats
from solver.packing import extent_m
from solver.regions import Box, Rail, Region

WAYPOINTS_PER_SIDE = 12
SAME_PLACE_M = 1e-9
OUTSIDE_REGION_M = 1e-3  # a read-back, sent again as a target, may lie half a step outside


@dataclass(frozen=True)
class Mount:
    rig: Rig
    antennas: tuple[int, ...]
    backlash_m: float
    settle_s: float
    homes: bool = True  # False for a stage that takes wherever it is opened as its zero
    speed_m_s: float = 0.05


class Mover:
    def __init__(
        self,
        name: str,
        regions: Sequence[Region],
        mounts: Sequence[Mount],
        start: Pose,
        clearance_m: float,
        pause: Callable[[float], None],
    ) -> None:
        self._name, self._regions, self._mounts, self._pause = name, regions, mounts, pause
        self._positions_m, self._states = start.positions_m.copy(), list(start.states)
        self._commanded = self._home = start
        self._slack = False  # whether the play may be on either side, as after homing
        self._unsettled: set[Mount] = set()
        controllers = np.full(len(regions), NO_CONTROLLER)
        for number, mount in enumerate(mounts):
            controllers[[n for n in mount.antennas if len(axes_of(regions[n]))]] = number
        waypoints_m = tuple(r.grid(extent_m(r) / WAYPOINTS_PER_SIDE or 1.0) for r in regions)
        self._traffic = Traffic(controllers, clearance_m, waypoints_m)

    @property
    def pose(self) -> Pose:
        """The latest read-back."""
        return Pose(self._positions_m.copy(), tuple(self._states))

    @property
    def has_rigs(self) -> bool:
        return bool(self._mounts)

    def home(self) -> None:
        # One at a time, as nothing is known yet of where the others are.
        for mount in self._mounts:
            self._note(mount, None, mount.rig.home())
        self._commanded = self._home = self.pose
        self._slack = True

    def move(self, target: Pose, on_motion: OnMotion | None = None) -> None:
        self._check_limits(target)
        self._follow(self._legs(target.positions_m), target.states, on_motion)

    @property
    def rigs(self) -> list[Rig]:
        return [mount.rig for mount in self._mounts]

    def set_off(self, on_motion: OnMotion | None = None) -> Passage:
        """Start a route with no stops. There must be just one rig. `arrive` ends it."""
        (mount,) = self._mounts

        def way(positions_m: Floats) -> list[Floats]:
            self._check_limits(Pose(positions_m, self._commanded.states))
            return self._way(self._commanded.positions_m, self._within(positions_m))

        def send(positions_m: Floats) -> None:
            self._commanded, self._slack = Pose(positions_m, self._commanded.states), True
            journey.add(_part(self._commanded, mount))

        journey = journey_of(mount.rig, partial(self._note, mount, on_motion))
        return Passage(journey, self._commanded, mount.antennas, mount.speed_m_s, way, send)

    def arrive(self, passage: Passage) -> None:
        """Wait for the end of the legs that were sent."""
        (mount,) = self._mounts
        passage.finish()
        self._note(mount, None, mount.rig.pose())
        self._unsettled = {mount}

    def confirm(self) -> None:
        """Raise unless every rig still reads as it did before the capture."""
        for mount in self._mounts:
            was, now = _part(self.pose, mount), mount.rig.pose()
            if was.states != now.states or _is_elsewhere(was, now):
                raise DeviceError(
                    mount.rig.name,
                    "It moved or restarted during a capture.",
                    "Check its power and cable, then resume the run.",
                )

    def park(self) -> None:
        """Take the stages that cannot home back to their zero, for whoever opens them next."""
        target_m = self._commanded.positions_m.copy()
        parked = [n for mount in self._mounts if not mount.homes for n in mount.antennas]
        target_m[parked] = self._home.positions_m[parked]
        if parked:
            legs_m = self._way(self._commanded.positions_m, target_m)
            self._follow(legs_m, self._commanded.states, None)

    def halt(self) -> None:
        """Halt every rig that can still be reached, all at once."""
        attempt_all([mount.rig.halt for mount in self._mounts])

    def _check_limits(self, target: Pose) -> None:
        places = zip(self._regions, target.positions_m, strict=True)
        for number, (region, at_m) in enumerate(places):
            if not np.linalg.norm(region.nearest(at_m) - at_m) <= OUTSIDE_REGION_M:  # or NaN
                raise DeviceError(
                    self._name,
                    f"{(at_m * 1000).round(3).tolist()} mm is outside antenna {number}'s region.",
                    "Choose a point inside it.",
                )

    def _follow(
        self, legs_m: list[Floats], states: tuple[int | None, ...], on_motion: OnMotion | None
    ) -> None:
        moved, self._unsettled = self._unsettled, set()
        for leg_m in legs_m:
            leg = Pose(leg_m, states if leg_m is legs_m[-1] else self._commanded.states)
            due = [mount for mount in self._mounts if self._differs(mount, leg)]
            together([partial(self._drive, mount, leg, on_motion) for mount in due], self.halt)
            self._commanded = leg
            moved.update(due)
        self._slack = False
        self._pause(max((mount.settle_s for mount in moved), default=0.0))

    def _within(self, target_m: Floats) -> Floats:
        return np.array([r.nearest(at) for r, at in zip(self._regions, target_m, strict=True)])

    def _legs(self, target_m: Floats) -> list[Floats]:
        start_m, target_m = self._commanded.positions_m, self._within(target_m)
        legs_m = self._way(start_m, target_m)
        run_up_m = self._run_up(target_m, start_m if len(legs_m) == 1 else None)
        if np.array_equal(run_up_m, target_m):
            return legs_m
        return self._way(start_m, run_up_m) + self._way(run_up_m, target_m)

    def _way(self, start_m: Floats, target_m: Floats) -> list[Floats]:
        legs_m = self._traffic.legs(start_m, target_m)
        legs_m = legs_m or legs_by_swaps(self._traffic, self._regions, start_m, target_m)
        if legs_m is None:
            raise DeviceError(
                self._name,
                f"No way there keeps the antennas {self._traffic.clearance_m * 1000:g} mm apart.",
                "Choose another target, or leave more room between the spacing and the clearance.",
            )
        return legs_m

    def _run_up(self, target_m: Floats, start_m: Floats | None) -> Floats:
        """Short of the target on each axis that would not otherwise arrive from below.

        Without `start_m`, as at the end of a detour, no axis is known to.
        """
        run_up_m = target_m.copy()
        for mount in self._mounts:
            # After homing, an axis must also go far enough to cross its play.
            least_m = mount.backlash_m if self._slack else -SAME_PLACE_M
            for n in mount.antennas:
                for axis in axes_of(self._regions[n]):
                    ahead_m = -np.inf if start_m is None else (target_m[n] - start_m[n]) @ axis
                    if ahead_m < least_m:
                        run_up_m[n] -= mount.backlash_m * axis
        return run_up_m

    def _differs(self, mount: Mount, leg: Pose) -> bool:
        old, new = _part(self._commanded, mount), _part(leg, mount)
        if None not in new.states:
            return old.states != new.states
        return _is_elsewhere(old, new)

    def _drive(self, mount: Mount, leg: Pose, on_motion: OnMotion | None) -> None:
        note = partial(self._note, mount, on_motion)
        note(mount.rig.move(_part(leg, mount), note if on_motion else None))

    def _note(self, mount: Mount, on_motion: OnMotion | None, read_back: Pose) -> None:
        self._positions_m[list(mount.antennas)] = read_back.positions_m
        for antenna, state in zip(mount.antennas, read_back.states, strict=True):
            self._states[antenna] = state
        if on_motion:
            on_motion(self.pose)


def axes_of(region: Region) -> Floats:
    """(axes, 2): the directions in which a stage drives an antenna of that region."""
    if isinstance(region, Rail):
        return np.subtract([region.end_m], region.start_m) / extent_m(region)
    return np.eye(2) if isinstance(region, Box) else np.zeros((0, 2))


def together(jobs: Sequence[Callable[[], None]], halt: Callable[[], None]) -> None:
    """Run moves side by side. If one fails, or we are interrupted, halt the rest and then raise."""
    if len(jobs) < 2:
        for job in jobs:
            job()
        return
    with ThreadPoolExecutor(len(jobs), "rig") as pool:
        succeeded = False
        try:
            futures = [pool.submit(job) for job in jobs]
            done, running = wait(futures, return_when=FIRST_EXCEPTION)
            succeeded = not running and not any(future.exception() for future in done)
        finally:
            if not succeeded:
                halt()
    errors = [error for future in futures if (error := future.exception())]
    if errors:  # the fault itself, rather than the halts that it caused
        raise min(errors, key=lambda error: isinstance(error, HaltedError))


def attempt_all(actions: Sequence[Callable[[], None]]) -> None:
    """For stopping: a device that is dead or slow must not keep the others running."""

    def attempt(action: Callable[[], None]) -> None:
        with suppress(DeviceError):
            action()

    together([partial(attempt, action) for action in actions], lambda: None)


def _is_elsewhere(one: Pose, other: Pose) -> bool:
    return bool(np.abs(one.positions_m - other.positions_m).max() > SAME_PLACE_M)


def _part(pose: Pose, mount: Mount) -> Pose:
    return Pose(
        pose.positions_m[list(mount.antennas)], tuple(pose.states[n] for n in mount.antennas)
    )
