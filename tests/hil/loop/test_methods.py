"""A method is run as it is defined, and a result says who chose its layout."""

import subprocess
import sys

import numpy as np
import pytest

from hil import api
from hil.loop.events import Captured, Notice
from solver import methods
from tests.hil.loop.truth import trial
from tests.hil.records.runs import interrupt_at, small_bench

SHORT = {"signal.samples": 4096, "loop.max_layouts": 12}
CORNER_M = [0.15, -0.12]


@pytest.fixture
def corner(monkeypatch):
    def to_the_corner(problem, rng):
        return [[0, 0]], [problem.aerial.regions[0].position_m, CORNER_M + rng.normal(0, 1e-3, 2)]

    monkeypatch.setattr(methods, "_registered", {"corner": to_the_corner})
    return "corner"


@pytest.mark.parametrize("preset", ["stepper", "pixel"])
def test_the_fixed_array_gains_nothing(preset):
    done = trial(preset, SHORT | {"loop.method": "fpa"})
    (result,), start = done.results, done.measurements[0].layout
    np.testing.assert_allclose(result.receiver_positions_m, start.receiver.positions_m, atol=1e-4)
    assert abs(result.gain_db) < 0.1 + 3 * result.gain_std_db
    assert result.chosen_by == "fpa"


def test_a_users_method_ends_on_its_own_layout_and_replays_and_resumes(corner, tmp_path):
    bench = small_bench("stepper", loop__method=corner)
    results = api.run(bench, out=tmp_path / "whole")
    np.testing.assert_allclose(results[0].receiver_positions_m[1], CORNER_M, atol=5e-3)
    assert results[0].chosen_by == corner
    assert api.replay(tmp_path / "whole") == results
    with pytest.raises(KeyboardInterrupt):
        api.run(bench, out=tmp_path / "cut", on_event=interrupt_at(Captured, 4))
    assert api.resume(tmp_path / "cut") == results


def test_a_bench_that_cannot_use_a_method_says_so(corner):
    done = trial("pixel", SHORT | {"loop.method": corner})
    assert any(f"cannot use the method {corner}" in notice.text for notice in done.of(Notice))
    assert done.results[0].chosen_by == "measurement"


def test_benches_with_one_moving_antenna_load_no_compiler():
    script = (
        "import sys, hil\n"
        "for preset in ('stepper', 'pixel'):\n"
        f"    hil.run(hil.load_bench(preset, {SHORT!r}), cycles=2)\n"
        "assert 'numba' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True, timeout=120)
