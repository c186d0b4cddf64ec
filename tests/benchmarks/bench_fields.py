"""One cycle in each field of the reference data, scored by that data's referee."""

import json
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

import hil
from hil.bench.scene import with_scene
from tests.benchmarks.figure import Figure, shared_folder
from tests.hil.loop.fields import BURSTS, faded, score, short_at_the_end_db
from tests.hil.loop.truth import trial
from tests.support import load_referee

FIRST_SEED = 2000  # the loop's constants were chosen on lower ones
WIDEBAND_REPEATS = 3


def figures():
    shared = shared_folder()

    def named(*kinds):
        return [path for kind in kinds for path in sorted(shared.glob(f"fields/{kind}-*.npz"))]

    def scores(paths, changes=None):
        return [score(shared, path, changes, FIRST_SEED + n) for n, path in enumerate(paths)]

    flat = named("room", "horn", "lab", "blocked", "box", "street", "coupled")
    plain, echoing = scores(flat), scores(named("hall", "chamber") * WIDEBAND_REPEATS)
    yield from accuracy("flat", plain, 0.3, 0.6, 2, worst_db=1.5)
    yield from accuracy("hall and chamber", echoing, 0.6, 1, 2)
    with tempfile.TemporaryDirectory() as folder:
        fades = [faded(path, Path(folder)) for path in flat[::3]]
        yield from accuracy("faded", scores(fades), 0.6, 1, 2.5)
        yield from accuracy("faded, in bursts", scores(fades[::2], BURSTS), 0.6, 1, 2.5)
    yield from accuracy("in bursts", scores(flat[1::3], BURSTS), 0.6, 1, 2.5)
    yield from honesty(plain + echoing)
    fixed = scores(flat[::6], {"loop.method": "fpa"})
    yield Figure("fpa: largest gain", max(s.result.gain_db for s in fixed), "dB", ("<=", 0.5))

    changing = {"simulation.changes.coherence_s": 300}
    shorts_db = [short_at_the_end_db(p, changing, FIRST_SEED + n) for n, p in enumerate(flat)]
    yield Figure("changing: mean shortfall at the end", np.mean(shorts_db), "dB", ("<=", 1))
    yield jammed(shared)
    yield from costs(*named("room")[:1], *named("chamber")[:1])


def accuracy(name, scores, short_db, reported_db, predicted_db, worst_db=None):
    name, shorts_db = f"{name}, {len(scores)} runs", [s.short_db for s in scores]
    yield Figure(f"{name}: mean shortfall", np.mean(shorts_db), "dB", ("<=", short_db))
    yield Figure(f"{name}: worst shortfall", max(shorts_db), "dB", worst_db and ("<=", worst_db))
    for what, most_db in (("reported", reported_db), ("predicted", predicted_db)):
        error_db = max(abs(getattr(s, f"{what}_db")) for s in scores)
        yield Figure(f"{name}: worst error of the {what} SINR", error_db, "dB", ("<=", most_db))


def honesty(scores):
    first_db = np.mean([s.first_short_db for s in scores])
    yield Figure("first plan: mean shortfall", first_db, "dB", ("<=", 0.6))
    within = 100 * np.mean([abs(s.first_deviations) <= 2 for s in scores])
    yield Figure("first plan: predictions within two error bars", within, "%", (">=", 90))
    bar_db = np.median([s.result.predicted_std_db for s in scores])
    yield Figure("median error bar", bar_db, "dB")
    errors_db = np.array([s.typical_db for s in scores])
    yield Figure("typical SINR: mean error", errors_db.mean(), "dB")
    yield Figure("typical SINR: mean absolute error", np.abs(errors_db).mean(), "dB", ("<=", 0.7))
    yield Figure("typical SINR: worst error", np.abs(errors_db).max(), "dB", ("<=", 1.5))


def jammed(shared):
    path = shared / "problems" / "jammed.json"
    with tempfile.TemporaryDirectory() as folder:
        hil.run(with_scene(hil.load_bench("paper"), path), out=Path(folder) / "run")
        design = json.loads((Path(folder) / "run" / "design.json").read_text())
    rate = load_referee(shared).judge(json.loads(path.read_text()), design).worst_case_rate
    share = 100 * rate / hil.solve(hil.load_problem(path)).worst_case_rate
    return Figure("jammed.json: of the rate that solve gives", share, "%", (">=", 90))


def costs(flat, echoing):
    flat_s, _ = cost({"simulation.field": str(flat)})
    echoing_s, echoing_bytes = cost({"simulation.field": str(echoing)})
    yield Figure("processor time of a flat cycle", flat_s, "s")
    yield Figure("a wideband cycle over that", echoing_s / flat_s, "", ("<=", 2))
    yield Figure("memory that a wideband cycle allocates", echoing_bytes / 1e6, "MB", ("<", 1000))
    wide = {"receiver.antennas.1.box_mm": [[-185, -585], [985, 585]]}
    (usual_s, usual_bytes), (wide_s, wide_bytes) = cost({}), cost(wide)
    yield Figure("ten times the area: processor time", wide_s / usual_s, "×", ("<=", 10))
    yield Figure("ten times the area: memory", wide_bytes / usual_bytes, "×", ("<=", 10))
    rail = [{"at_mm": [-250, 0]}, {"rig": "stage", "rail_mm": [[-185, 0], [185, 0]]}]
    rails = [trial("stepper", {"receiver.antennas": rail}, seed=FIRST_SEED + n) for n in range(10)]
    yield Figure("a 3 λ rail: mean layouts", np.mean([t.results[0].layouts for t in rails]))
    short_db = np.mean([t.best_position_db() - t.true_sinr_db() for t in rails])
    yield Figure("a 3 λ rail: mean shortfall", short_db, "dB", ("<=", 0.3))


def cost(changes, seeds=3):
    """A cycle's mean processor time, and the peak of what it allocates."""
    began = time.process_time()
    for seed in range(seeds):
        trial("stepper", changes, seed=seed)
    seconds = (time.process_time() - began) / seeds
    tracemalloc.start()
    trial("stepper", changes)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak_bytes
