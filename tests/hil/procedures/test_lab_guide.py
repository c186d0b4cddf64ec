"""The lab guide's commands, in its order, against the emulators."""

import re
from pathlib import Path

from tests.hil.procedures.benches import started, wait_until
from tests.sim_backend.iiod.fakes import require_libiio

GUIDE = Path(__file__).parents[3] / "docs" / "lab-guide.md"


def test_the_guide_leads_to_a_measured_gain(command, tmp_path, monkeypatch):
    require_libiio()
    monkeypatch.chdir(tmp_path)
    init, *steps, emulate = re.findall(r"^fluidhil (.+)", GUIDE.read_text("utf-8"), re.MULTILINE)
    assert command(*init.split()).returncode == 0
    printed = {}
    with started(*emulate.split(), "--seed", 1) as emulators:
        wait_until(Path("rehearsal.toml").exists, emulators)
        for step in steps:
            arguments = step.replace("lab.toml", "rehearsal.toml").split()
            finished = command(*arguments)
            assert finished.returncode == 0, (step, finished.stdout, finished.stderr)
            printed[arguments[0]] = finished.stdout
    assert printed.keys() == {"doctor", "move", "conform", "run", "scan", "estimate", "calibrate"}
    assert float(re.search(r"([+-][\d.]+) dB", printed["run"])[1]) > 1
