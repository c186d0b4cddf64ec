"""`fluidhil trace` with the real Sionna RT, against theory and against its own fresh traces."""

import importlib.util

import numpy as np

from hil.bench.load import load_bench
from hil.measurements.field_sionna import Search, SionnaScene
from hil.procedures.trace import trace_field
from sim_backend.antennas import dipole_gain
from tests.benchmarks.figure import Figure, NoReferenceDataError

STREET = [0, 0, 1.5], {"wanted": [-30, 3, 6], "interferer": [25, -4, 2]}
BOX = [0.5, -1, 1.2], {"wanted": [-3, 2, 2], "interferer": [3, 1, 3]}


def traced(scene, places, depth, diffraction=False):
    bench, (receiver, sources) = load_bench("stepper"), places
    loaded = SionnaScene(scene, bench.signal.carrier_hz, Search(depth, 100_000, diffraction, 0))
    sources_m = {name: np.array(at, float) for name, at in sources.items()}
    return trace_field(bench, loaded.rays, np.array(receiver, float), sources_m)


def figures():
    if not importlib.util.find_spec("sionna"):
        raise NoReferenceDataError("the extra `rt` is not installed")
    field = traced("box", BOX, depth=0).field
    to_source_m = np.subtract(BOX[1]["wanted"], BOX[0]) - np.pad(
        field.positions_m, [(0, 0), (0, 1)]
    )
    away_m = np.linalg.norm(to_source_m, axis=1)
    away_wl = away_m / field.wavelength_m
    friis = dipole_gain(to_source_m[:, 2] / away_m) ** 2 / (4 * np.pi * away_wl)
    ratio = field.wanted[:, 1, len(field.offsets_hz) // 2] / friis / np.exp(-2j * np.pi * away_wl)
    yield Figure(
        "trace: the direct wave's error against two dipoles in theory",
        10 * np.log10(np.mean(np.abs(ratio - 1) ** 2)),
        "dB",
        ("<=", -30),
    )
    for name, result, limit_db in (
        ("street", traced("simple_street_canyon", STREET, depth=4), -25),
        ("street with diffraction", traced("simple_street_canyon", STREET, 3, True), -15),
        ("metal box", traced("box", BOX, depth=4), -15),
    ):
        error_db = max(result.errors_db.values())
        yield Figure(f"trace: {name}, error against fresh traces", error_db, "dB", ("<=", limit_db))
