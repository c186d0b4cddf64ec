import numpy as np
import pytest

from hil.bench.load import load_bench
from hil.loop import events
from hil.pictures.views import regions
from hil.pictures.views.link import rate, sinr_for_rate_db, state_sinr_db
from hil.pictures.views.spectrum import power_spectrum
from hil.pictures.views.state import (
    KEPT_CYCLES,
    KEPT_LINES,
    KEPT_SPECTRA,
    digested,
    fold,
    initial_state,
)
from hil.pictures.views.timeline import STEPS, Timeline
from hil.station.session import Session

BENCH = load_bench("pixel", {"signal.samples": 4096})


@pytest.fixture(scope="module")
def run():
    heard = []
    with Session(BENCH, subscribers=[heard.append]) as session:
        session.run(4)
    return heard


def folded(heard, state=None):
    state = state or initial_state(BENCH)
    for event in heard:
        for update in digested(event, BENCH):
            state = fold(state, update)
    return state


def test_the_state_holds_the_runs_results_and_one_capture_for_each_layout(run):
    state, finished = folded(run), [e for e in run if isinstance(e, events.CycleFinished)]
    assert state.results == tuple(event.result for event in finished)
    assert (state.before, state.after) == (finished[0].before, finished[-1].after)
    assert sorted(m.layout.receiver.states[1] for m in state.sounded) == list(range(12))
    assert (state.outcome, state.transmitting, state.by_measurement) == ("finished", False, True)
    by_state = state_sinr_db(state.sounded, "receiver", 1, 13)
    assert by_state[state.layout.receiver.states[1]] == finished[-1].result.sinr_after_db
    assert np.isnan(by_state[12])


def test_a_new_run_starts_afresh_but_keeps_the_log(run):
    ended = folded(run)
    state = folded(run[:1], ended)
    assert (state.results, state.belief, state.outcome, state.log) == ((), None, "", ended.log)


def test_no_history_grows_without_bound(run):
    captured = next(e for e in run if isinstance(e, events.Captured))
    finished = [e for e in run if isinstance(e, events.CycleFinished)][-1]
    notices = [events.Notice("info", str(n)) for n in range(2 * KEPT_LINES)]
    state = folded([captured] * 2 * KEPT_SPECTRA + [finished] * (KEPT_CYCLES + 5) + notices)
    sizes = len(state.spectra), len(state.results), len(state.log), len(state.sounded)
    assert sizes == (KEPT_SPECTRA, KEPT_CYCLES, KEPT_LINES, 1)


def test_every_step_of_a_timeline_is_the_state_as_it_was_live(run):
    timeline = Timeline(initial_state(BENCH), run)
    ends = [0, *(n for n, event in enumerate(run, 1) if isinstance(event, STEPS))]
    assert len(timeline) == len(ends)
    for step, end in enumerate(ends):
        seen, live = timeline.state_at(step), folded(run[:end])
        for name in ("sounded", "results", "belief", "plan", "cycle", "outcome"):
            assert getattr(seen, name) == getattr(live, name)
        assert len(seen.spectra) == len(live.spectra)


def test_a_tone_reads_its_level_at_its_offset():
    iq = np.array([[0.1], [1.0]]) * np.exp(-2j * np.pi * np.arange(5000) / 8)
    spectrum = power_spectrum(iq.astype(np.complex64), 2e6, clipped=False)
    np.testing.assert_allclose(spectrum.levels_dbfs.max(axis=1), [-20, 0], atol=1e-3)
    assert spectrum.offsets_hz[spectrum.levels_dbfs[0].argmax()] == -250e3


def test_rate_and_sinr_convert_both_ways():
    assert rate(10 * np.log10(7)) == pytest.approx(3)
    assert sinr_for_rate_db(1) == pytest.approx(0)


def test_a_shared_region_is_outlined_once_and_holds_a_dragged_antenna():
    bench = load_bench("paper")
    assert len(regions.outlines_m(bench, "transmitter")) == 6
    start = initial_state(bench).layout
    moved = regions.with_antenna_at(bench, start, "receiver", 2, np.array([9.0, 0.01]))
    np.testing.assert_allclose(moved.receiver.positions_m[2], [0.15, 0.01])
    assert start.receiver.positions_m[2, 0] < 0.1
