"""The loop on the reference problems, learnt from IQ alone and scored by the referee."""

import json
import resource
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from hil.bench.load import load_bench
from hil.bench.scene import with_scene
from hil.files.problem import design_json, load_problem
from hil.loop.events import CycleFinished
from solver.methods import solve
from tests.benchmarks.figure import Figure, shared_folder
from tests.hil.loop.truth import trial
from tests.support import load_referee


def figures():
    with ProcessPoolExecutor() as pool:
        for name in ("authors", "clustered", "rich"):
            paths, rates = problem_set(name)
            best = np.array([rates[path.stem]["best_known"] for path in paths])
            reached = np.array(list(pool.map(loop_rate, paths, [24] * len(paths))))
            yield Figure(
                f"{name}, 24 layouts: of best known",
                100 * reached.mean() / best.mean(),
                "%",
                (">=", 97),
            )
            yield Figure(
                f"{name}, 24 layouts: worst scene", 100 * min(reached / best), "%", (">=", 85)
            )
        for name in ("clustered", "rich"):
            paths, _ = problem_set(name)
            reached = np.mean(list(pool.map(loop_rate, paths, [48] * len(paths))))
            knowing = np.mean([score(path, solve(load_problem(path), "fp-bcd")) for path in paths])
            yield Figure(
                f"{name}, 48 layouts: of fp-bcd on the true channels",
                100 * reached / knowing,
                "%",
                (">=", 90),
            )
    with ProcessPoolExecutor(1) as pool:
        yield Figure(
            "peak memory of the command, 48 layouts",
            pool.submit(peak_mb, paths[0]).result(),
            "MB",
            ("<", 1000),
        )


def problem_set(name):
    folder = shared_folder() / "problems" / name
    return sorted(folder.glob("[0-9]*.json")), json.loads((folder / "rates.json").read_text())


def loop_rate(path, layouts):
    bench = with_scene(load_bench("paper", {"loop.max_layouts": layouts}), path)
    done = trial(bench)
    assert len(done.measurements) <= layouts
    return score(path, done.of(CycleFinished)[-1].plan.design)


def score(path, design):
    verdict = load_referee(shared_folder()).judge(json.loads(path.read_text()), design_json(design))
    assert not verdict.violations, (path, verdict.violations)
    return verdict.worst_case_rate


def peak_mb(path):
    from tests.support import fluidhil

    with tempfile.TemporaryDirectory() as folder:
        finished = fluidhil(
            "run", "paper", "--scene", path, "--layouts", 48, "--out", Path(folder, "run")
        )
    assert finished.returncode == 0, finished.stderr
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)
