"""Trials at a bench: a run of the loop for each method, or one comparison of them all."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from hil.bench.emulated import require_emulator_addresses
from hil.bench.load import bench_data, named_path, override, parse_bench
from hil.bench.model import ENDS, Bench, has_no_real_radio
from hil.errors import InputError
from hil.files.quantities import quoted
from hil.loop.events import Compared, CycleFinished, Event
from hil.loop.jobs import Job, MethodResult
from hil.loop.results import quality
from hil.studies.studies import Point, Values

BY_HAND, REGION = "by_hand", "region_wavelengths"  # keys of a sweep that no bench file has
POWERS = ("transmitter.power_dbm", "interferer.power_dbm")
ADDRESS_KEYS = ("driver", "uri", "port")


@dataclass(frozen=True)
class LoopStudy:
    bench: Bench
    steps: int
    folder: Path = Path()  # where a field file that the sweep names is looked for

    columns: ClassVar[tuple[str, ...]] = (
        *("sinr_before_db", "sinr_after_db", "gain_db", "predicted_sinr_db", "ber_before"),
        *("ber_after", "layouts", "travel_m", "sinr_typical_db", "gain_over_typical_db"),
        *("bench_seconds", "chosen_by", "evm_after", "bits_after", "pilot_found", "simulated"),
    )
    averaged: ClassVar[tuple[str, ...]] = (
        *("sinr_after_db", "gain_db", "layouts", "travel_m", "gain_over_typical_db"),
        *("ber_after", "evm_after", "bench_seconds"),
    )
    step_column: ClassVar[str | None] = "cycle"

    @property
    def simulated(self) -> bool:
        return has_no_real_radio(self.bench)

    def settings(self) -> dict[str, Any]:
        return bench_data(self.bench, defaults=True)

    def with_settings(self, settings: dict[str, Any], source: object) -> Self:
        bench = parse_bench(settings, source)
        if not bench.in_process:
            raise InputError(source, "It names real devices.", "Choose another folder with --out.")
        return replace(self, bench=bench)

    def bench_at(self, point: Point) -> Bench:
        return changed_bench(self.bench, point, self.folder)

    def check(self, point: Point) -> None:
        from hil.procedures.scan.plan import require_pilot
        from hil.station.session import setup_of

        bench = self.bench_at(point)
        if not bench.in_process:
            require_pilot(bench, "campaign")
            setup_of(bench, 0)  # a calibration holds at one carrier only

    def task(self, point: Point, method: str) -> tuple[Bench, Job | None]:
        return self.bench_at({**point, "loop.method": method}), None

    def rows_of(self, event: Event) -> Iterable[Values]:
        if isinstance(event, CycleFinished):
            yield self._values(cycle_row(event))

    def _values(self, row: dict[str, Any]) -> Values:
        return tuple((row | {"simulated": +self.simulated})[column] for column in self.columns)

    def run(self, point: Point, method: str, seed: int) -> Iterable[Values]:
        from hil.procedures.jobs import start_job

        rows: list[Values] = []
        bench, job = self.task(point, method)
        try:
            start_job(
                bench, seed, job, None, lambda e: rows.extend(self.rows_of(e)), cycles=self.steps
            )
        finally:  # the cycles before a failure still count
            yield from rows


@dataclass(frozen=True)
class ComparisonStudy(LoopStudy):
    """Its steps are the methods, which share one trial."""

    methods: tuple[str, ...] = ()
    repeats: int = 0

    columns: ClassVar[tuple[str, ...]] = (
        *("sinr_db", "sinr_low_db", "sinr_high_db", "ber", "ber_low", "ber_high", "evm", "evm_low"),
        *("evm_high", "visits_without_pilot", "predicted_sinr_db", "sinr_typical_db"),
        *("gain_over_typical_db", "moves", "bench_seconds", "simulated"),
    )
    averaged: ClassVar[tuple[str, ...]] = (
        *("sinr_db", "gain_over_typical_db", "ber", "evm", "moves", "bench_seconds"),
    )
    step_column: ClassVar[str | None] = "method"

    def check(self, point: Point) -> None:
        super().check(point)
        self.task(point, "")

    def task(self, point: Point, method: str) -> tuple[Bench, Job | None]:
        from hil.procedures.compare.methods import comparison_job

        bench = self.bench_at(point)
        return bench, comparison_job(bench, self.methods, self.repeats)

    def rows_of(self, event: Event) -> Iterable[Values]:
        for line in event.results if isinstance(event, Compared) else ():
            yield self._values(comparison_row(line))


def cycle_row(finished: CycleFinished) -> dict[str, Any]:
    link = quality(finished.after)
    frames = {"evm_after": link.evm if link else None, "bits_after": link.bits if link else 0}
    return vars(finished.result) | frames | {"pilot_found": int(link is not None)}


def comparison_row(line: MethodResult) -> dict[str, Any]:
    row = dict(vars(line))
    row["sinr_low_db"], row["sinr_high_db"] = line.sinr_interval_db
    row["ber_low"], row["ber_high"] = line.ber_interval
    row["evm_low"], row["evm_high"] = line.evm_interval
    return row


def changed_bench(bench: Bench, values: Point, folder: Path, source: object = "bench") -> Bench:
    """The bench with a sweep's parameters, or at a point of its grid."""
    changes = {key: value for key, value in values.items() if key not in (BY_HAND, REGION)}
    if isinstance(field := changes.get("simulation.field"), str):
        changes["simulation.field"] = str(named_path(field, folder))
    changed = override(bench, changes, source)
    if REGION in values:
        changed = override(changed, _shrunk_regions(changed, values[REGION]), source)
    simulation = changed.simulation
    if simulation.field and not simulation.field_powers_dbm and changes.keys() & POWERS:
        # A field file sets its own levels, which would otherwise undo the change of power.
        powers_dbm = [
            bench.transmitter.power_dbm,
            (bench.interferer or bench.transmitter).power_dbm,
        ]
        changed = override(changed, {"simulation.field_powers_dbm": powers_dbm}, source)
    if not (bench.in_process and changed.in_process):
        _require_same_devices(bench, changed, changes)
    return changed


def _shrunk_regions(bench: Bench, side_wavelengths: object) -> dict[str, Any]:
    """Each box and rail about its own centre, and never beyond what the bench file allows."""
    number = isinstance(side_wavelengths, int | float) and not isinstance(side_wavelengths, bool)
    if not (number and float(str(side_wavelengths)) > 0):
        cause = f"{quoted(side_wavelengths)} is not a length."
        raise InputError(REGION, cause, "Give a positive number of wavelengths.")
    side_mm, changes = float(str(side_wavelengths)) * bench.wavelength_m * 1000, {}
    for end in ENDS:
        for number_at_end, antenna in enumerate(bench.end(end).antennas):
            if (corners := antenna.box_mm or antenna.rail_mm) is None:
                continue
            corners_mm = np.array(corners)
            sides_mm = np.ptp(corners_mm, axis=0)
            longest_mm = sides_mm.max() if antenna.box_mm else np.linalg.norm(sides_mm)
            if side_mm > longest_mm * (1 + 1e-6):
                most = np.floor(longest_mm / bench.wavelength_m / 10) / 100
                cause = f"The bench allows {end} antenna {number_at_end} only {most:g} wavelengths."
                raise InputError(REGION, cause, "Give at most that.")
            centre_mm, share = corners_mm.mean(axis=0), min(side_mm / longest_mm, 1)
            key = f"{end}.antennas.{number_at_end}.{'box_mm' if antenna.box_mm else 'rail_mm'}"
            changes[key] = (centre_mm + (corners_mm - centre_mm) * share).tolist()
    if not changes:
        raise InputError(REGION, "No antenna of this bench has a box or a rail.", "Remove it.")
    return changes


def _require_same_devices(bench: Bench, changed: Bench, changes: Point) -> None:
    """Only the bench file may say what is connected, and whether it is safe to transmit."""
    before, after = (_declarations(each) for each in (bench, changed))
    if key := next((key for key in before | after if before.get(key) != after.get(key)), None):
        raise InputError(
            key, "A sweep may not change this on real devices.", "Edit the bench file."
        )
    if not changed.simulated and changed.simulation != bench.simulation:
        key = next((key for key in changes if key.startswith("simulation")), "simulation")
        cause = "It is the simulator's, so it would change nothing on these radios."
        raise InputError(key, cause, "Remove it, or sweep a simulated bench.")
    require_emulator_addresses(changed, "bench")


def _declarations(bench: Bench) -> dict[str, object]:
    devices = {
        f"{kind}.{name}.{key}": getattr(device, key, None)
        for kind in ("radios", "rigs")
        for name, device in getattr(bench, kind).items()
        for key in ADDRESS_KEYS
    }
    return devices | {"enclosure": bench.enclosure, "emulated": bench.emulated}
