"""The scene that a bench file describes: a room, a field file, or the paper's plane waves."""

import logging
from functools import partial

import numpy as np

from drivers.signal.frame import build_frame
from hil.bench.antennas import TransmitterConfig
from hil.bench.field import bench_field
from hil.bench.model import Bench, InterfererConfig
from hil.measurements.field_map import FieldMap
from sim_backend.far_field import FarField, Rays
from sim_backend.mapped import MappedField
from sim_backend.room import draw_room
from sim_backend.scene import Scene, receiver_noise_w
from solver.arrays import Complexes, Floats
from solver.channel import arrival_cosines
from solver.links import watts
from solver.problem import Problem

DOUBTFUL_FIT_DB = -5.0

log = logging.getLogger(__name__)


def build_scene(bench: Bench, problem: Problem | None, seed: int) -> Scene:
    if problem:
        return _far_field(problem)
    if bench.simulation.field:
        return _mapped_field(bench, seed)
    room = bench.simulation.room.model_dump(exclude={"coupling"})
    return draw_room(seed, bench.wavelength_m, **room)


def _mapped_field(bench: Bench, seed: int) -> MappedField:
    mapped, signal = bench_field(bench), bench.signal
    noise_figure_db = bench.simulation.room.noise_figure_db
    frame = build_frame(signal.samples, signal.synchronised, 1, None)
    subcarrier_w = receiver_noise_w(signal.sample_rate_hz / frame.period, noise_figure_db)
    # A level holds on each subcarrier. The interferer also fills the frame's gap around 0 Hz.
    senders: dict[str, tuple[str, TransmitterConfig | InterfererConfig | None, int]] = {
        "transmitter": ("wanted", bench.transmitter, len(frame.carriers)),
        "interferer": ("interferer", bench.interferer, int(np.ptp(frame.carriers)) + 1),
    }
    lookups = {}
    for role, (source, sender, subcarriers) in senders.items():
        level_db, power, scale = mapped.field.level_db(source), mapped.mean_power(source), 1.0
        if level_db is not None and sender and power:
            heard_w = 10 ** (level_db / 10) * subcarrier_w * subcarriers
            at_dbm = bench.simulation.field_powers_dbm or (sender.power_dbm, sender.power_dbm)
            scale = np.sqrt(heard_w / watts(at_dbm[source == "interferer"]) / power)
        lookups[role] = partial(_scaled, mapped, source, scale)
        _warn_if_doubtful(mapped, source, bench.simulation.field)
    return MappedField(
        wavelength_m=bench.wavelength_m,
        noise_figure_db=noise_figure_db,
        wideband=not mapped.flat,
        fixed_m=mapped.field.fixed_m,
        corners_m=mapped.cover.corners_m,
        lookups=lookups,
        seed=seed,
    )


def _warn_if_doubtful(mapped: FieldMap, source: str, path: object) -> None:
    if not mapped.cover.grid_m and (error_db := mapped.held_out_error_db(source)) > DOUBTFUL_FIT_DB:
        log.warning(
            f"{path}: Its points predict each other's `{source}` only to {error_db:.1f} dB, so the "
            "simulated field is a poor likeness. They are too few or too noisy, or their phases "
            "share no reference."
        )


def _scaled(
    mapped: FieldMap, source: str, scale: float, points_m: Floats, offsets_hz: Floats
) -> Complexes:
    return mapped.at(source, points_m, offsets_hz) * scale


def _far_field(problem: Problem) -> FarField:
    paths = {"transmitter": problem.link} | ({"tbs": problem.tbs.to_aerial} if problem.tbs else {})
    arrivals, mixing = np.zeros((0, 2)), np.zeros((0, 0), complex)
    if problem.jammer:
        powers_w, modes = np.linalg.eigh(problem.jammer.covariance_w)
        arrivals = arrival_cosines(problem.jammer.arrivals_deg)
        mixing = modes * np.sqrt(np.maximum(powers_w, 0))
    links = {role: Rays(p.departures, p.arrivals, p.gains) for role, p in paths.items()}
    return FarField(problem.wavelength_m, problem.noise_w, links, arrivals, mixing)
