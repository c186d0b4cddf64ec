"""What a bench file implies: each radio's channels, each rig's antennas, the first layout."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from drivers.config import DeviceConfig
from drivers.motion.mover import axes_of
from drivers.protocols import Pose, Tuning
from drivers.registry import Driver, radio_drivers, rig_drivers
from drivers.rigs.carriages import AXIS_LETTERS, Axis, Carriage
from drivers.rigs.load import Load
from hil.bench.antennas import AntennaConfig, in_metres
from hil.bench.model import ENDS, Bench, End
from solver.layouts import fixed_layout
from solver.problem import Array
from solver.regions import Fixed


def drivers_of(bench: Bench) -> dict[str, Driver[Any]]:
    """By the name of each device that is not simulated."""
    kinds: tuple[tuple[Mapping[str, DeviceConfig], Mapping[str, Driver[Any]]], ...] = (
        (bench.radios, radio_drivers()),
        (bench.rigs, rig_drivers()),
    )
    return {
        name: drivers[config.driver]
        for configs, drivers in kinds
        for name, config in configs.items()
        if config.driver in drivers
    }


def tx_roles(bench: Bench, radio: str, tbs_antennas: int = 0) -> list[tuple[str, int]]:
    """The role and the antenna's number on each transmit channel of a radio."""
    counts = (
        ("transmitter", bench.transmitter, len(bench.transmitter.each_antenna)),
        ("interferer", bench.interferer, 1),
        ("tbs", bench.tbs, tbs_antennas),
    )
    return [
        (role, antenna)
        for role, table, count in counts
        if table and table.radio == radio
        for antenna in range(count)
    ]


def tuning(bench: Bench, radio: str, tbs_antennas: int = 0) -> Tuning:
    """A radio that may not transmit is opened with no transmit channels at all."""
    receives = radio == bench.receiver.radio
    return Tuning(
        carrier_hz=bench.signal.carrier_hz,
        sample_rate_hz=bench.signal.sample_rate_hz,
        bandwidth_hz=bench.signal.sample_rate_hz,
        rx_channels=len(bench.receiver.each_antenna) if receives else 0,
        tx_channels=len(tx_roles(bench, radio, tbs_antennas)) if bench.may_transmit else 0,
    )


def rig_load(bench: Bench, rig: str) -> tuple[End, dict[int, AntennaConfig]]:
    """The end that a rig is at, and its antennas by their number there."""
    for end in ENDS:
        load = {n: a for n, a in enumerate(bench.end(end).each_antenna) if a.rig == rig}
        if load:
            return end, load
    raise KeyError(rig)


def load_on(bench: Bench, rig: str) -> Load:
    """A rig's antennas, as its driver is told of them."""
    antennas, backlash_mm = rig_load(bench, rig)[1].values(), bench.rigs[rig].backlash_mm
    taken = {letter for antenna in antennas for letter in antenna.axis_letters}
    free = (letter for letter in AXIS_LETTERS if letter not in taken)
    return Load(
        tuple(antenna.region for antenna in antennas),
        tuple(tuple(state.pattern for state in a.states) for a in antennas if a.states),
        tuple(_carriage(a, backlash_mm, free) for a in antennas if not a.states),
    )


def _carriage(antenna: AntennaConfig, backlash_mm: float, free: Iterator[str]) -> Carriage:
    """Its travel is the region, and the run-up that takes up the backlash.

    Without `axes` and `machine_mm`, the stage's coordinates are the array's own.
    """
    corners_m, directions = antenna.corners_m, axes_of(antenna.region)
    centre_m = (corners_m.min(axis=0) + corners_m.max(axis=0)) / 2
    names = antenna.axes or [next(free, "") for _ in directions]
    centres_mm = antenna.machine_mm or (1000 * directions @ centre_m).tolist()
    axes = []
    for name, centre_mm, along in zip(names, centres_mm, directions, strict=True):
        sign = -1 if name.startswith("-") else 1
        half_mm = 500 * float(np.ptp(corners_m @ along))
        low_mm, high_mm = sorted(
            centre_mm + sign * end for end in (-half_mm - backlash_mm, half_mm)
        )
        dx, dy = (sign * along).tolist()
        axes.append(Axis(name.upper().lstrip("-"), (dx, dy), centre_mm, (low_mm, high_mm)))
    return Carriage((float(centre_m[0]), float(centre_m[1])), tuple(axes))


def start_pose(bench: Bench, end: End) -> Pose:
    """Each `start_mm`, and for the rest the half-wavelength array that a gain is measured from."""
    antennas, array = bench.end(end).each_antenna, bench.array(end)
    regions = tuple(
        Fixed(in_metres(antenna.start_mm)) if antenna.start_mm else region
        for antenna, region in zip(antennas, array.regions, strict=True)
    )
    return pose_at(
        bench, end, fixed_layout(Array(regions, array.min_spacing_m), bench.wavelength_m)
    )


def pose_at(bench: Bench, end: End, positions_m: np.ndarray) -> Pose:
    """Those positions, with each pixel antenna in its first state that stands for the nearest."""
    states = tuple(
        int(np.linalg.norm(np.subtract(antenna.state_positions_m, position_m), axis=1).argmin())
        if antenna.states
        else None
        for antenna, position_m in zip(bench.end(end).each_antenna, positions_m, strict=True)
    )
    return Pose(np.array(positions_m, dtype=float), states)
