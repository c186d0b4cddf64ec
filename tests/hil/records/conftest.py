import shutil
from types import SimpleNamespace

import pytest

from hil import api
from hil.bench.load import load_bench
from tests.hil.records.runs import DRIFTING, SHORT

BENCHES = {
    "stepper": DRIFTING,
    "pixel": SHORT,
    "paper": SHORT | {"loop.max_layouts": 6, "loop.method": "fp-bcd"},
}


@pytest.fixture(scope="session")
def recorded(tmp_path_factory):
    """A preset's undisturbed run of two cycles. It is made once, so leave it as it is."""
    made = {}

    def get(preset):
        if preset not in made:
            folder, events = tmp_path_factory.mktemp(preset), []
            bench = load_bench(preset, BENCHES[preset])
            results = api.run(bench, cycles=2, seed=1, out=folder, on_event=events.append)
            made[preset] = SimpleNamespace(
                bench=bench, folder=folder, events=events, results=results
            )
        return made[preset]

    return get


@pytest.fixture
def copy(recorded, tmp_path):
    """The pixel run, to be damaged at will."""
    return shutil.copytree(recorded("pixel").folder, tmp_path / "copy")
