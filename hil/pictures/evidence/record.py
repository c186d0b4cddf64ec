"""What the figures need of a run, a scan or a comparison, from one pass over its events."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from hil.bench.choose import choose_antenna
from hil.bench.model import Bench
from hil.bench.scene import known_tbs
from hil.loop import events
from hil.loop.jobs import MethodResult, ScanJob
from hil.loop.results import is_missed
from hil.loop.values import CycleResult, Measurement
from hil.pictures.evidence.exhibit import Origin
from hil.pictures.views.scene import Scene
from hil.procedures.compare.methods import movable_antennas
from hil.records.folder import Header, read_bench, read_header
from hil.records.reader import read_events
from solver.arrays import Floats


@dataclass(eq=False)
class Record:
    folder: Path
    header: Header
    bench: Bench
    captures: list[Measurement] = field(default_factory=list)  # of a scan, or of the first cycle
    scene: Scene | None = None  # the model that was fitted to them
    cycles: list[CycleResult] = field(default_factory=list)
    last_cycle: events.CycleFinished | None = None
    settings: list[events.CycleStarted] = field(default_factory=list)  # where they change
    visits: list[events.Visited] = field(default_factory=list)
    compared: tuple[MethodResult, ...] = ()

    @property
    def kind(self) -> str:
        return self.header.job.kind if self.header.job else "run"

    @property
    def origin(self) -> Origin:
        return Origin(self.header.simulated)

    @cached_property
    def mapped(self) -> ScanJob | None:
        """The antenna that moved while the others stood still, if there is one."""
        if isinstance(self.header.job, ScanJob):
            return self.header.job
        if movable_antennas(self.bench) != 1:
            return None
        end, antenna = choose_antenna(self.bench, None, None)
        return ScanJob(end=end, antenna=antenna)

    @cached_property
    def soundings(self) -> list[Measurement]:
        """A capture in a pause of the interferer would show a link that is too good."""
        return [each for each in self.captures if not is_missed(each)]

    @cached_property
    def positions_m(self) -> Floats:
        """(soundings, 2): of the mapped antenna."""
        assert self.mapped
        poses = (each.layout.pose(self.mapped.end) for each in self.soundings)
        return np.array([pose.positions_m[self.mapped.antenna] for pose in poses]).reshape(-1, 2)


def read_record(folder: Path) -> Record:
    record = Record(folder, read_header(folder), read_bench(folder))
    bench, cycle, belief, plan = record.bench, 0, None, None
    for event in read_events(folder):
        match event:
            case events.CycleStarted(cycle, settings):
                if not record.settings or settings != record.settings[-1].settings:
                    record.settings.append(event)
            case events.Captured(measurement) if cycle <= 1:
                record.captures.append(measurement)
            case events.Estimated() if cycle <= 1:
                belief = event.belief
            case events.CycleFinished(result):
                plan = plan or event.plan
                record.cycles.append(result)
                record.last_cycle = event
            case events.Visited():
                record.visits.append(event)
            case events.Compared(results):
                record.compared = results
    if belief and record.captures:
        power_dbm, tbs = record.captures[0].power_dbm, known_tbs(bench, record.header.seed)
        record.scene = Scene(bench.wavelength_m, belief, power_dbm, plan, tbs)
    return record
