import pytest

import hil
from hil.bench.load import override


def test_a_stage_too_wide_to_map_is_refused_before_the_run_starts():
    bench, events = hil.load_bench("stepper"), []
    wide = {"signal.carrier_hz": 20e9, "signal.max_offset_ppm": 5}
    with pytest.raises(hil.InputError, match=r"24\.7 × 24\.7 wavelengths.*299 mm"):
        hil.run(override(bench, wide), on_event=events.append)
    assert all(isinstance(event, hil.Notice) for event in events)
