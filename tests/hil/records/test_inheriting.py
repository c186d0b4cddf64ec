"""A run of the first release, whose loop took other steps, is carried on by today's."""

import json
import shutil

import pytest

from hil import api
from hil.loop.events import Captured, CycleFinished
from tests.hil.records.runs import entries, interrupt_at, samples, steps
from tests.hil.records.test_format_1 import FOLDER


def cut_short(folder, event, number):
    """As if it had been killed after that event."""
    shutil.copytree(FOLDER, folder)
    stored = entries(folder)
    last = [n for n, entry in enumerate(stored) if entry["event"] == event][number]
    (folder / "events.jsonl").write_text("".join(json.dumps(e) + "\n" for e in stored[: last + 1]))
    return folder


@pytest.mark.parametrize(
    ("event", "number", "finished"),
    [("captured", 2, 0), ("solved", 0, 0), ("cycle_finished", 0, 1), ("captured", -1, 1)],
)
def test_its_finished_cycles_stand_and_the_rest_is_sounded_afresh(
    tmp_path, caplog, event, number, finished
):
    recorded, folder = api.resume(FOLDER), cut_short(tmp_path / "run", event, number)
    results = api.resume(folder)
    assert "Another release" in caplog.text
    assert [result.cycle for result in results] == [1, 2]
    assert results[:finished] == recorded[:finished]
    assert results[finished].action == "sounded"
    assert results[finished].gain_over_typical_db > 0
    assert api.replay(folder)[finished:] == results[finished:]
    assert ("today's estimates" in caplog.text) == bool(finished)
    if event == "captured" and number == 2:
        assert (
            samples(folder)["000001-set-aside-1.sigmf-data"] == samples(FOLDER)["000001.sigmf-data"]
        )
    indices = api.load_run(folder).captures["capture"]
    assert indices.tolist() == list(range(len(indices)))


def test_it_takes_more_cycles_from_where_it_ended_and_may_be_stopped_again(tmp_path):
    whole, stopped = (shutil.copytree(FOLDER, tmp_path / name) for name in ("whole", "stopped"))
    events = []
    results = api.resume(whole, cycles=4, on_event=events.append)
    assert events[0].bench.loop.sounding == "stops"
    _, second, third, _ = (event for event in events if isinstance(event, CycleFinished))
    assert third.before.layout.receiver.positions_m == pytest.approx(
        second.after.layout.receiver.positions_m
    )
    with pytest.raises(KeyboardInterrupt):
        api.resume(stopped, cycles=4, on_event=interrupt_at(Captured, 17))
    assert api.resume(stopped) == results
    assert steps(stopped) == steps(whole)
