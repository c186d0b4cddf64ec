import csv
import json
from dataclasses import asdict

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.io import loadmat

from hil import api
from hil.errors import InputError, RunError
from hil.loop import events
from hil.records.captures import write_capture
from hil.records.reader import read_events
from hil.station.session import Session
from tests.hil.records.runs import contents, entries, interrupt_at, small_bench


def rewrite(folder, lines):
    (folder / "events.jsonl").write_text("".join(json.dumps(line) + "\n" for line in lines))


def sheet(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("preset", ["stepper", "pixel", "paper"])
def test_replay_gives_the_recorded_figures_with_no_devices(recorded, preset, monkeypatch):
    run = recorded(preset)
    monkeypatch.delattr(Session, "open")
    before = contents(run.folder)
    assert api.replay(run.folder) == run.results
    assert contents(run.folder) == before


def test_replay_takes_its_figures_from_the_samples(recorded, copy):
    run = recorded("pixel")
    first = next(event for event in run.events if isinstance(event, events.Captured))
    noise = np.random.default_rng(0).normal(size=first.iq.shape) * first.iq.std()
    write_capture(copy, run.bench, first.measurement, first.iq + 0.3 * noise)
    assert api.replay(copy)[0].sinr_before_db < run.results[0].sinr_before_db - 1


def test_replay_with_another_method_changes_the_prediction_alone(recorded):
    run = recorded("paper")
    fixed, was = api.replay(run.folder, method="fpa")[0], run.results[0]
    assert fixed.predicted_sinr_db != was.predicted_sinr_db
    assert fixed.sinr_after_db == was.sinr_after_db
    with pytest.raises(InputError, match="multistart"):
        api.replay(run.folder, method="multistar")
    with pytest.raises(InputError, match="uncertainty_deg"):
        api.replay(run.folder, uncertainty_deg=-1)


@pytest.mark.parametrize("damage", ["flipped", "shortened", "missing"])
def test_damaged_samples_are_named(copy, damage):
    path = copy / "captures" / "000002.sigmf-data"
    data = path.read_bytes()
    path.write_bytes(data[:-3] if damage == "shortened" else bytes([data[0] ^ 1]) + data[1:])
    if damage == "missing":
        path.unlink()
    with pytest.raises(InputError, match=r"000002\.sigmf-data"):
        api.replay(copy)


@pytest.mark.parametrize("damage", [b"nonsense\n", bytes(50) + b"\n", b"[]\n", b"[" * 9999 + b"\n"])
def test_damage_in_the_middle_of_the_log_is_named_and_nothing_is_cut_off(copy, damage):
    lines = (copy / "events.jsonl").read_bytes().splitlines(keepends=True)
    (copy / "events.jsonl").write_bytes(b"".join([*lines[:9], damage, *lines[10:-1]]))
    before = contents(copy)
    for read in (api.load_run, api.replay, api.resume):
        with pytest.raises(InputError, match=r"events\.jsonl: line 10"):
            read(copy)
    assert contents(copy) == before


@settings(max_examples=60, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.data())
def test_a_wrong_value_anywhere_in_the_log_is_bad_input_or_harmless(recorded, copy, data):
    lines = entries(recorded("pixel").folder)
    kind = data.draw(st.sampled_from(sorted({line["event"] for line in lines})))
    table = next(line for line in lines if line["event"] == kind)
    key = data.draw(st.sampled_from(sorted(table)))
    while isinstance(table[key], dict) and table[key] and data.draw(st.integers(0, 4)):
        table = table[key]
        key = data.draw(st.sampled_from(sorted(table)))
    table[key] = data.draw(st.sampled_from([None, "x", -1, [], {}, [[1]], 1e308]))
    rewrite(copy, lines)
    try:
        assert api.load_run(copy).seed == 1
    except InputError as error:
        assert "events.jsonl" in error.source


def test_a_bench_file_edited_beyond_its_ports_is_refused(copy):
    bench = copy / "bench.toml"
    bench.write_text(bench.read_text().replace("samples = 2048", "samples = 4096"))
    with pytest.raises(InputError, match=r"bench\.toml"):
        api.replay(copy)


def test_a_later_releases_keys_and_events_are_passed_over(recorded, copy):
    def grown(value, key=""):
        if not isinstance(value, dict) or key == "devices":
            return value
        return {key: grown(inner, key) for key, inner in value.items()} | {"added_later": [1]}

    lines = [grown(entry) for entry in entries(copy)]
    rewrite(copy, [*lines[:5], {"event": "invented_later"}, *lines[5:]])
    header = json.loads((copy / "run.json").read_text())
    (copy / "run.json").write_text(json.dumps(header | {"added_later": 1}))
    assert api.replay(copy) == recorded("pixel").results


def test_a_newer_format_and_a_stray_folder_are_refused(copy, tmp_path):
    header = copy / "run.json"
    header.write_text(header.read_text().replace("fluidhil-run/1", "fluidhil-run/2"))
    for folder, cause in (
        (copy, "newer release"),
        (tmp_path, "not a run|holds no run"),
        (copy / "x", "missing"),
    ):
        for read in (api.load_run, api.replay, api.resume, api.export_run, api.write_report):
            with pytest.raises(InputError, match=cause):
                read(folder)
    assert not (tmp_path / ".fluidhil-lock").exists()


@pytest.mark.parametrize("preset", ["pixel", "paper"])
def test_a_run_loads_as_arrays_and_tables(recorded, preset):
    live, run = recorded(preset), api.load_run(recorded(preset).folder)
    captured = [event for event in live.events if isinstance(event, events.Captured)]
    assert (run.outcome, run.seed, run.simulated) == ("finished", 1, True)
    line = {key: np.nan if v is None else v for key, v in asdict(live.results[1]).items()}
    for n, (x_m, y_m) in enumerate(line.pop("receiver_positions_m")):
        line |= {f"receiver_{n}_x_m": x_m, f"receiver_{n}_y_m": y_m}
    np.testing.assert_equal({key: column[1] for key, column in run.cycles.items()}, line)
    assert {len(column) for column in run.captures.values()} == {len(captured)}
    for row, event in enumerate(captured):
        layout, reading = event.measurement.layout, event.measurement.reading
        np.testing.assert_array_equal(run.rx_positions_m[row], layout.receiver.positions_m)
        np.testing.assert_array_equal(run.tx_positions_m[row], layout.transmitter.positions_m)
        np.testing.assert_array_equal(run.channel[row], reading.channel)
        np.testing.assert_array_equal(run.covariance_w[row], reading.covariance_w)
        np.testing.assert_array_equal(run.iq(row), event.iq)
        sinr_db = reading.quality.sinr_db if reading.quality else np.nan
        np.testing.assert_array_equal(run.captures["sinr_db"][row], sinr_db)
        assert [None if s < 0 else s for s in run.rx_states[row]] == list(layout.receiver.states)


def test_the_export_holds_the_same_numbers(recorded, tmp_path):
    live = recorded("paper")
    run, files = api.load_run(live.folder), api.export_run(live.folder, tmp_path)
    assert sorted(files) == sorted(tmp_path.iterdir())
    assert [float(row["gain_db"]) for row in sheet(tmp_path / "cycles.csv")] == [
        result.gain_db for result in live.results
    ]
    channel = [complex(float(r["re"]), float(r["im"])) for r in sheet(tmp_path / "channel.csv")]
    np.testing.assert_array_equal(channel, run.channel.ravel())
    senders = [row for row in sheet(tmp_path / "antennas.csv") if row["end"] == "transmitter"]
    assert [float(row["y_m"]) for row in senders] == run.tx_positions_m[..., 1].ravel().tolist()
    belief = [event.belief for event in live.events if isinstance(event, events.Estimated)][-1]
    paths = [r for r in sheet(tmp_path / "paths.csv") if (r["cycle"], r["kind"]) == ("2", "wanted")]
    assert [float(row["v"]) for row in paths] == [path.direction[1] for path in belief.wanted] != []
    mat = loadmat(tmp_path / "run.mat", simplify_cells=True)
    np.testing.assert_array_equal(mat["channel"], run.channel)
    np.testing.assert_array_equal(mat["captures"]["sinr_db"], run.captures["sinr_db"])
    assert list(mat["cycles"]["action"]) == [result.action for result in live.results]


def test_names_and_notes_stay_text_in_the_export(tmp_path):
    name, notes = '=HYPERLINK("x")', '@λ/4, "quoted"\n-2 dB'
    api.run(small_bench(name=name, notes=notes), out=tmp_path)
    api.export_run(tmp_path)
    facts = {row["key"]: row["value"] for row in sheet(tmp_path / "export" / "run.csv")}
    assert (facts["name"], facts["notes"], facts["simulated"]) == (f"'{name}", f"'{notes}", "True")
    mat = loadmat(tmp_path / "export" / "run.mat", simplify_cells=True)
    assert (mat["name"], mat["notes"]) == (name, notes)


def test_an_export_never_writes_over_a_run(recorded, copy):
    with pytest.raises(InputError, match="is a run"):
        api.export_run(recorded("paper").folder, copy)


def test_a_run_with_no_capture_loads_and_exports_but_has_nothing_to_replay(tmp_path):
    stop = interrupt_at(events.CycleStarted, error=RunError("rig", "It stalled.", "Free it."))
    with pytest.raises(RunError):
        api.run(small_bench(), out=tmp_path, on_event=stop)
    run = api.load_run(tmp_path)
    assert (run.outcome, run.channel.shape, len(run.cycles["cycle"])) == ("failed", (0, 2, 1), 0)
    assert "It stalled." in list(read_events(tmp_path))[-1].message
    assert all(path.exists() for path in api.export_run(tmp_path))
    with pytest.raises(InputError, match="No cycle"):
        api.replay(tmp_path)


@pytest.mark.parametrize("wrong", [{"cycles": 0}, {"cycles": 1.5}, {"seed": -1}, {"seed": "1"}])
def test_wrong_arguments_are_named(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        api.run("pixel", **wrong)
