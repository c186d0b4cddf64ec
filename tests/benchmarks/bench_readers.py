"""The measurement readers on damaged files, and on a long table."""

import logging
import random
import resource
import tempfile
import time
import traceback
import warnings
from pathlib import Path

import numpy as np

from hil.measurements.measurement import load_measurement
from tests.benchmarks.figure import Figure
from tests.hil.measurements.damage import is_read, samples
from tests.hil.measurements.waves import CARRIER_HZ, table, write

TRIALS = 1500  # of each sample


def figures():
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="error"):
        yield from _fuzzing(Path(folder))
        points_mm = 20.0 * np.indices((21, 21)).reshape(2, -1).T
        rows = table("", "{x},{y},MHZ,{s.real:.6e},{s.imag:.6e}", points_mm)
        text = "".join(rows.replace("MHZ", str(mhz)) for mhz in range(2200, 2701))
        path = write(Path(folder) / "long.csv", "x_mm,y_mm,f_mhz,re,im" + text)
        began = time.process_time()
        load_measurement(path, frequency_hz=CARRIER_HZ)
        yield Figure("441 positions at 501 frequencies", time.process_time() - began, "s of CPU")
    logging.disable(logging.NOTSET)


def _fuzzing(folder):
    every, faults, slowest_s = samples(folder), 0, 0.0
    for name, sample in every.items():
        for trial in range(TRIALS):
            began = time.process_time()
            try:
                is_read(sample, random.Random(f"{name} {trial}"))
            except Exception:
                faults += 1
                print(name, trial, traceback.format_exc(limit=-2))
            slowest_s = max(slowest_s, time.process_time() - began)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    yield Figure(f"Tracebacks in {len(every) * TRIALS:,} damaged files", faults, "", ("<=", 0))
    yield Figure("The slowest of them", slowest_s, "s of CPU", ("<", 5))
    yield Figure("The process's peak memory", peak_mb, "MB", ("<", 1000))
