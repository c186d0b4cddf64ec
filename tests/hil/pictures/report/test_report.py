import base64
import io
import json
from html.parser import HTMLParser

import numpy as np
import pytest
from matplotlib.image import imread

from hil import api
from hil.errors import InputError, RunError
from hil.loop import events
from hil.pictures.report import field, link, sky
from hil.pictures.report.story import read_story
from tests.hil.records.runs import interrupt_at, small_bench

HOSTILE = '<script>alert("x")</script><img src=x onerror=y> {{ 7 * 7 }} $\\bad$ &amp; λ'
FIXED, STAGE = {"at_mm": [-250, 0]}, {"rig": "stage", "axes": ["X"], "machine_mm": [-200]}
# With ideal radios there are directions to draw, however few layouts are sounded.
IDEAL = {"signal__synchronised": True, "simulation__impairments": {}}
BENCHES = {
    "stepper": ("stepper", IDEAL, 3),
    "paper": ("paper", {"loop__max_layouts": 6, "loop__method": "fp-bcd"}, 5),
    "pixel": ("pixel", {}, 2),
    "rail": (
        "stepper",
        {"receiver__antennas": [FIXED, STAGE | {"rail_mm": [[-185, 0], [185, 0]]}]} | IDEAL,
        3,
    ),
    "one channel": (
        "stepper",
        {"receiver__antennas": [STAGE | {"rail_mm": [[-185, 0], [185, 0]]}], "interferer": None},
        2,
    ),
}


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.parts = set(), [], []
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join(self.parts)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        if self.lasttag != "style" and data.strip():
            self.parts.append(data.strip())


@pytest.mark.parametrize("kind", BENCHES)
def test_the_page_stands_alone_with_the_gain_and_its_pictures(tmp_path, kind):
    preset, changes, pictures = BENCHES[kind]
    (result,) = api.run(small_bench(preset, **changes), out=tmp_path)
    page = Page(api.write_report(tmp_path))
    assert page.parts[1] == "SIMULATED RUN."
    assert f"{result.gain_db:+.2f} ± {result.gain_std_db:.2f} dB" in page.text
    assert f"{result.gain_over_typical_db:+.1f} dB" in page.parts
    assert len(page.addresses) == pictures + 1  # and the band
    for address in page.addresses:
        kind, _, data = address.partition(",")
        assert kind == "data:image/png;base64"
        assert imread(io.BytesIO(base64.b64decode(data))).std() > 0.02


def test_the_pictures_show_the_runs_own_data(tmp_path):
    seen = []
    api.run(small_bench("stepper", **IDEAL), out=tmp_path, on_event=seen.append)
    (finished,) = [event for event in seen if isinstance(event, events.CycleFinished)]
    shown = read_story(tmp_path, 1).shown
    for axes, taken in zip(
        link.constellations(shown).axes, (finished.before, finished.after), strict=True
    ):
        symbols = axes.lines[0].get_xydata() @ [1, 1j]
        np.testing.assert_array_equal(symbols, taken.reading.quality.constellation)
    before, after = (axes.images[0] for axes in sky.beampatterns(shown, "receiver").axes[:2])
    assert before.get_clim() == after.get_clim()
    assert not np.ma.allclose(before.get_array(), after.get_array())
    marked = {
        line.get_label(): line for line in field.expected_field(shown, "receiver").axes[0].lines
    }
    np.testing.assert_allclose(
        marked["Antenna 1 after"].get_xydata()[0],
        finished.after.layout.receiver.positions_m[1] * 1e3,
    )


def test_users_text_stays_text_in_a_failed_run_with_no_cycle(tmp_path):
    bench = small_bench(name=f"name {HOSTILE}", notes=f"notes </pre>{HOSTILE}")
    stop = interrupt_at(events.Captured, 2, RunError(f"rig {HOSTILE}", "It stalled.", "Free it."))
    with pytest.raises(RunError):
        api.run(bench, out=tmp_path, on_event=stop)
    page = Page(api.write_report(tmp_path))
    assert {bench.name, bench.notes, "This run failed"} <= set(page.parts)
    assert f"rig {HOSTILE}: It stalled." in page.text
    assert "No cycle finished" in page.text
    assert not page.tags & {"script", "img", "link"}


def test_an_emulated_run_counts_as_simulated_and_only_a_real_one_does_not(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        api.run(small_bench(emulated=True), out=tmp_path, on_event=interrupt_at(events.Captured))
    assert "against emulators" in Page(api.write_report(tmp_path)).text
    header = tmp_path / "run.json"
    header.write_text(json.dumps(json.loads(header.read_text()) | {"simulated": False}))
    assert Page(api.write_report(tmp_path)).parts[1] == "Hardware run."


def test_any_finished_cycle_can_be_drawn_and_no_record_is_written_over(tmp_path):
    run = tmp_path / "run"
    api.run(small_bench(), cycles=2, out=run)
    page = Page(api.write_report(run, tmp_path / "new" / "two.html", cycle=2))
    assert "over cycle 2 of 2" in page.text
    with pytest.raises(InputError, match="no cycle 3"):
        api.write_report(run, cycle=3)
    with pytest.raises(InputError, match=r"\.html"):
        api.write_report(run, run / "events.jsonl")
