"""Sweeps on devices, and folders that release 326bf00 wrote."""

import csv
import io
import shutil
import sys
from pathlib import Path

import pytest

import hil
from hil.errors import InputError, RunError
from hil.loop.events import Captured, Visited
from hil.studies.campaign import Campaign
from hil.studies.load import load_sweep
from hil.studies.results import read_rows
from hil.studies.run import carry_out
from hil.studies.trial import Pool, run_job
from tests.hil.procedures.benches import assert_silent, saved, served, small
from tests.hil.records.runs import interrupt_at, samples

FIRST_RELEASE = Path(__file__).with_name("first-release")
IN_PROCESS = Pool(1, lambda job: lambda: run_job(job))
BY_HAND = """
    methods = ["fpa", "random"]
    repeats = 2
    grid.interferer.power_dbm = [-40, -30]
    grid.by_hand = ["=door", "window"]
"""


def written(folder, text):
    (folder / "s.toml").write_text(text)
    return folder / "s.toml"


def test_on_devices_it_pauses_in_silence_and_outlasts_a_fault_and_new_addresses(tmp_path):
    path, out, asked = written(tmp_path, f"bench = 'bench.toml'{BY_HAND}"), tmp_path / "out", []

    def pause(instruction):
        assert_silent(emulation)
        asked.append(instruction)

    def unplug(event):
        if isinstance(event, Visited) and asked == ["=door", "window"]:
            emulation.inject("switch", "unplug")

    with served(small("pixel")) as emulation:
        saved(emulation.bench, tmp_path)
        with pytest.raises(hil.DeviceError, match="switch"):
            carry_out(load_sweep(path), out, Campaign(pause, unplug))
        assert_silent(emulation)
    table, captured = (out / "results.csv").read_bytes(), samples(out / "trials/0003")
    with served(small("pixel")) as emulation:
        saved(emulation.bench, tmp_path)
        lines = hil.run_sweep(path, out, pause=pause)
        assert_silent(emulation)

    assert asked == ["=door", "window", "window"]
    assert (out / "results.csv").read_bytes().startswith(table)
    assert captured and captured.items() <= samples(out / "trials/0003").items()
    assert [line["ok"] for line in lines] == [1] * 8
    rows = hil.load_results(out).to_pandas()
    assert rows.attrs["simulated"]
    assert rows["by_hand"].tolist() == ["=door"] * 4 + ["window"] * 4
    recorded = [line.sinr_db for line in hil.load_results(out / "trials/0004")]
    assert rows["sinr_db"].tolist()[-2:] == recorded


def test_cut_off_at_any_capture_it_ends_with_the_same_table(tmp_path):
    text = f"bench = 'pixel'\nparameters.signal.samples = 2048{BY_HAND}"
    plan = load_sweep(written(tmp_path, text))
    whole = carry_out(plan, tmp_path / "whole", Campaign(print)).read_bytes()
    for number in (1, 6, 11):
        with pytest.raises(KeyboardInterrupt):
            carry_out(plan, tmp_path / "cut", Campaign(print, interrupt_at(Captured, number)))
    assert carry_out(plan, tmp_path / "cut", Campaign(print)).read_bytes() == whole


def test_a_link_too_faint_to_measure_is_a_row_and_the_campaign_goes_on(tmp_path):
    text = """
        bench = "pixel"
        parameters = { signal.samples = 2048, loop.max_layouts = 4 }
        grid = { by_hand = ["Begin"], transmitter.power_dbm = [-150, -40] }
    """
    table = carry_out(load_sweep(written(tmp_path, text)), tmp_path / "out", Campaign(print))
    silent, heard = read_rows(table)
    assert (silent["status"], heard["status"]) == ("failed", "ok")
    assert "pilot" in silent["message"]


def test_nothing_is_measured_until_somebody_confirms(tmp_path, command, monkeypatch):
    path = written(tmp_path, f"bench = 'pixel'{BY_HAND}")
    monkeypatch.setattr(sys, "stdin", io.StringIO())
    finished = command("sweep", path)
    assert finished.returncode == 1 and "Nobody confirmed '=door'" in finished.stderr
    assert "give the same command" in finished.stderr
    assert not (tmp_path / "s-results/trials").exists()
    with pytest.raises(RunError, match="Nobody confirmed"):
        hil.run_sweep(path, tmp_path / "s-results")
    with pytest.raises(InputError, match="one at a time"):
        hil.run_sweep(path, tmp_path / "s-results", workers=2)


@pytest.mark.parametrize("name", ["solver", "loop"])
def test_a_sweep_of_the_first_release_opens_and_carries_on(name, tmp_path, caplog):
    folder = shutil.copytree(FIRST_RELEASE / f"{name}-results", tmp_path / "old")
    plan, table = load_sweep(FIRST_RELEASE / f"{name}.toml"), folder / "results.csv"
    whole, summary = table.read_bytes(), list(read_rows(folder / "summary.csv"))
    assert len(hil.load_results(folder)) == len(plan)
    assert hil.load_results(folder).simulated
    carry_out(plan, folder, Pool(1, None))
    assert table.read_bytes() == whole
    for old, new in zip(summary, read_rows(folder / "summary.csv"), strict=True):
        assert old.items() <= new.items()

    kept = b"".join(whole.splitlines(keepends=True)[:-1])
    table.write_bytes(whole[:-20])
    assert len(hil.load_results(folder)) == len(plan) - 1
    carry_out(plan, folder, IN_PROCESS)
    assert table.read_bytes().startswith(kept)
    header, *rows = csv.reader(table.read_text().splitlines())
    assert [(len(row), row[header.index("status")]) for row in rows] == [(len(header), "ok")] * len(
        plan
    )
    assert "Another release" in caplog.text


def test_a_plugins_method_is_compared_on_a_worker(tmp_path, command):
    plugin = Path(__file__).parents[3] / "examples/own_method.py"
    text = """
        bench = "stepper"
        methods = ["hill-climb", "fpa"]
        repeats = 2
        parameters = { region_wavelengths = 1, signal.samples = 2048, loop.max_layouts = 12 }
    """
    finished = command("--plugin", plugin, "sweep", written(tmp_path, text), "--workers", 1)
    assert finished.returncode == 0, finished.stderr
    own, fixed = hil.load_results(tmp_path / "s-results")
    assert (own["method"], own["status"], fixed["status"]) == ("hill-climb", "ok", "ok")
    assert own["moves"] > fixed["moves"] == 0
    assert "own_method.py" in (tmp_path / "s-results/sweep.json").read_text()
