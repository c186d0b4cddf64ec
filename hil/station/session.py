"""A connected bench: the loop, and the hand controls around it."""

import itertools
import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import astuple, replace
from typing import Any, Self

from drivers.errors import HaltedError, SilenceError
from drivers.motion.mover import attempt_all
from hil.bench.calibration import load_calibration, require_same_radio
from hil.bench.load import override
from hil.bench.model import ENDS, Bench, End
from hil.bench.scene import known_tbs
from hil.errors import InputError, RunError, StoppedError
from hil.files.spelling import suggestion
from hil.loop.control import Control
from hil.loop.cycles import Cycles
from hil.loop.events import Event, Notice, RunEnded, RunStarted, Subscriber
from hil.loop.instrument import Instrument
from hil.loop.jobs import Job
from hil.loop.search.choice import needs_solver
from hil.loop.setup import Setup
from hil.loop.solving import require_usable_method
from hil.loop.values import Measurement, Settings
from hil.plugins import HOW_TO_LOAD
from hil.station.devices import Devices, build_mover, open_devices
from hil.station.jog import check_jog, jogged, parking_reminders
from solver.kernels.catalogue import compiling, load
from solver.methods import kernels_for, method_names
from solver.problem import Tbs

__all__ = ["Session", "known_tbs", "method_names", "settings_of", "setup_of"]

log = logging.getLogger(__name__)


def setup_of(bench: Bench, seed: int) -> Setup:
    return Setup(bench, seed, known_tbs(bench, seed), load_calibration(bench))


def adjusted(bench: Bench, settings: Settings, source: object = "bench") -> Bench:
    """The bench with those settings, which is how they are checked."""
    keys = ("loop.method", "transmitter.power_dbm", "loop.uncertainty_deg", "interferer.power_dbm")
    values = zip(keys, astuple(settings), astuple(settings_of(bench)), strict=True)
    changes = {key: value for key, value, given in values if value != given}
    changed = override(bench, changes, source) if changes else bench
    settings_of(changed)
    return changed


def settings_of(bench: Bench) -> Settings:
    method = bench.loop.method
    if method not in method_names():
        raise InputError(
            "loop.method",
            f"There is no method {method!r}.",
            f"{suggestion(method, method_names())} {HOW_TO_LOAD}",
        )
    return Settings(method, bench.transmitter.power_dbm, bench.loop.uncertainty_deg)


def _make_safe(instrument: Instrument, failure: BaseException | None = None) -> None:
    """Halt and silence side by side, so that a dead device does not hold up the rest."""
    unsilenced: list[SilenceError] = []

    def silence() -> None:
        try:
            instrument.transmitters.silence()
        except SilenceError as error:
            unsilenced.append(error)

    attempt_all([instrument.halt, silence])
    if unsilenced:
        raise unsilenced[0].after(failure) from failure


class Session:
    """`stop`, `pause`, `resume`, `step` and `adjust` are safe from any thread.

    The rest block, and belong on one. However they end, the transmitters are silent afterwards.
    """

    def __init__(
        self,
        bench: Bench,
        *,
        seed: int = 0,
        speedup: float | None = None,
        subscribers: Iterable[Subscriber] = (),
    ) -> None:
        self.bench, self.seed = bench, seed
        self.settings, self.setup = settings_of(bench), setup_of(bench, seed)
        self.devices_described: dict[str, dict[str, str]] = {}
        self.devices = Devices(bench, seed, self.setup.tbs_antennas, speedup)
        self._subscribers, self._opened_before = tuple(subscribers), False
        self.control, self._stack = Control(), ExitStack()
        self._instrument: Instrument | None = None

    def __enter__(self) -> Self:
        self.open()
        return self

    def __exit__(self, raised: object, *_: object) -> None:
        """After a job that went well, a stage without home switches goes back to its zero."""
        instrument = self._instrument
        with closing(self):
            try:
                if raised is None and instrument:
                    instrument.park()
            finally:
                if instrument and not instrument.parked:
                    for reminder in parking_reminders(self.bench):
                        log.warning("%s", reminder)

    @property
    def tbs(self) -> Tbs | None:
        return self.setup.tbs

    @property
    def speedup(self) -> float | None:
        return self.devices.clock.speedup

    @speedup.setter
    def speedup(self, value: float | None) -> None:
        self.devices.clock.speedup = value

    def subscribe(self, subscriber: Subscriber) -> None:
        self._subscribers += (subscriber,)

    def unsubscribe(self, subscriber: Subscriber) -> None:
        self._subscribers = tuple(s for s in self._subscribers if s != subscriber)

    def open(self) -> None:
        self.close()
        bench, setup = self.bench, self.setup
        if self._opened_before:
            self.devices = Devices(bench, self.seed, setup.tbs_antennas, self.speedup)
        self._opened_before = True
        with ExitStack() as stack:
            radios, rigs = open_devices(bench, self.devices, stack)
            self.devices_described = {
                name: device.describe() for name, device in (radios | rigs).items()
            }
            if setup.calibration:
                described = self.devices_described[bench.receiver.radio]
                require_same_radio(setup.calibration, bench.receiver.calibration, described)
            settle = self.devices.settling(self.control.sleep)
            movers = {end: build_mover(bench, end, rigs, settle) for end in ENDS}
            self._instrument = Instrument(setup, radios, movers, self.control, self.emit)
            self._stack = stack.pop_all()

    def close(self) -> None:
        self._instrument = None
        self._stack.close()

    def run(
        self,
        cycles: int | None = 1,
        *,
        journal: Iterator[Measurement] | None = None,
        settings_by_cycle: Mapping[int, Settings] | None = None,
        inherited: Iterable[Event] = (),
    ) -> None:
        """One run, endless if `cycles` is None. To resume one, give its record's `journal`.

        The `inherited` events are those of first cycles that are told again, and not repeated.
        """
        with self.working():
            require_usable_method(self.settings.method, "loop.method")
        solved = [self.settings.method] if needs_solver(self.setup, self.settings) else []
        with self.compiling(solved), self.running(cycles, journal) as instrument:
            loop = Cycles(self.setup, self.settings, instrument, self.control, self.emit)
            first = loop.inherit(inherited) + 1
            for cycle in range(1, first):
                self.settings = (settings_by_cycle or {}).get(cycle, self.settings)
            for cycle in itertools.count(first) if cycles is None else range(first, cycles + 1):
                self.control.check()
                self.settings = (settings_by_cycle or {}).get(cycle, self.settings)
                settings = self.settings  # another thread may change them
                instrument.transmitters.interferer_power_dbm = settings.interferer_power_dbm
                loop.run_one(settings)

    @contextmanager
    def compiling(self, methods: Iterable[str]) -> Iterator[None]:
        """Around a job: the kernels that those methods need are compiled while it runs."""
        names = [name for m in methods for name in kernels_for(m, self.setup.tbs is not None)]
        with compiling(names, lambda text: self.emit(Notice("info", text)), self.control.check):
            if not self.bench.in_process:  # a real channel would drift during a wait in mid-cycle
                load(names)
            yield

    @contextmanager
    def running(
        self,
        cycles: int | None,
        journal: Iterator[Measurement] | None = None,
        job: Job | None = None,
    ) -> Iterator[Instrument]:
        """Around a job that is recorded: its first and last event, however it ends."""
        self.emit(RunStarted(self.bench, self.seed, cycles, self.devices_described, job))
        try:
            with self.working(rearm=False) as instrument:
                instrument.begin(journal)
                yield instrument
                instrument.finish()
        except (StoppedError, KeyboardInterrupt, SystemExit):
            self.emit(RunEnded("stopped"))
            raise
        except Exception as error:
            self.emit(RunEnded("failed", str(error)))
            raise
        self.emit(RunEnded("finished"))

    def home(self) -> None:
        with self.working() as instrument:
            instrument.home()

    def jog(
        self,
        end: End,
        antenna: int,
        position_m: Sequence[float] | None = None,
        state: int | None = None,
    ) -> None:
        """Move one antenna, or switch it, homing first if need be."""
        check_jog(self.bench, end, antenna, position_m, state)
        with self.working() as instrument:
            if not instrument.homed:
                instrument.home()
            target = jogged(self.bench, instrument.layout, end, antenna, position_m, state)
            instrument.go(target, [end])

    def measure(self) -> Measurement:
        """One capture where the antennas stand, outside any run."""
        with self.working() as instrument:
            beams = self.setup.plain_beams(self.settings.power_dbm)
            return instrument.measure(None, beams, self.settings.power_dbm, 0, "sounding")

    def stop(self) -> None:
        """The emergency stop. Whatever is under way raises `StoppedError`.

        If a radio cannot be confirmed silent, both that and this raise `SilenceError`.
        """
        self.control.stop()
        if instrument := self._instrument:
            _make_safe(instrument)

    def pause(self) -> None:
        self.control.set_paused(True)

    def resume(self) -> None:
        self.control.set_paused(False)

    def step(self) -> None:
        """Allow one more capture or solve, then pause."""
        self.control.set_paused(True, steps=1)

    def adjust(self, **changes: Any) -> None:
        """Change some of the `Settings`. They take effect when the next cycle starts."""
        wanted = replace(self.settings, **changes)
        adjusted(self.bench, wanted)
        self.settings = wanted

    @contextmanager
    def working(self, *, rearm: bool = True) -> Iterator[Instrument]:
        """The instrument, for one job. A job that fails halts the rigs."""
        instrument = self._instrument
        if instrument is None:
            raise RunError("bench", "It is not connected.", "Connect first.")
        if rearm:
            self.control.rearm()
        instrument.transmitters.interferer_power_dbm = self.settings.interferer_power_dbm
        try:
            yield instrument
        except InputError:
            instrument.transmitters.silence()
            raise
        except BaseException as error:
            _make_safe(instrument, error)
            if isinstance(error, HaltedError):
                raise StoppedError from error
            raise
        instrument.transmitters.silence()

    def emit(self, event: Event) -> None:
        self.devices.follow(event)
        for subscriber in self._subscribers:
            subscriber(event)
