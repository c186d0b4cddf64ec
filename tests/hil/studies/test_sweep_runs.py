import json
import os
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import numpy as np
import psutil
import pytest
from scipy import stats

from hil import api
from hil.bench.load import load_bench
from hil.errors import InputError, RunError
from hil.studies.load import load_sweep
from hil.studies.results import open_results, read_rows
from hil.studies.run import TRIALS_AHEAD_PER_WORKER, carry_out, open_pool, run_sweep
from hil.studies.trial import Outcome, Pool, run_job
from solver import methods
from solver.layouts import start_layout
from solver.scenarios import Scenario, draw_problem
from tests.support import fluidhil, json_lines

SMALL = "parameters = { lbs_antennas = 4, aerial_antennas = 2, users = 2, paths = 3 }\n"
GRID = SMALL + "methods = ['fpa', 'fp-bcd']\nseeds = 3\ngrid.tbs_max_power_dbm = [-60, 40]\n"
IN_PROCESS = Pool(1, lambda job: lambda: run_job(job))


@pytest.fixture(autouse=True)
def no_methods_left_registered(monkeypatch):
    monkeypatch.setattr(methods, "_registered", {})


def written(folder, text):
    (folder / "s.toml").write_text(text)
    return folder / "s.toml"


def run_here(folder, text, pool=IN_PROCESS):
    return carry_out(load_sweep(written(folder, text)), folder / "here", pool)


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_rows_are_the_solvers_own_and_the_summary_is_their_mean(tmp_path):
    table = run_here(tmp_path, GRID)
    rows, summary = list(read_rows(table)), list(read_rows(table.with_name("summary.csv")))
    assert [row["status"] for row in rows] == ["infeasible"] * 6 + ["ok"] * 6
    assert rows[0]["worst_case_rate"] == "" and "rate" in rows[0]["message"]
    assert (summary[0]["infeasible"], summary[0]["worst_case_rate_mean"]) == ("3", "")

    scenario = Scenario(lbs_antennas=4, aerial_antennas=2, users=2, paths=3, tbs_max_power_dbm=40)
    designs = [methods.solve(draw_problem(scenario, n), "fp-bcd", seed=n) for n in range(3)]
    rates = [design.worst_case_rate for design in designs]
    assert [float(row["worst_case_rate"]) for row in rows[-3:]] == rates
    mean, ci95 = (float(summary[-1][f"worst_case_rate_{key}"]) for key in ("mean", "ci95"))
    interval = stats.t.interval(0.95, 2, np.mean(rates), stats.sem(rates))
    assert (mean - ci95, mean + ci95) == pytest.approx(interval)


def test_a_table_cut_anywhere_is_finished_without_repeating_a_trial(tmp_path):
    jobs = []

    def submit(job):
        jobs.append(job)
        return lambda: Outcome(
            "failed", ((job.trial.seed,) * len(plan.columns),), "No pilot,\nnone."
        )

    plan = load_sweep(written(tmp_path, "bench = 'stepper'\ncycles = 2\nseeds = 3"))
    table = carry_out(plan, tmp_path / "out", Pool(1, submit))
    whole = table.read_bytes()
    assert [(row["cycle"], row["status"]) for row in read_rows(table)] == [
        ("1", "ok"),
        ("2", "failed"),
    ] * 3
    for length in range(0, len(whole) + 1, 7):
        jobs.clear()
        table.write_bytes(whole[:length] + bytes(length % 2 * 50))  # a power cut can leave zeros
        carry_out(plan, tmp_path / "out", Pool(1, submit))
        assert table.read_bytes() == whole
        assert len(jobs) == 3 - max(whole[:length].count(b"\n") - 1, 0) // 2


def test_other_results_are_never_overwritten(tmp_path):
    table = run_here(tmp_path, GRID)
    whole = table.read_bytes()
    with pytest.raises(InputError, match="differs in: settings"):
        run_here(tmp_path, GRID.replace("paths = 3", "paths = 4"))
    for edited in (whole.replace(b",", b";"), whole + b"my notes"):
        table.write_bytes(edited)
        with pytest.raises(InputError, match="changed after"):
            run_here(tmp_path, GRID)
        assert table.read_bytes() == edited
    table.with_name("sweep.json").unlink()
    with pytest.raises(InputError, match="not a sweep's"):
        run_here(tmp_path, GRID)


def test_two_sweeps_cannot_share_a_folder(tmp_path):
    plan = load_sweep(written(tmp_path, GRID))
    with open_results(plan, tmp_path / "here"), pytest.raises(RunError, match="Another sweep"):
        run_here(tmp_path, GRID)


def test_only_a_few_trials_are_ever_under_way(tmp_path):
    under_way = [0]

    def submit(_job):
        under_way.append(under_way[-1] + 1)
        return lambda: under_way.append(under_way[-1] - 1) or Outcome("ok", ((1,) * 5,))

    run_here(tmp_path, "seeds = 500", Pool(2, submit))
    assert (max(under_way), len(under_way)) == (2 * TRIALS_AHEAD_PER_WORKER, 1001)


def register_method_that_kills_its_worker_once(mark):
    main_process = os.getpid()

    def mine(problem, rng):
        print("a method may print")
        if os.getpid() != main_process and not mark.exists():
            mark.touch()
            os._exit(1)
        return start_layout(problem.lbs), rng.permutation(start_layout(problem.aerial))

    methods.register_method("=mine", mine)
    return GRID.replace("'fpa'", "'=mine'")


@contextmanager
def loopback_cluster():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        yield cluster


def test_local_workers_give_the_same_table_though_one_dies(tmp_path):
    text = register_method_that_kills_its_worker_once(tmp_path / "died")
    summary = run_sweep(written(tmp_path, text), tmp_path / "out", workers=2)
    assert (tmp_path / "died").exists()
    assert (tmp_path / "out" / "results.csv").read_bytes() == run_here(tmp_path, text).read_bytes()
    assert (summary[2]["method"], summary[2]["ok"]) == ("=mine", 3)
    assert next(read_rows(tmp_path / "out" / "results.csv"))["method"] == "'=mine"


def test_a_cluster_gives_the_same_table_though_a_worker_dies(tmp_path):
    text = register_method_that_kills_its_worker_once(tmp_path / "died")
    expected = run_here(tmp_path, text).read_bytes()
    with loopback_cluster() as cluster:
        run_sweep(tmp_path / "s.toml", tmp_path / "out", scheduler=cluster.scheduler_address)
    assert (tmp_path / "died").exists()
    assert (tmp_path / "out" / "results.csv").read_bytes() == expected


def test_a_lost_scheduler_ends_the_sweep_with_a_remedy(tmp_path):
    distributed = pytest.importorskip("distributed")
    plan = load_sweep(written(tmp_path, GRID))
    options = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(
            n_workers=0, host="127.0.0.1", scheduler_kwargs=options
        ) as cluster,
        open_pool(None, cluster.scheduler_address) as pool,
    ):
        closing = threading.Timer(0.2, cluster.close)
        closing.start()
        with pytest.raises(RunError, match="same command to carry on"):
            carry_out(plan, tmp_path / "out", pool)
        closing.join()


def test_a_method_that_raises_or_always_crashes_is_a_failed_row(tmp_path):
    methods.register_method("raises", lambda problem, rng: 1 / 0)
    methods.register_method("crashes", lambda problem, rng: os._exit(1))
    run_sweep(
        written(tmp_path, SMALL + "methods = ['raises', 'crashes']"), tmp_path / "out", workers=1
    )
    raised, crashed = read_rows(tmp_path / "out" / "results.csv")
    assert (raised["status"], raised["message"]) == (
        "failed",
        "ZeroDivisionError: division by zero",
    )
    assert crashed["status"] == "failed" and "died" in crashed["message"]


def test_a_killed_command_leaves_no_worker_and_carries_on(tmp_path):
    text = SMALL + "methods = ['fpa']\nseeds = 300"
    path, table = written(tmp_path, text), tmp_path / "s-results" / "results.csv"
    methods.load_kernels()  # so that the command does not stop to compile them
    command = [sys.executable, "-m", "hil", "sweep", path, "--workers", "1"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as running:
        wait_until(lambda: table.exists() and table.read_bytes().count(b"\n") > 3)
        workers = psutil.Process(running.pid).children()
        running.kill()
    kept = table.read_bytes()
    assert workers and kept.count(b"\n") < 300
    wait_until(lambda: not any(map(is_alive, workers)))
    finished = fluidhil("sweep", path, "--json")
    assert [line["ok"] for line in json_lines(finished)] == [300]
    assert "300 of 300" in finished.stderr
    assert table.read_bytes().startswith(kept)
    assert [int(row["seed"]) for row in read_rows(table)] == list(range(300))


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_bad_file_exits_2_and_writes_nothing(tmp_path):
    finished = fluidhil("sweep", written(tmp_path, "grid.paths = [4, 0]"))
    assert (finished.returncode, finished.stdout) == (2, "")
    assert "paths" in finished.stderr and "Traceback" not in finished.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["s.toml"]


def test_a_loop_sweep_gives_the_figures_of_a_run(tmp_path):
    text = """
        bench = "pixel"
        cycles = 2
        seeds = [5]
        parameters.signal.samples = 4096
        grid.transmitter.power_dbm = [-35, -150]
    """
    *heard, _, silent = read_rows(run_here(tmp_path, text))
    bench = load_bench("pixel", {"signal.samples": 4096, "transmitter.power_dbm": -35})
    expected = [result.sinr_after_db for result in api.run(bench, cycles=2, seed=5)]
    assert [float(row["sinr_after_db"]) for row in heard] == expected
    assert silent["status"] == "failed" and "pilot" in silent["message"]


def test_timing_is_a_column_only_on_request(tmp_path):
    table = run_here(tmp_path, SMALL + "methods = ['fpa']\ntimed = true")
    assert 0 < float(next(read_rows(table))["seconds"]) < 60
    assert json.loads(table.with_name("sweep.json").read_text())["settings"]["paths"] == 3
