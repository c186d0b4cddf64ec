"""The manual's way from a bench file to a paper's figures, against the emulators."""

import csv
import re
from pathlib import Path

from tests.hil.procedures.benches import started, wait_until
from tests.sim_backend.iiod.fakes import require_libiio

PAGE = (Path(__file__).parents[3] / "docs" / "evidence.md").read_text("utf-8")
SMALLER = [
    *("--set", "receiver.antennas.1.box_mm=[[-60, -60], [60, 60]]"),
    *("--set", "signal.samples=4096", "--set", "loop.max_layouts=10"),
]
OF_POSITIONS = [
    "sinr-map",
    "wanted-map",
    "sinr-cdf",
    "outage-ports",
    "outage-region",
    "correlation",
]
PROMISED = {
    *(f"room-scan-{name}" for name in OF_POSITIONS),
    *(f"comparison-{name}" for name in ("methods", "differences", "gain-time")),
    *(f"power-results-{name}-vs-interferer-power" for name in ("sinr", "ber", "evm")),
}


def test_the_page_leads_to_labelled_vector_figures_with_their_numbers(
    command, tmp_path, monkeypatch
):
    require_libiio()
    monkeypatch.chdir(tmp_path)
    name, text = re.search(r"as `(\S+)`:\n\n```toml\n(.*?)```", PAGE, re.DOTALL).groups()
    Path(name).write_text(text)
    init, emulate, *steps = re.findall(r"^fluidhil (.+)", PAGE, re.MULTILINE)
    assert command(*init.split()).returncode == 0
    with started(*emulate.split(), *SMALLER) as emulators:
        wait_until(Path("rehearsal.toml").exists, emulators)
        for step in steps:
            finished = command(*step.split())
            assert finished.returncode == 0, (step, finished.stdout, finished.stderr)

    tables = list(Path("figures").glob("*.csv"))
    assert {table.stem for table in tables} >= PROMISED
    for table in tables:
        header, *rows = csv.reader(table.read_text().splitlines())
        assert rows and any(column.startswith("simulated_") for column in header)
        assert not any(column.startswith("measured") for column in header)
        drawn = table.with_suffix(".svg").read_text("utf-8")
        assert re.search(r">[^<]*imulated[^<]*</text>", drawn) and "<image" not in drawn
        assert 'width="252pt"' in drawn
        assert b"/Type3" not in table.with_suffix(".pdf").read_bytes()
    report = Path("comparison/report.html").read_text("utf-8")
    assert "SIMULATED COMPARISON" in report and "visited afresh in 6 rounds" in report
