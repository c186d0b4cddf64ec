from dataclasses import replace

import pytest

from hil.loop.events import CycleFinished
from hil.loop.results import Course, Ledger, warnings_of
from tests.hil.loop.truth import trial


@pytest.mark.parametrize(("std_db", "failed"), [(0.2, True), (2.0, False)])
def test_a_prediction_far_outside_its_error_bar_is_called_a_failure(std_db, failed):
    done = trial("pixel", {"signal.samples": 2048})
    (finished,), ledger = done.of(CycleFinished), Ledger()
    hoped_db = finished.result.sinr_after_db + 3
    ledger.note_capture(finished.before)
    ledger.note_plan(replace(finished.plan, predicted_sinr_db=hoped_db, predicted_std_db=std_db))
    ledger.note_capture(finished.after)
    result = ledger.result(finished.before, finished.after, None, Course(2, 0.0, "sounded", None))
    assert result.model_failed == failed
    assert any("model failed" in text for text in warnings_of(result, finished.after)) == failed
