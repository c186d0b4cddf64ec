import pytest

import hil
from hil.bench.load import override
from tests.hil.loop.truth import trial

WIDE = {"signal.carrier_hz": 20e9, "signal.max_offset_ppm": 5}
BOX = {"rig": "stage", "box_mm": [[-185, -185], [185, 185]]}


@pytest.mark.parametrize("region", [BOX, {"rig": "stage", "rail_mm": [[-200, 150], [200, -150]]}])
def test_one_antenna_searches_the_part_round_its_start_and_says_so(region):
    changes = {"receiver.antennas": [{"at_mm": [-250, 0]}, region], "loop.max_layouts": 6}
    loud = {"transmitter.power_dbm": -30, "simulation.impairments.frequency_error_ppm": 1}
    done = trial("stepper", WIDE | changes | loud | {"signal.samples": 2048})
    assert any("round the start" in notice.text for notice in done.of(hil.Notice))
    assert max(abs(m.layout.receiver.positions_m[1]).max() for m in done.measurements) < 0.1


def test_stages_too_wide_to_map_are_refused_before_the_run_starts():
    bench, events = hil.load_bench("stepper"), []
    fixed = [{"at_mm": [-250, y_mm]} for y_mm in (0, 100)]
    wide = WIDE | {"receiver.antennas": [*fixed, BOX]}
    with pytest.raises(hil.InputError, match=r"24\.7 × 24\.7 wavelengths.*299 mm"):
        hil.run(override(bench, wide), on_event=events.append)
    assert all(isinstance(event, hil.Notice) for event in events)
