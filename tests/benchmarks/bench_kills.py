"""A scan and a campaign on the emulators, killed at random moments until they finish."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import hil
from tests.benchmarks.figure import Figure
from tests.hil.procedures.benches import saved, served, small

KILLS = 12
SMALLER = {"receiver.antennas.1.box_mm": [[-90, -90], [90, 90]]}
CAMPAIGN = """
    bench = "bench.toml"
    methods = ["fpa", "best-of-4"]
    repeats = 3
    grid.interferer.power_dbm = [-45, -40, -35, -30]
"""


def figures(seed=0):
    rng = np.random.default_rng(seed)
    with tempfile.TemporaryDirectory() as name, served(small("stepper", SMALLER)) as emulation:
        folder = Path(name)
        saved(emulation.bench, folder)
        (folder / "power.toml").write_text(CAMPAIGN)
        scan = ["scan", "bench.toml", "--out", "room.csv"]
        for what, results, rows, first, again in (
            ("scan", "room-scan", 49, scan, [*scan, "--resume", "room-scan"]),
            ("campaign", "power-results", 8, *[["sweep", "power.toml"]] * 2),
        ):
            kills, lost = _killed_until_done(folder, folder / results, first, again, rng)
            missing = abs(rows - len(hil.load_results(folder / results)))
            if what == "scan":
                missing += abs(rows + 1 - len((folder / "room.csv").read_text().splitlines()))
            yield Figure(f"Kills of a {what}", kills)
            yield Figure("Recorded captures that were lost or changed", lost, "", ("<=", 0))
            yield Figure("Rows that are missing or doubled at the end", missing, "", ("<=", 0))


def _killed_until_done(folder, results, first, again, rng):
    kept = {}
    for kills in range(KILLS + 1):
        begun = any(results.rglob("run.json"))
        command = [sys.executable, "-m", "hil", *(again if begun else first)]
        with subprocess.Popen(
            command, cwd=folder, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL
        ) as running:
            if kills < KILLS:
                enough = len(kept) + rng.integers(8) * bool(kills)  # at first, while it connects
                while running.poll() is None and not (
                    any(results.rglob("run.json")) and len(_captures(results)) >= enough
                ):
                    time.sleep(0.01)
                time.sleep(rng.uniform(0, 0.2))
                running.kill()
            said = running.communicate()[1].decode()
        assert running.returncode <= 0, said
        kept = _captures(results) | kept
        if running.returncode == 0:
            break
    return kills, len(kept.items() - _captures(results).items())


def _captures(results):
    """Each capture's line in its log, with its samples."""
    found = {}
    for log in results.rglob("events.jsonl"):
        for line in log.read_bytes().split(b"\n")[:-1]:
            if (entry := json.loads(line))["event"] == "captured":
                index = entry["measurement"]["index"]
                (iq,) = log.parent.glob(f"captures/*{index:04d}.sigmf-data")
                found[log, index] = line, iq.read_bytes()
    return found
