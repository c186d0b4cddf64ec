"""`fluidhil trace` with the real Sionna RT, against theory and against its own fresh traces."""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from hil.measurements.field import read_field
from sim_backend.antennas import dipole_gain
from tests.benchmarks.figure import Figure, NoReferenceDataError

STREET = {"--receiver": [0, 0, 1.5], "--wanted": [-30, 3, 6], "--interferer": [25, -4, 2]}
BOX = {"--receiver": [0.5, -1, 1.2], "--wanted": [-3, 2, 2], "--interferer": [3, 1, 3]}


def traced(scene, places, *options):
    """The field, and its worse error against fresh traces."""
    python = os.environ.get("FLUIDHIL_RT_PYTHON", sys.executable)
    if subprocess.run([python, "-c", "import sionna, hil"], capture_output=True).returncode:
        raise NoReferenceDataError(f"{python} lacks the extra `rt`")
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "field.npz")
        words = [word for option, at in places.items() for word in (option, *at)]
        command = [python, "-m", "hil", "trace", scene, *words, *options, "--out", out]
        done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        errors_db = re.findall(r"differ\s+by\s+(\S+)\s+dB", done.stderr)
        return read_field(out), max(map(float, errors_db))


def figures():
    field, _ = traced("box", BOX, "--depth", 0)
    antennas_m = np.pad(field.positions_m, [(0, 0), (0, 1)]) + BOX["--receiver"]
    to_source_m = BOX["--wanted"] - antennas_m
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
    street = "simple_street_canyon", STREET
    for name, arguments, limit_db in (
        ("street", (*street, "--depth", 4), -25),
        ("street with diffraction", (*street, "--depth", 3, "--diffraction"), -15),
        ("metal box", ("box", BOX, "--depth", 4), -15),
    ):
        error_db = traced(*arguments)[1]
        yield Figure(f"trace: {name}, error against fresh traces", error_db, "dB", ("<=", limit_db))
