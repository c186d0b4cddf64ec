import pytest

from hil.bench.calibration import load_calibration
from hil.bench.load import PRESETS, bench_toml, load_bench, preset_path
from hil.errors import InputError

STEPPER = preset_path("stepper").read_text()
BOX = {"rig": "stage", "box_mm": [[-20, -20], [20, 20]]}
REAL = {
    f"radios.{name}": {"driver": "pluto", "uri": f"ip:127.0.0.1:{n}"}
    for n, name in enumerate(["receiver", "source", "jammer"], 1)
}
REAL["rigs.stage"] = {"driver": "grbl", "port": "no-such-port"}


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("defaults", [False, True])
def test_a_saved_bench_loads_as_it_was(tmp_path, preset, defaults):
    bench, path = load_bench(preset, {"notes": 'a "quoted"\nnote, 45°'}), tmp_path / "bench.toml"
    path.write_text(bench_toml(bench, defaults=defaults), encoding="utf-8")
    assert load_bench(path).model_dump() == bench.model_dump()


@pytest.mark.parametrize(
    "saved",
    [
        STEPPER.encode("utf-8-sig"),
        STEPPER.encode("utf-16"),
        (STEPPER + "# 45° from the wall\n").replace("\n", "\r\n").encode("cp1252"),
        STEPPER.replace('"2.45 GHz"', "2.45e9").encode(),
        STEPPER.replace("2.45 GHz", "2450MHz").replace("carrier_hz", "Carrier_Hz").encode(),
        STEPPER.replace("2.45 GHz", "2,45 GHz").replace('"simulated"', '"Simulated"').encode(),
    ],
    ids=["bom", "utf-16", "windows", "number", "case", "comma"],
)
def test_a_file_as_people_save_it_reads_like_the_clean_one(tmp_path, saved):
    (tmp_path / "bench.toml").write_bytes(saved)
    assert load_bench(tmp_path / "bench.toml").model_dump() == load_bench("stepper").model_dump()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("speed_mm_s", "sped_mm_s", ["rigs.stage.sped_mm_s", "speed_mm_s"]),
        ("speed_mm_s = 50", "speed_mm_s = nan", ["rigs.stage.speed_mm_s"]),
        ("speed_mm_s = 50", "speed_mm_s = true", ["rigs.stage.speed_mm_s", "number"]),
        ("bench/1", "bench/2", ["format", "newer release"]),
    ],
)
def test_a_mistake_names_the_file_and_the_field(tmp_path, old, new, words):
    (tmp_path / "mine.toml").write_text(STEPPER.replace(old, new))
    with pytest.raises(InputError) as raised:
        load_bench(tmp_path / "mine.toml")
    assert all(word in str(raised.value) for word in ["mine.toml", *words])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"receiver.antennas": [BOX | {"count": 4}]}, "receiver.antennas: No way was found to fit"),
        ({"receiver.antennas.1.start_mm": [500, 0]}, "outside its region"),
        ({"receiver.antennas.1.at_mm": [0, 0]}, "one region"),
        ({"receiver.antennas.1.rig": "stag"}, "no rig called 'stag'"),
        ({"receiver.antennas.1.axes": ["X", "Y\nM3"]}, "is not an axis"),
        ({"receiver.antennas.7.rig": "stage"}, "no such place"),
        ({"receiver.clearance_mm": 100}, "receiver.clearance_mm"),
        ({"receiver.radio": "pluto"}, "no radio called 'pluto'"),
        ({"transmitter.power_dbm": 0}, "at most -14 dBm"),
        ({"signal.carrier_hz": "60 GHz"}, "signal.max_offset_ppm"),
        ({"signal.synchronised": True}, "timing or clock errors"),
        ({"rigs.spare.driver": "simulated"}, "No antenna is on it"),
        ({"tbs.radio": "receiver"}, "paper's world"),
        ({"loop.method": 3}, "loop.method"),
        ({"radios.source.driver": "pluto"}, "needs its `uri`"),
        (REAL | {"rigs.stage": {"driver": "simulated"}}, "cannot share a world"),
        ({"rigs.stage.driver": "grlb"}, "no driver called .grlb.*Did you mean grbl.*--plugin"),
        (REAL | {"radios.jammer": REAL["radios.source"]}, "is the same device"),
        (REAL | {"receiver.antennas.1.axes": ["X", "-X"]}, "X is used twice"),
        (REAL | {"receiver.antennas.1.machine_mm": None}, "machine_mm"),
        (REAL | {"signal.synchronised": True}, "do not share time and phase"),
    ],
)
def test_a_bench_that_cannot_work_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        load_bench("stepper", changes)


def test_a_preset_turned_real_may_not_transmit_until_it_says_so():
    assert not load_bench("stepper", REAL).may_transmit
    assert load_bench("stepper", REAL | {"enclosure": "cabled"}).may_transmit


def test_files_are_found_beside_the_bench_file(tmp_path):
    path = tmp_path / "bench.toml"
    path.write_text(STEPPER.replace("[receiver]\n", '[receiver]\ncalibration = "cal.json"\n'))
    assert load_bench(path).receiver.calibration == str(tmp_path.resolve() / "cal.json")


def test_a_file_name_may_start_with_a_tilde():
    bench = load_bench("stepper", {"receiver.calibration": "~old.json"})
    assert bench.receiver.calibration.endswith("~old.json")


def test_an_empty_calibration_is_none():
    assert load_calibration(load_bench("stepper", {"receiver.calibration": ""})) is None


def test_an_unknown_preset_lists_the_known_ones():
    with pytest.raises(InputError, match="stepper, pixel, paper"):
        load_bench("steper")
