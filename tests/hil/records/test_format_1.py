"""`format-1` is a run as the first release wrote it. Never record it again or edit it."""

import csv
import json
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import sigmf

from hil import api
from hil.files.problem import design_json
from hil.loop import events
from hil.records import schema
from hil.records.reader import read_events
from tests.hil.records.runs import entries

FOLDER = Path(__file__).parent / "format-1"


def test_every_event_is_read():
    read = list(read_events(FOLDER, iq=True))
    stored = Counter(entry["event"] for entry in entries(FOLDER))
    assert Counter(schema.NAMES[type(event)] for event in read) == stored
    assert len(stored) == 14
    belief = [event.belief for event in read if isinstance(event, events.Estimated)][-1]
    assert belief.link.rx_weights.shape == (2, 107)
    assert belief.wanted[0].direction == (0.4224135948818465, 0.3988241883907996)
    assert belief.noise_w == 6.11807109906223e-14
    plan = [event.plan for event in read if isinstance(event, events.CycleFinished)][-1]
    assert design_json(plan.design) == json.loads((FOLDER / "design.json").read_text())


def test_it_loads_with_its_figures_and_samples():
    run = api.load_run(FOLDER)
    assert (run.bench.name, run.seed, run.outcome) == ("format 1", 1, "finished")
    with (FOLDER / "cycles.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 2
    for key in rows[0]:
        assert [str(value) for value in run.cycles[key].tolist()] == [row[key] for row in rows]
    assert run.channel[1, 1, 0] == (-0.004642118875255459 + 0.0013974275153278272j)
    for index in range(4):
        recording = sigmf.fromfile(FOLDER / f"captures/{index:06d}.sigmf-meta")
        recording.validate()
        np.testing.assert_array_equal(run.iq(index), recording.read_samples().T)
        positions_m = recording.get_global_field("fluidhil:positions_m")
        np.testing.assert_array_equal(run.rx_positions_m[index], positions_m)


def test_it_exports_reports_and_replays(tmp_path):
    assert all(path.stat().st_size for path in api.export_run(FOLDER, tmp_path))
    assert "resumed 1 time" in api.write_report(FOLDER, tmp_path).read_text(encoding="utf-8")
    # A later release may read and estimate better, but the samples stay what they were.
    measured_db = [result.sinr_before_db for result in api.replay(FOLDER)]
    assert measured_db == pytest.approx(api.load_run(FOLDER).cycles["sinr_before_db"], abs=1)
