"""Other radios' recordings: their offsets, their timing and their formats."""

import json
import struct

import numpy as np
import pytest

from hil.errors import InputError
from hil.measurements.estimate import estimate_file
from hil.measurements.formats import sigmf
from hil.measurements.measurement import load_measurement
from tests.hil.measurements.test_sigmf_files import TUNED, record
from tests.hil.measurements.waves import (
    CARRIER_HZ,
    DIRECTION,
    SQUARE_MM,
    assert_says,
    hiss,
    positions_file,
    recorded,
    wave,
    write,
)

SIGNAL = recorded()
PLACED = {"spatial:element_geometry": (SQUARE_MM / 1000).tolist()}
OFFSETS = np.array([[0.3], [-0.1j], [0.05], [-0.4 + 0.2j]])


def parts(samples):
    return np.ascontiguousarray(samples).view(float)


@pytest.mark.parametrize("centre", [127.4, 127.5, 128])
@pytest.mark.parametrize("level", [0, 25])
def test_the_centre_of_unsigned_samples_is_no_path(tmp_path, centre, level):
    counts = level / 10 * recorded(4096) + 2 * hiss(4, 4096, seed=1)
    stored = np.rint(parts(counts.T) + centre).astype("u1").tobytes()
    found = estimate_file(
        record(tmp_path, counts, PLACED | {"core:datatype": "cu8"}, stored=stored)
    )
    assert len(found.paths) == bool(level)
    for path in found.paths:
        assert path.direction == pytest.approx(DIRECTION, abs=0.05)
    assert_says(found.measurement, None)


def test_dc_offsets_are_removed_but_a_carrier_at_the_centre_is_kept(tmp_path):
    path = record(tmp_path, SIGNAL + OFFSETS, PLACED)
    found = load_measurement(path)
    np.testing.assert_allclose(found.snapshots, SIGNAL - SIGNAL.mean(1, keepdims=True), atol=1e-6)
    assert_says(found, "It is removed")
    kept = load_measurement(path, keep_dc=True).snapshots
    np.testing.assert_allclose(kept, SIGNAL + OFFSETS, atol=1e-6)
    carrier = 20 * wave(SQUARE_MM)[:, None] + 0.1 * hiss(256)
    found = load_measurement(path := record(tmp_path, carrier, PLACED))
    np.testing.assert_allclose(found.snapshots, carrier, atol=1e-6)
    assert_says(found, "It is kept")
    assert abs(load_measurement(path, keep_dc=False).snapshots.mean(axis=1)).max() < 1e-9


def test_offsets_in_an_array_are_named_but_repeated_readings_are_not(tmp_path):
    for snapshots, words in ((SIGNAL + OFFSETS, "DC"), (OFFSETS + 0.01 * hiss(4, 64), None)):
        np.savez(tmp_path / "a.npz", snapshots=snapshots, positions_mm=SQUARE_MM, fc=CARRIER_HZ)
        found = load_measurement(tmp_path / "a.npz")
        np.testing.assert_array_equal(found.snapshots, snapshots)
        assert_says(found, words)


def collected(folder, channel):
    """`channel` gives each recording's samples, own keys and captures."""
    for n in range(4):
        samples, whole, captures = channel(n)
        record(folder, samples[None], whole, captures, f"ch{n}")
    streams = {"core:streams": [f"ch{n}" for n in range(4)]}
    return load_measurement(write(folder / "a.sigmf-collection", json.dumps(streams | PLACED)))


def with_a_gap(n):
    second = TUNED | {"core:sample_start": 100, "core:global_index": 100 + 10 * (n == 2)}
    samples = np.delete(SIGNAL[n], slice(100, second["core:global_index"]))
    return samples, {}, [TUNED | {"core:global_index": 0}, second]


@pytest.mark.parametrize(
    ("channel", "kept"),
    [
        (lambda n: (SIGNAL[n, 5 * n :], {}, [TUNED | {"core:global_index": 5 * n}]), np.r_[15:256]),
        (lambda n: (SIGNAL[n, n:], {"core:offset": n}, [TUNED]), np.r_[3:256]),
        (with_a_gap, np.r_[:100, 110:256]),
    ],
)
def test_recordings_are_brought_to_the_same_instants(tmp_path, channel, kept):
    found = collected(tmp_path, channel)
    np.testing.assert_allclose(found.snapshots, SIGNAL[:, kept], atol=1e-6)
    np.testing.assert_allclose(found.positions_m[:, :2] * 1000, SQUARE_MM)
    assert_says(found, "aligned")


@pytest.mark.parametrize(
    ("channel", "words"),
    [
        (lambda n: (SIGNAL[n], {}, [TUNED]), None),
        (lambda n: (SIGNAL[n], {}, [TUNED | {"core:global_index": 10**6 * n}]), "start together"),
        (lambda n: (SIGNAL[n], {}, [TUNED | {"core:datetime": f"12:00:0{n}Z"}]), "core:datetime"),
        (lambda n: (SIGNAL[n], {"lab:phase_error": 9}, [TUNED]), "lab:phase_error"),
        (lambda n: (SIGNAL[n], {"spatial:channel_index": n or None}, [TUNED]), "missing"),
    ],
)
def test_a_doubt_about_a_collection_is_named(tmp_path, channel, words):
    found = collected(tmp_path, channel)
    np.testing.assert_allclose(found.snapshots, SIGNAL, atol=1e-6)
    assert_says(found, words)


def test_recordings_at_two_rates_are_refused(tmp_path):
    with pytest.raises(InputError, match="sample rate"):
        collected(tmp_path, lambda n: (SIGNAL[n], {"core:sample_rate": 1e6 + (n == 3)}, [TUNED]))


@pytest.mark.parametrize("unused", [{"spatial:calibration": {}}, {"core:frequency": 1e9}])
def test_the_allowance_is_spent_on_the_captures_that_are_used(tmp_path, monkeypatch, unused):
    monkeypatch.setattr(sigmf, "MAX_SAMPLES", 4 * 56)
    path = record(tmp_path, SIGNAL, PLACED, [TUNED | unused, TUNED | {"core:sample_start": 200}])
    found = load_measurement(path, frequency_hz=CARRIER_HZ)
    np.testing.assert_allclose(found.snapshots, SIGNAL[:, 200:], atol=1e-6)
    assert_says(found, None)


@pytest.mark.parametrize(
    ("suffix", "dtype", "scale", "words"),
    [(".cfile", "<f4", 1, None), (".cs16", "<i2", 2**15, None), (".bin", "<f4", 1, "float32")],
)
def test_a_folder_holds_a_file_for_each_channel(tmp_path, suffix, dtype, scale, words):
    for n, samples in enumerate(SIGNAL, 8):
        (parts(samples) * scale).astype(dtype).tofile(tmp_path / f"rx{n}{suffix}")
    found = load_measurement(tmp_path, positions=positions_file(tmp_path), frequency_hz=CARRIER_HZ)
    np.testing.assert_allclose(found.snapshots, SIGNAL, atol=1e-4)
    assert_says(found, words)


@pytest.mark.parametrize("dtype", ["<f8", "<i2"])
def test_samples_of_another_type_are_refused(tmp_path, dtype):
    for n, samples in enumerate(SIGNAL):
        (parts(samples) * 1000).astype(dtype).tofile(tmp_path / f"rx{n}.cfile")
    with pytest.raises(InputError, match="out of range"):
        load_measurement(tmp_path, positions=positions_file(tmp_path), frequency_hz=CARRIER_HZ)


def frame(samples, kind=0, hz=CARRIER_HZ, in_step=1):
    header = bytearray(1024)
    for at, form, value in [
        *((0, "I", 0x2BF7B95A), (4, "I", kind), (28, "I", 4), (40, "Q", int(hz))),
        *((64, "I", samples.shape[1]), (100, "I", 32), (236, "I", 1), (240, "I", in_step)),
    ]:
        struct.pack_into("<" + form, header, at, value)
    return bytes(header) + samples.astype("<c8").tobytes()


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (frame(hiss(4, 9), kind=3) + frame(hiss(4, 0), kind=1), None),
        (frame(hiss(4, 9), hz=1e9), None),
        (frame(hiss(4, 9), in_step=0), "not synchronised"),
        (frame(hiss(4, 9))[:-1], "left out"),
    ],
    ids=["calibration", "retuned", "out of step", "cut"],
)
def test_only_a_krakens_sound_data_frames_are_used(tmp_path, other, words):
    (path := tmp_path / "a.iq").write_bytes(frame(SIGNAL[:, :99]) + frame(SIGNAL[:, 99:]) + other)
    found = load_measurement(path, positions=positions_file(tmp_path), frequency_hz=CARRIER_HZ)
    np.testing.assert_allclose(found.snapshots, SIGNAL, atol=1e-6)
    assert_says(found, words)
