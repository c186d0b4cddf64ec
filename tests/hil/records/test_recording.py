import errno
import json
import os
import shutil
import threading
import time
import typing
import warnings
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import sigmf

from hil import api
from hil.bench.load import bench_data, bench_toml, preset_path
from hil.errors import InputError, RunError
from hil.loop import events
from hil.measurements.measurement import load_measurement
from hil.records import recorder as recorder_module
from hil.records import schema
from hil.records.folder import LOCK, new_run_folder, read_bench
from hil.records.log import LogWriter
from hil.records.reader import read_events
from hil.records.recorder import Recorder
from hil.station.session import Session
from tests.hil.records.runs import (
    assert_identical,
    contents,
    entries,
    samples,
    small_bench,
    steps,
)

PRESETS = ["stepper", "pixel", "paper"]


def captures(run):
    return [event for event in run.events if isinstance(event, events.Captured)]


def test_every_kind_of_event_but_moving_has_a_stored_form():
    assert set(typing.get_args(events.Event)) - set(schema.NAMES) == {events.Moving}


@pytest.mark.parametrize("preset", PRESETS)
def test_every_event_and_sample_is_read_back_bit_for_bit(recorded, preset):
    run = recorded(preset)
    begun = [isinstance(event, events.RunStarted) for event in run.events].index(True)
    first, *live = [e for e in run.events[begun:] if not isinstance(e, events.Moving)]
    live = [replace(e, seconds_left=None) if isinstance(e, events.Progress) else e for e in live]
    started, *stored = read_events(run.folder, iq=True)
    assert_identical(live, stored)
    assert_identical(replace(first, bench=None), replace(started, bench=None))
    assert bench_data(started.bench, defaults=True) == bench_data(run.bench, defaults=True)


@pytest.mark.parametrize("preset", PRESETS)
def test_every_capture_is_valid_sigmf_with_its_read_back_positions(recorded, preset):
    run = recorded(preset)
    paths = sorted(run.folder.glob("captures/*.sigmf-meta"))
    for path, captured in zip(paths, captures(run), strict=True):
        with warnings.catch_warnings():
            warnings.simplefilter("error")  # an undeclared extension only warns
            recording = sigmf.fromfile(path)
            recording.validate()
        layout = captured.measurement.layout
        np.testing.assert_array_equal(recording.read_samples().T, captured.iq)
        sent_from_m = recording.get_global_field("fluidhil:tx_positions_m")
        np.testing.assert_array_equal(sent_from_m, layout.transmitter.positions_m)
        for_estimate = load_measurement(path)
        np.testing.assert_array_equal(for_estimate.positions_m, layout.receiver.positions_m)
        assert for_estimate.frequency_hz == run.bench.signal.carrier_hz


def test_the_folder_stands_alone_with_the_users_file_and_calibration(tmp_path):
    lab = tmp_path / "lab"
    lab.mkdir()
    calibration = {
        "format": "fluidhil-calibration/1",
        "measured_at": "2026-01-01T00:00:00Z",
        "radio_serial": "",
        "carrier_hz": 2.45e9,
        "sample_rate_hz": 2.5e6,
        "rx_gain_db": 30,
        "gains": [[1, 0], [0.6, 0.7]],
    }
    (lab / "mine.json").write_text(json.dumps(calibration))
    text = "# my own comment\n" + bench_toml(small_bench())
    text = text.replace("[receiver]", '[receiver]\ncalibration = "mine.json"')
    (lab / "bench.toml").write_text(text)
    results = api.run(lab / "bench.toml", out=lab / "run", seed=4)
    moved = shutil.move(lab / "run", tmp_path / "elsewhere")
    shutil.rmtree(lab)

    assert api.replay(moved) == results
    assert (moved / "bench.original.toml").read_text() == text
    assert read_bench(moved).receiver.calibration == str(moved / "calibration.json")
    assert "travel_price_per_m" in (moved / "bench.toml").read_text()  # a default, spelt out
    header = json.loads((moved / "run.json").read_text())
    assert (header["format"], header["seed"], header["simulated"]) == ("fluidhil-run/1", 4, True)
    assert header["software"]["numpy"] == np.__version__


def test_a_run_is_never_overwritten(copy):
    before = contents(copy)
    with pytest.raises(InputError, match="never overwritten"):
        api.run(small_bench(), out=copy)
    assert contents(copy) == before


def test_a_folder_of_the_users_own_files_is_left_alone(tmp_path):
    shutil.copy(preset_path("pixel"), tmp_path / "bench.toml")
    before = contents(tmp_path)
    for out in (tmp_path, tmp_path / "bench.toml"):
        with pytest.raises(InputError, match="new or empty folder"):
            api.run(small_bench(), out=out)
    assert contents(tmp_path) == before


def test_a_folder_whose_run_was_killed_before_it_began_is_free(tmp_path):
    for name in (LOCK, "bench.toml", "scene.json", ".run.json.1234.partial"):
        (tmp_path / name).touch()
    with pytest.raises(InputError, match="cut off before it began"):
        api.resume(tmp_path)
    assert api.run(small_bench(), out=tmp_path) == api.replay(tmp_path)


def test_a_run_that_never_connects_leaves_the_disk_as_it_was(tmp_path, monkeypatch):
    def refuse(self):
        raise RunError("radio", "It is unplugged.", "Plug it in.")

    monkeypatch.setattr(Session, "open", refuse)
    (tmp_path / "empty").mkdir()
    for out in (new_run_folder(tmp_path / "runs"), tmp_path / "empty"):
        with pytest.raises(RunError, match="unplugged"):
            api.run(small_bench(), out=out)
    assert list(tmp_path.rglob("*")) == [tmp_path / "empty"]


def test_a_second_writer_is_refused_and_disturbs_nothing(recorded, tmp_path):
    refused = []

    def intrude(event):
        if isinstance(event, events.SoundingStarted):
            with pytest.raises(RunError, match="Another run") as caught:
                api.resume(tmp_path)
            refused.append(caught)

    api.run(small_bench(), cycles=2, seed=1, out=tmp_path, on_event=intrude)
    assert refused
    assert steps(tmp_path) == steps(recorded("pixel").folder)


def test_two_runs_that_start_together_cannot_share_a_folder(tmp_path):
    with Recorder(tmp_path / "run"):
        with pytest.raises(RunError, match="Another run"):
            api.run(small_bench(), out=tmp_path / "run")
        assert (tmp_path / "run" / LOCK).exists()


def test_events_from_many_threads_stay_whole_and_those_outside_the_run_stay_out(tmp_path):
    def flicker():
        for _ in range(100):
            recorder(events.TransmitChanged(True))

    with Recorder(tmp_path) as recorder:
        flicker()
        recorder(events.RunStarted(small_bench(), 0, None, {}))
        threads = [threading.Thread(target=flicker) for _ in range(4)]
        for act in (threading.Thread.start, threading.Thread.join):
            for thread in threads:
                act(thread)
        recorder(events.RunEnded("stopped"))
        flicker()
        with pytest.raises(RunError, match="already holds a run"):
            recorder(events.RunStarted(small_bench(), 0, None, {}))
    assert len(list(read_events(tmp_path))) == 402


def test_a_power_cut_can_catch_only_the_newest_capture_unsynced(tmp_path, monkeypatch):
    synced, fsync = [], os.fsync

    def slow_fsync(descriptor):
        time.sleep(0.005)
        fsync(descriptor)
        synced.append(os.fstat(descriptor).st_ino)

    def assert_synced(index):
        stem = f"captures/{index:06d}"
        since = synced[synced.index((tmp_path / f"{stem}.sigmf-meta").stat().st_ino) :]
        for name in (f"{stem}.sigmf-data", "captures", "events.jsonl"):
            assert (tmp_path / name).stat().st_ino in since

    def check(event):
        if isinstance(event, events.Captured) and event.measurement.index:
            assert_synced(event.measurement.index - 1)
        if isinstance(event, events.RunEnded):
            assert_synced(len(samples(tmp_path)) - 1)

    monkeypatch.setattr(os, "fsync", slow_fsync)
    assert api.run(small_bench(), out=tmp_path, on_event=check)


@pytest.mark.parametrize(("limit_mb", "kept"), [(0, 0), (0.1, 3)])
def test_the_iq_limit_holds_across_a_resume_and_replay_says_so(tmp_path, caplog, limit_mb, kept):
    api.run(small_bench(record__max_iq_mb=limit_mb), out=tmp_path)
    results = api.resume(tmp_path, cycles=2)
    assert len(samples(tmp_path)) == kept
    assert sum("limit of" in entry.get("text", "") for entry in entries(tmp_path)) == bool(kept)
    assert api.replay(tmp_path) == results
    assert "was not kept" in caplog.text


def test_too_little_space_is_found_before_any_device_is_opened(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=40e6))
    with monkeypatch.context() as patch:
        patch.delattr(Session, "open")
        with pytest.raises(RunError, match=r"40 MB are free.*--max-iq-mb"):
            api.run(small_bench(signal__samples=2**20), out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def no_space(*_, **__):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


@pytest.mark.parametrize("how", ["noticed", "samples", "log"])
def test_a_disk_that_fills_stops_the_run_cleanly_and_it_resumes(recorded, tmp_path, how):
    on_air = []
    with pytest.MonkeyPatch.context() as patch:

        def fill(event):
            if isinstance(event, events.TransmitChanged):
                on_air.append(event.on)
            if isinstance(event, events.Captured) and event.measurement.index == 2:
                match how:
                    case "noticed":
                        patch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1e6))
                    case "samples":
                        patch.setattr(recorder_module, "write_capture", no_space)
                    case "log":
                        patch.setattr(LogWriter, "append", no_space)

        with pytest.raises(RunError, match=r"(?i)space.*--resume"):
            api.run(small_bench(), cycles=2, seed=1, out=tmp_path, on_event=fill)
    assert on_air == [True, False]
    assert len(samples(tmp_path)) == 3
    assert api.load_run(tmp_path).outcome == ("interrupted" if how == "log" else "failed")
    assert api.resume(tmp_path) == recorded("pixel").results
    assert steps(tmp_path) == steps(recorded("pixel").folder)


def test_a_sync_that_fails_is_not_passed_over(tmp_path, monkeypatch):
    def fail(event):
        if isinstance(event, events.SoundingStarted):
            monkeypatch.setattr(os, "fsync", no_space)

    with pytest.raises(RunError, match="could not be written"):
        api.run(small_bench(), out=tmp_path, on_event=fail)
    assert not api.load_run(tmp_path).cycles["cycle"].size


@pytest.mark.parametrize("error", [KeyboardInterrupt, OSError])
def test_half_a_line_is_taken_back(tmp_path, monkeypatch, error):
    opened = Path.open

    class Faltering:
        def __init__(self, *arguments, **options):
            self.file = opened(*arguments, **options)

        def __getattr__(self, name):
            return getattr(self.file, name)

        def write(self, data):
            if b"doomed" not in data:
                return self.file.write(data)
            self.file.write(data[:9])
            raise error

    path = tmp_path / "events.jsonl"
    path.touch()
    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", lambda *a, **k: Faltering(*a, **k))
        writer = LogWriter(path)
    writer.append({"event": "first"})
    with pytest.raises(error):
        writer.append({"event": "doomed"})
    writer.append({"event": "last"})
    writer.close()
    assert entries(tmp_path) == [{"event": "first"}, {"event": "last"}]
