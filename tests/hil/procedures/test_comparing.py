import math

import numpy as np
import pytest
from scipy import stats

import hil
from hil.loop.events import Captured, Chosen, Notice, Visited
from hil.procedures.compare.methods import comparison_job
from hil.procedures.compare.run import compare
from hil.procedures.compare.statistics import ber_interval, mean_interval
from hil.procedures.jobs import resume_job, start_job
from hil.station.session import Session
from tests.hil.procedures.benches import small
from tests.hil.records.runs import interrupt_at, small_bench
from tests.sim_backend.truth import best_db, sinr_db
from tests.support import json_lines

BOX = {"receiver.antennas.1.box_mm": [[-60, -60], [60, 60]]}


def compared(bench, methods, repeats=3, seed=1):
    events = []
    with Session(bench, seed=seed, subscribers=[events.append]) as session:
        return compare(session, comparison_job(bench, methods, repeats)), events, session


def test_intervals_are_the_textbooks():
    values = np.random.default_rng(0).normal(size=6)
    expected = stats.ttest_1samp(values, 0).confidence_interval()
    assert mean_interval(values)[1] == pytest.approx(tuple(expected))
    assert mean_interval([3.0] * 6, 0.1)[1] == pytest.approx((2.804, 3.196), abs=1e-3)
    counted = stats.binomtest(0, 1000).proportion_ci()
    assert ber_interval([0.0, 0.0], 1000) == (0, pytest.approx(tuple(counted)))


@pytest.mark.parametrize("systematic", [0, 0.3, 3])
def test_an_interval_holds_the_truth_19_times_in_20(systematic):
    rng = np.random.default_rng(1)
    draws = rng.normal(size=(2000, 6)) + systematic * rng.normal(size=(2000, 1))
    held = [low < 0 < high for _, (low, high) in (mean_interval(d, systematic) for d in draws)]
    assert np.mean(held) == pytest.approx(0.95, abs=0.02)


def test_each_method_is_judged_by_fresh_visits_in_random_order():
    names = ["multistart", "fpa", "random", "best-of-4", "exhaustive", "fpa"]
    lines, events, session = compared(small("stepper", BOX, {"loop.max_layouts": 14}), names)
    planned, fixed, _, best_of, exhaustive, again = lines
    visits = [event for event in events if isinstance(event, Visited)]
    orders = np.reshape([visit.entry for visit in visits], (3, len(names)))
    assert (np.sort(orders) == range(len(names))).all()
    assert len(np.unique(orders, axis=0)) > 1
    last_choice = max(n for n, event in enumerate(events) if isinstance(event, Chosen))
    soundings = sum(isinstance(event, Captured) for event in events[:last_choice])
    assert min(visit.capture for visit in visits) == soundings

    for entry, line in enumerate(lines):
        assert line.sinr_db == pytest.approx(
            np.mean([v.sinr_db for v in visits if v.entry == entry])
        )
        true_db = sinr_db(session, np.array(line.receiver_positions_m[1:]))[0]
        assert line.sinr_db == pytest.approx(true_db, abs=0.5)
    assert min(planned.sinr_db, exhaustive.sinr_db) > best_db(session) - 1
    assert fixed.receiver_positions_m[1] == pytest.approx((0, 0))
    assert (fixed.moves, fixed.bench_seconds) == (0, 0)
    assert 4 <= best_of.moves <= 5 < 25 < exhaustive.moves
    assert 0 < best_of.bench_seconds < exhaustive.bench_seconds
    assert again.differences[1].against == "fpa" and again.differences[1].verdict == "undecided"
    assert planned.differences[0].difference_db == pytest.approx(planned.sinr_db - fixed.sinr_db)


def test_visits_that_would_mislead_are_named():
    bench = small_bench(radios__receiver__rx_gain_db=70, interferer__power_dbm=-15)
    _, events, _ = compared(bench, ["fpa"], repeats=2)
    told = " ".join(event.text for event in events if isinstance(event, Notice))
    assert "clipped in 2 of the 2 visits to the layout of fpa" in told


def test_the_command_prints_a_line_for_each_method_and_again_from_the_record(command, tmp_path):
    options = "--set", "signal.samples=2048", "--repeats", 2, "--json"
    first = command("compare", "pixel", "--methods", "Exhaustive,fpa", "--out", tmp_path, *options)
    best, fixed = json_lines(first)
    assert (best["method"], fixed["method"], best["simulated"]) == ("exhaustive", "fpa", True)
    assert best["sinr_interval_db"][0] < best["sinr_db"] < best["sinr_interval_db"][1]
    assert math.isclose(best["differences"][0]["difference_db"], best["sinr_db"] - fixed["sinr_db"])
    assert command("compare", "--resume", tmp_path, "--json").stdout == first.stdout


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("stepper --methods fpa,randm", "Did you mean random"),
        ("stepper --repeats 1", "at least two visits"),
        ("stepper --methods best-of-0", "out of range"),
        ("paper --methods exhaustive", "Use best-of-N"),
    ],
)
def test_bad_input_leaves_no_folder(arguments, words, command, tmp_path):
    finished = command("compare", *arguments.split(), "--out", tmp_path / "out")
    assert finished.returncode == 2 and words in finished.stderr
    assert not list(tmp_path.iterdir())


def test_cut_off_at_any_step_it_resumes_to_the_same_results(tmp_path):
    bench = small_bench()
    job = comparison_job(bench, ["best-of-3", "fpa"], 3)
    start_job(bench, 4, job, tmp_path / "whole", print)
    with pytest.raises(KeyboardInterrupt):
        start_job(bench, 4, job, tmp_path / "cut", interrupt_at(Captured, 2))
    for kind, number in ((Chosen, 2), (Visited, 3)):
        with pytest.raises(KeyboardInterrupt):
            resume_job(tmp_path / "cut", interrupt_at(kind, number))
    assert not hil.load_results(tmp_path / "cut")
    resume_job(tmp_path / "cut", print)
    assert hil.load_results(tmp_path / "cut") == hil.load_results(tmp_path / "whole") != []
