import re
from dataclasses import fields
from pathlib import Path

import pytest

from hil.bench.load import bench_toml, load_bench
from hil.errors import InputError
from hil.studies.load import load_sweep
from solver.scenarios import Scenario

MANUAL = (Path(__file__).parents[3] / "docs/reference/sweeps.md").read_text(encoding="utf-8")


@pytest.fixture
def loaded(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "s.toml").write_text(text, encoding=encoding)
        return load_sweep(tmp_path / "s.toml")

    return load


def test_trials_follow_the_files_order_with_the_seeds_innermost(loaded):
    sweep = loaded(
        """
        Scenario = "Released"
        METHODS = ["FPA", "fp_bcd"]
        seeds = [7, 3]
        [Parameters]
        Min_Rate = 1,5
        [grid]
        uncertainty_deg = [0, "2,5"]
        LBS_power_dbm = [10]
        """,
        encoding="utf-16",
    )
    assert (sweep.study.scenario.min_rate, sweep.study.scenario.lbs_position_m[2]) == (1.5, 30)
    assert sweep.header[:4] == ("uncertainty_deg", "lbs_power_dbm", "method", "seed")
    assert [(*trial.point.values(), trial.method, trial.seed) for trial in sweep.trials()] == [
        (uncertainty_deg, 10, method, seed)
        for uncertainty_deg in (0, 2.5)
        for method in ("fpa", "fp-bcd")
        for seed in (7, 3)
    ]
    assert len(sweep) == 8


def test_a_bench_takes_dotted_keys_in_any_case(loaded):
    sweep = loaded("""
        bench = "Stepper"
        cycles = 3
        parameters = { Loop.Method = "fpa", Signal.Carrier_Hz = "2,5 GHz" }
        grid = { Transmitter.Power_dBm = [-30, -20] }
    """)
    assert (sweep.methods, sweep.study.steps) == (("fpa",), 3)
    assert sweep.study.bench.signal.carrier_hz == 2.5e9
    assert sweep.grid == {"transmitter.power_dbm": [-30, -20]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed = 3", "seed: There is no such key. Did you mean seeds?"),
        ("# nothing yet", "The file is empty"),
        ("seeds = 0", "seeds: 0 is out of range"),
        ("seeds = [1, -1]", "seeds[1]: -1 is out of range"),
        ("seeds = [1, 1]", "seeds: A value is listed twice"),
        ("methods = ['fp-bdc']", "Did you mean fp-bcd?"),
        ("methods = []", "methods: It has 0 entries"),
        ("scenario = 'relased'", "Did you mean released?"),
        ("cycles = 2", "cycles: Only a bench"),
        ("format = 'fluidhil-bench/1'", "not the format of a sweep file"),
        ("grid.lbs_power_db = [1]", "grid.lbs_power_db: There is no such key. Did you mean lbs_p"),
        ("grid.paths = 4", "grid.paths: 4 is not a list"),
        ("grid.paths = [4, 2.5]", "grid.paths[1]: 2.5 is the wrong type"),
        ("grid.paths = [4, 0]", "at paths = 0: paths: 0 is out of range"),
        ("grid.noise_dbm = [nan]", "grid.noise_dbm[0]: NaN"),
        ("grid.region_wavelengths = [3, 0.5]", "at region_wavelengths = 0.5: lbs_antennas: "),
        ("grid.paths = [4]\nparameters.Paths = 2", "paths: It is given twice"),
        ("parameters.users = -1", "parameters.users: -1 is out of range"),
        (f"grid.paths = {[*range(1, 102)]}\ngrid.users = {[*range(100)]}", "over the limit"),
        ("bench = 'stepper'\nscenario = 'paper'", "scenario: A bench is named too"),
        ("bench = 'absent.toml'", "absent.toml: There is no such file"),
        ("bench = 'stepper'\ngrid.loop.max_layout = [4]", "Did you mean max_layouts?"),
        ("bench = 'stepper'\ngrid.loop.max_layouts = [4, 0]", "0 is out of range"),
        ("bench = 'stepper'\ngrid.loop.method = ['fpa']", "Use methods"),
    ],
    ids=lambda value: value[-24:],
)
def test_a_bad_file_is_refused_whole(loaded, text, message):
    with pytest.raises(InputError, match=re.escape(message)) as refusal:
        loaded(text)
    assert "s.toml" in refusal.value.source


@pytest.mark.parametrize(
    ("enclosure", "text", "words"),
    [
        ("open", "", "transmitters stay off"),
        ("open", "parameters.enclosure = 'cabled'", "may not change this"),
        ("cabled", "grid.radios.jammer.uri = ['ip:127.0.0.9']", "may not change this"),
        ("cabled", "grid.simulation.room.scatterers = [1, 2]", "would change nothing"),
        ("cabled", "grid.by_hand = [1, 2]", "list of instructions"),
        ("cabled", "grid.region_wavelengths = [1]", "box or a rail"),
        ("cabled", "methods = ['random']", "repeats = 6"),
    ],
)
def test_a_campaign_is_checked_before_any_device_is_opened(
    enclosure, text, words, loaded, tmp_path
):
    real = {f"radios.{name}.driver": "pluto" for name in ("receiver", "source", "jammer")}
    real |= {key.replace("driver", "uri"): f"ip:127.0.0.{n}" for n, key in enumerate(real, 1)}
    real |= {"rigs.switch.driver": "switch", "rigs.switch.port": "unopened", "enclosure": enclosure}
    (tmp_path / "lab.toml").write_text(bench_toml(load_bench("pixel", real)))
    with pytest.raises(InputError, match=words):
        loaded(f"bench = 'lab.toml'\n{text}")


def test_a_region_shrinks_about_its_centre_and_never_grows(loaded):
    sweep = loaded("bench = 'stepper'\ngrid.region_wavelengths = [1, 3]")
    bench = sweep.study.bench_at(next(sweep.points()))
    half_mm = 500 * bench.wavelength_m
    corners_mm = [mm for corner in bench.receiver.antennas[1].box_mm for mm in corner]
    assert corners_mm == pytest.approx([-half_mm, -half_mm, half_mm, half_mm])
    with pytest.raises(InputError, match=r"only 3\.02 wavelengths"):
        loaded("bench = 'stepper'\ngrid.region_wavelengths = [3.1]")


def test_the_manuals_examples_load_and_it_lists_every_parameter(loaded):
    examples = re.findall(r"```toml\n(.*?)```", MANUAL, re.DOTALL)
    assert [len(loaded(example)) for example in examples] == [72, 20]
    assert [each.name for each in fields(Scenario) if f"`{each.name}`" not in MANUAL] == []
