import json
import os
import shutil
from collections import Counter

import pytest

from drivers.errors import DeviceError
from hil import api
from hil.errors import InputError, RunError
from hil.loop import events
from hil.loop.setup import Setup
from hil.records.recorder import Recorder
from hil.station.session import Session
from tests.hil.records.kills import kill_and_resume
from tests.hil.records.runs import contents, entries, interrupt_at, samples, small_bench, steps

ONLY_FROM_THE_LOOP = {"estimating", "solving", "sounding", "tracking"}


def cut(source, folder, lines, extra=b""):
    """The folder as a crash would leave it after so many lines, with later samples as litter."""
    shutil.copytree(source, folder)
    log = (source / "events.jsonl").read_bytes().splitlines(keepends=True)
    (folder / "events.jsonl").write_bytes(b"".join(log[:lines]) + extra)
    for name in ("design.json", "cycles.csv"):
        (folder / name).unlink()
    return folder


def chatter(folder):
    return Counter(
        (e.get("phase"), e.get("done"), e.get("text"))
        for e in entries(folder)
        if e["event"] == "notice" or e.get("phase") in ONLY_FROM_THE_LOOP
    )


def design(folder):
    return json.loads((folder / "design.json").read_text()) | {"seconds": None}


def assert_resumes_to(run, folder):
    kept = sum(entry["event"] == "captured" for entry in intact_entries(folder))
    seen = []
    assert api.resume(folder, on_event=seen.append) == run.results
    assert steps(folder) == steps(run.folder)
    assert chatter(folder) == chatter(run.folder)
    assert samples(folder) == samples(run.folder)
    assert design(folder) == design(run.folder)
    assert (folder / "cycles.csv").read_text() == (run.folder / "cycles.csv").read_text()
    taken = [event.index for event in seen if isinstance(event, events.Capturing)]
    assert taken == list(range(kept, len(samples(run.folder))))
    homings = [isinstance(e, events.Progress) and e.phase == "homing" for e in seen]
    moves = [isinstance(event, events.MoveStarted) for event in seen]
    assert homings.index(True) < moves.index(True)


def intact_entries(folder):
    """The whole lines before any damage."""
    text = (folder / "events.jsonl").read_bytes().partition(b"\0")[0]
    return [json.loads(line) for line in text.split(b"\n")[:-1]]


def test_a_cut_after_any_line_resumes_to_the_same_record(recorded, tmp_path):
    run = recorded("pixel")
    names = [entry["event"] for entry in entries(run.folder)]
    alike = range(names.index("sounding_started") + 6, names.index("estimated") - 5)  # soundings
    for lines in set(range(len(names))) - set(alike):
        assert_resumes_to(run, cut(run.folder, tmp_path / str(lines), lines))


@pytest.mark.parametrize(
    ("preset", "after"),
    [("stepper", "estimated"), ("stepper", "cycle_finished"), ("paper", "solved")],
)
def test_a_cut_between_captures_resumes_to_the_same_record(recorded, tmp_path, preset, after):
    run = recorded(preset)
    lines = [entry["event"] for entry in entries(run.folder)].index(after) + 1
    assert_resumes_to(run, cut(run.folder, tmp_path / "run", lines))


@pytest.mark.parametrize(
    "torn",
    [
        b'{"event":"captured","ti',
        b'{"event":"sounding_started","time":1}',
        bytes(5000),
        bytes(300) + b'ne":0}\n{"event":"capturing","time":1,"index":9}\n',
    ],
    ids=["half a line", "no line ending", "zeros", "a hole"],
)
def test_the_end_that_a_power_cut_tears_is_dropped(recorded, tmp_path, torn):
    run = recorded("pixel")
    assert_resumes_to(run, cut(run.folder, tmp_path / "run", 20, torn))


@pytest.mark.parametrize("suffix", ["data", "meta"])
def test_a_capture_whose_samples_the_power_cut_caught_is_taken_again(recorded, tmp_path, suffix):
    run = recorded("pixel")
    names = [entry["event"] for entry in entries(run.folder)]
    folder = cut(run.folder, tmp_path / "run", names.index("cycle_finished") + 1)
    index = names[: names.index("cycle_finished")].count("captured") - 1
    (folder / f"captures/{index:06d}.sigmf-{suffix}").write_bytes(b"")
    assert api.resume(folder) == api.replay(folder) == run.results
    assert steps(folder) == steps(run.folder)


def test_a_run_killed_while_it_connected_starts_afresh(recorded, tmp_path):
    run = recorded("pixel")
    folder = cut(run.folder, tmp_path / "run", 0)
    (folder / "events.jsonl").unlink()
    assert api.resume(folder) == run.results
    assert entries(folder)[0]["event"] == "run_started"


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork and SIGKILL")
def test_real_kills_lose_nothing(tmp_path):
    outcomes = kill_and_resume(3, tmp_path)
    assert len(outcomes) == 3
    for outcome in outcomes:
        assert outcome["same_figures"] and outcome["same_record"], outcome
        assert not outcome["retaken"], outcome


def test_one_interruption_after_another_even_while_catching_up(recorded, tmp_path):
    fault = DeviceError("switch", "It went away.", "Plug it in.")
    with pytest.raises(DeviceError):
        stop = interrupt_at(events.Capturing, 4, fault)
        api.run(small_bench(), cycles=2, seed=1, out=tmp_path, on_event=stop)
    for kind, number in ((events.Captured, 2), (events.Solved, 1), (events.CycleStarted, 2)):
        with pytest.raises(KeyboardInterrupt):
            api.resume(tmp_path, on_event=interrupt_at(kind, number))
    assert_resumes_to(recorded("pixel"), tmp_path)
    endings = [entry["outcome"] for entry in entries(tmp_path) if entry["event"] == "run_ended"]
    assert endings == ["failed", "stopped", "stopped", "stopped", "finished"]


def test_a_run_that_lost_its_pilot_takes_that_capture_again(recorded, tmp_path, monkeypatch):
    run = recorded("pixel")

    def pull_the_cable(event):
        if isinstance(event, events.Capturing) and event.index == 3:
            monkeypatch.setattr(Setup, "read", lambda *_: None)

    with pytest.raises(RunError, match="No pilot"):
        api.run(small_bench(), cycles=2, seed=1, out=tmp_path, on_event=pull_the_cable)
    with pytest.raises(RunError, match="No pilot"):
        api.resume(tmp_path)
    monkeypatch.undo()
    assert api.resume(tmp_path) == api.replay(tmp_path) == run.results
    assert steps(tmp_path) == steps(run.folder)
    silent = {f"{n:06}-set-aside-{run}.sigmf-data" for n in range(3, 7) for run in (1, 2)}
    assert set(samples(tmp_path)) == set(samples(run.folder)) | silent


def test_a_finished_run_is_only_read(recorded, copy, monkeypatch):
    monkeypatch.delattr(Session, "open")
    before, seen = contents(copy), []
    assert api.resume(copy, on_event=seen.append) == recorded("pixel").results
    assert not any(isinstance(event, events.Progress | events.Capturing) for event in seen)
    assert contents(copy) == before


def test_a_run_can_be_lengthened_but_not_shortened(copy):
    with pytest.raises(InputError, match="already begun cycle 2"):
        api.resume(copy, cycles=1)
    with pytest.raises(KeyboardInterrupt):
        api.resume(copy, cycles=4, on_event=interrupt_at(events.CycleFinished, 3))
    assert api.resume(copy) == api.run(small_bench(), cycles=4, seed=1)


def test_settings_changed_by_hand_are_followed_again(tmp_path):
    def run(folder, *subscribers):
        def turn_up(event):
            if isinstance(event, events.CycleFinished) and event.result.cycle == 1:
                session.adjust(power_dbm=-44)

        session = Session(small_bench(), subscribers=[turn_up])
        with Recorder(folder) as recorder, session:
            for subscriber in (recorder, *subscribers):
                session.subscribe(subscriber)
            session.run(3)

    run(tmp_path / "whole")
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path / "cut", interrupt_at(events.SoundingStarted, 2))
    assert api.resume(tmp_path / "cut") == api.replay(tmp_path / "whole")
    assert steps(tmp_path / "cut") == steps(tmp_path / "whole")


def test_a_loop_that_no_longer_follows_the_record_moves_nothing(recorded, tmp_path):
    run = recorded("pixel")
    folder = cut(run.folder, tmp_path / "run", len(entries(run.folder)) - 3)
    bench = folder / "bench.toml"
    bench.write_text(bench.read_text().replace("max_layouts = 8", "max_layouts = 4"))
    before, seen = steps(folder), []
    with pytest.raises(RunError, match="other steps"):
        api.resume(folder, on_event=seen.append)
    assert not any(isinstance(event, events.MoveStarted | events.Capturing) for event in seen)
    assert steps(folder) == before
