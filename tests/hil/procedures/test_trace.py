"""`fluidhil trace`, with mirror images in place of the ray tracer. `make bench` tries Sionna."""

import importlib.util

import numpy as np
import pytest

from hil.bench.load import load_bench
from hil.errors import InputError, RunError
from hil.files.quantities import SPEED_OF_LIGHT_M_S
from hil.measurements import field_sionna
from hil.measurements.field import read_field
from hil.measurements.field_rays import Rays
from hil.procedures.trace import trace_field

RECEIVER_M = np.array([1.0, 2.0, 1.0])
SOURCES_M = {"wanted": np.array([4.0, 1.0, 2.0]), "interferer": np.array([-1.0, 4.0, 1.5])}
PLACES = ("--receiver", 1, 2, 1, "--wanted", 4, 1, 2, "--interferer", -1, 4, 1.5)


def over_a_floor(source_m, receiver_m):
    back_m = np.array([source_m, source_m * [1, 1, -1]]) - receiver_m
    lengths_m = np.linalg.norm(back_m, axis=1)
    gains = np.array([1, -0.7 + 0j]) / lengths_m
    return Rays(gains, lengths_m / SPEED_OF_LIGHT_M_S, back_m / lengths_m[:, None], lengths_m)


def test_one_trace_gives_the_field_that_a_trace_at_every_point_would():
    traced = trace_field(load_bench("stepper"), over_a_floor, RECEIVER_M, SOURCES_M)
    field = traced.field
    for gain, at_m in zip(field.wanted[77], (field.fixed_m, field.positions_m[77]), strict=True):
        rays = over_a_floor(SOURCES_M["wanted"], RECEIVER_M + np.r_[at_m, 0])
        fresh = rays.gains @ np.exp(-2j * np.pi * field.carrier_hz * rays.delays_s)
        assert gain[field.offsets_hz == 0] == pytest.approx(fresh)
    assert max(traced.errors_db.values()) < -100


def test_a_source_that_is_hidden_or_in_the_region_is_refused():
    def nothing(*_):
        return Rays(np.zeros(0, complex), np.zeros(0), np.zeros((0, 3)), np.zeros(0))

    with pytest.raises(RunError, match="No path leads"):
        trace_field(load_bench("stepper"), nothing, RECEIVER_M, SOURCES_M)
    with pytest.raises(InputError, match="too near"):
        trace_field(load_bench("stepper"), nothing, RECEIVER_M, SOURCES_M | {"wanted": RECEIVER_M})


def test_the_command_writes_a_world_and_warns_when_fresh_traces_differ(
    tmp_path, command, monkeypatch
):
    class Flickering:
        def __init__(self, *_):
            self.rng = np.random.default_rng(0)

        def rays(self, source_m, receiver_m):
            return over_a_floor(source_m + self.rng.normal(size=3), receiver_m)

    monkeypatch.setattr(field_sionna, "SionnaScene", Flickering)
    done = command("trace", "box", *PLACES, "--out", tmp_path / "f.npz", "--snr-db", 12)
    assert done.returncode == 0 and "no map of it" in " ".join(done.stderr.split())
    assert read_field(tmp_path / "f.npz").snr_db == 12
    load_bench("stepper", {"simulation.field": tmp_path / "f.npz"})
    assert command("trace", "box", *PLACES, "--out", tmp_path / "f.npz").returncode == 2


@pytest.mark.skipif(bool(importlib.util.find_spec("sionna")), reason="Sionna RT is installed")
def test_without_sionna_it_names_the_extra(tmp_path, command, monkeypatch):
    monkeypatch.setenv("DRJIT_LIBLLVM_PATH", "")
    done = command("trace", "box", *PLACES, "--out", tmp_path / "f.npz")
    assert done.returncode == 1 and "fluidhil[rt]" in done.stderr
