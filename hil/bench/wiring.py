"""What a bench file implies: each radio's channels, each rig's antennas, the first layout."""

import numpy as np

from drivers.protocols import Pose, Tuning
from hil.bench.antennas import AntennaConfig, in_metres
from hil.bench.model import ENDS, Bench, End
from solver.layouts import fixed_layout
from solver.problem import Array
from solver.regions import Fixed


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
