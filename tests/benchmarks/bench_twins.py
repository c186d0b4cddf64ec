"""How good a position the loop finds in a scanned twin, judged in the field that was scanned."""

import tempfile
from pathlib import Path

import numpy as np

from hil import api
from hil.bench.load import load_bench
from hil.bench.options import with_options
from hil.procedures.jobs import start_job
from hil.procedures.scan.output import ScanFile
from hil.procedures.scan.plan import scan_job
from tests.benchmarks.figure import Figure, shared_folder
from tests.support import load_referee


def figures():
    shared = shared_folder()
    referee = load_referee(shared, "field_referee")
    paths = [p for p in sorted((shared / "fields").glob("*.npz")) if "scattered" not in p.name]
    found = np.array([twinned(referee, path, seed) for seed, path in enumerate(paths, 100)])
    by_loop_db, by_peak_db, claimed_db, erred_db = found.T
    title = (
        f"The loop's position in a twin, short of the scanned field's best ({len(paths)} fields)"
    )
    yield Figure(title, by_loop_db.mean(), "dB", ("<=", 0.6))
    yield Figure("The same at worst", by_loop_db.max(), "dB")
    yield Figure("The twin's own best position, short of it", by_peak_db.mean(), "dB", ("<=", 0.6))
    yield Figure("The twin's RMS error by its held-out points, median", np.median(claimed_db), "dB")
    yield Figure("Its true RMS error over the region, median", np.median(erred_db), "dB")
    yield Figure("The same at worst", erred_db.max(), "dB")


def twinned(referee, path, seed):
    with tempfile.TemporaryDirectory() as folder:
        twin_path, preset = Path(folder, "twin.npz"), load_bench("stepper")
        bench = with_options(preset, path)
        file = ScanFile(twin_path, bench, job := scan_job(bench, twin=True))
        start_job(bench, seed, job, None, file)
        likeness = file.finish()
        (result,) = api.run(with_options(preset, twin_path), seed=seed, on_event=lambda event: None)
        truth, twin_db = referee.Field(path), referee.Field(twin_path).map_db()
    judged, true_db = truth.judge(*result.receiver_positions_m[1]), truth.map_db()
    return (
        judged["best_db"] - judged["sinr_db"],
        judged["best_db"] - true_db.flat[twin_db.argmax()],
        likeness.held_out_rms_db,
        np.sqrt(np.mean((twin_db - true_db) ** 2)),
    )
