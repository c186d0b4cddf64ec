import hashlib
import json
import tarfile
import zipfile

import numpy as np
import pytest
import sigmf

from hil.errors import InputError
from hil.measurements.contents import Request
from hil.measurements.formats import containers
from hil.measurements.formats import sigmf as our_sigmf
from hil.measurements.formats.containers import file_member
from hil.measurements.formats.sigmf_metadata import Metadata, read_document
from hil.measurements.formats.sigmf_samples import recording_of
from hil.measurements.measurement import load_measurement

POSITIONS_M = [[0, 0], [0.05, 0], [0, 0.06]]
SAMPLES = (np.arange(-24, 24) / 32).view(complex).reshape(8, 3).T  # exact in every datatype
TUNED = {"core:sample_start": 0, "core:frequency": 2.4e9}
OURS = {"fluidhil:positions_m": POSITIONS_M}


def record(folder, samples=SAMPLES, whole=OURS, captures=(TUNED,), name="r", stored=None):
    stored = stored or samples.T.astype("<c8").tobytes()
    whole = {"core:datatype": "cf32_le", "core:num_channels": len(samples), **whole}
    (folder / f"{name}.sigmf-data").write_bytes(stored)
    path = folder / f"{name}.sigmf-meta"
    path.write_text(json.dumps({"global": whole, "captures": captures, "annotations": []}))
    return path


def assert_is_the_recording(measurement):
    np.testing.assert_allclose(measurement.snapshots, SAMPLES, atol=1e-6)
    np.testing.assert_allclose(measurement.positions_m[:, :2], POSITIONS_M)
    assert measurement.frequency_hz == 2.4e9


@pytest.mark.parametrize(
    ("datatype", "dtype", "scale", "offset"),
    [
        ("cf32_le", "<f4", 1, 0),
        ("cf64_be", ">f8", 1, 0),
        ("ci16_be", ">i2", 2**15, 0),
        ("ci32_le", "<i4", 2**31, 0),
        ("cu16_le", "<u2", 2**15, 2**15),
        ("ci8", "i1", 128, 0),
        ("cu8", "u1", 128, 128),
    ],
)
def test_every_datatype_is_scaled_to_one(tmp_path, datatype, dtype, scale, offset):
    stored = (SAMPLES.T.copy().view(float) * scale + offset).astype(dtype).tobytes()
    path = record(tmp_path, whole=OURS | {"core:datatype": datatype}, stored=stored)
    assert_is_the_recording(load_measurement(path))
    assert_is_the_recording(load_measurement(path.with_suffix(".sigmf-data")))


def test_real_samples_keep_their_phase(tmp_path):
    tones = np.exp(1j * (np.pi / 4 * np.arange(64) + np.array([[0], [1], [2]])))
    stored = tones.real.T.astype("<f4").tobytes()
    path = record(tmp_path, whole=OURS | {"core:datatype": "rf32_le"}, stored=stored)
    np.testing.assert_allclose(load_measurement(path).snapshots, tones, atol=1e-6)


def pack(folder, suffix):
    path, files = folder / f"packed{suffix}", sorted(folder.glob("*.sigmf-*"))
    if suffix.endswith("zip"):
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for file in files:
                archive.write(file, f"r/{file.name}")
    else:
        with tarfile.open(path, f"w:{suffix[7:]}") as archive:
            for file in files:
                archive.add(file, f"r/{file.name}")
    return path


@pytest.mark.parametrize("suffix", our_sigmf.ARCHIVES)
def test_archives_are_read_and_cut_ones_refused(tmp_path, suffix):
    record(tmp_path)
    path = pack(tmp_path, suffix)
    assert_is_the_recording(load_measurement(path))
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(InputError, match="damaged"):
        load_measurement(path)


@pytest.mark.parametrize("suffix", our_sigmf.ARCHIVES[1:])
def test_an_archive_that_unpacks_too_far_is_refused(tmp_path, suffix, monkeypatch):
    monkeypatch.setattr(containers, "MAX_UNPACKED_BYTES", 100_000)
    record(tmp_path, stored=bytes(200_000))
    with pytest.raises(InputError, match="unpacks to more"):
        load_measurement(pack(tmp_path, suffix))


def geometry(points):
    return {"spatial:element_geometry": [{"point": point} for point in points]}


def test_a_collection_is_ordered_placed_and_aligned_by_the_spatial_extension(tmp_path):
    for channel, offset_deg in enumerate([0, 90, -30]):
        turned = SAMPLES[channel : channel + 1] * np.exp(1j * np.deg2rad(offset_deg))
        capture = TUNED | {"spatial:phase_offset": offset_deg}
        record(tmp_path, turned, {"spatial:channel_index": channel}, [capture], f"ch{channel}")
    streams = [{"name": "ch2", "hash": ""}, ["ch0", ""], {"name": "ch1", "hash": ""}]
    collection = {"core:streams": streams, **geometry([[*at, 0] for at in POSITIONS_M])}
    path = tmp_path / "all.sigmf-collection"
    path.write_text(json.dumps({"collection": collection}))
    assert_is_the_recording(load_measurement(path))
    assert_is_the_recording(load_measurement(pack(tmp_path, ".sigmf")))


def test_an_array_that_faces_x_is_measured_in_its_own_plane(tmp_path, caplog):
    capture = TUNED | geometry([[0, *at] for at in POSITIONS_M])
    assert_is_the_recording(load_measurement(record(tmp_path, whole={}, captures=[capture])))
    assert "faces +x" in caplog.text


def test_headers_calibration_and_other_frequencies_are_left_out(tmp_path):
    frames = SAMPLES.T.astype("<c8").tobytes()
    captures = [
        TUNED | {"core:header_bytes": 3, "spatial:calibration": {"caltype": "tone"}},
        TUNED | {"core:sample_start": 1, "core:header_bytes": 2},
        {"core:sample_start": 9, "core:frequency": 5.8e9},
    ]
    whole = OURS | {"core:trailing_bytes": 24, "core:dataset": "r.iq", "vendor:gain": float("nan")}
    stored = b"HDR" + bytes(24) + b"hd" + frames + frames[:48] + bytes(24)
    path = record(tmp_path, whole=whole, captures=captures, stored=stored)
    path.with_suffix(".sigmf-data").rename(tmp_path / "r.iq")
    assert_is_the_recording(load_measurement(path, frequency_hz=2.4e9))
    assert load_measurement(path, frequency_hz=5.8e9).snapshot_count == 2
    with pytest.raises(InputError, match="2 frequencies"):
        load_measurement(path)


def test_one_channel_needs_a_capture_for_each_position(tmp_path):
    captures = [TUNED | {"core:sample_start": start} for start in (0, 8, 16)]
    path = record(tmp_path, SAMPLES.reshape(1, -1), {}, captures)
    (tmp_path / "at.csv").write_text("x_cm,y_cm\n0,0\n5,0\n0,6\n")
    assert_is_the_recording(load_measurement(path, positions=tmp_path / "at.csv"))
    with pytest.raises(InputError, match=r"one channel.*--positions"):
        load_measurement(path)


def test_a_wrong_checksum_and_a_partial_read_are_reported(tmp_path, caplog, monkeypatch):
    checksum = hashlib.sha512(SAMPLES.T.astype("<c8").tobytes()).hexdigest()
    load_measurement(record(tmp_path, whole=OURS | {"core:sha512": checksum}))
    assert not caplog.text
    path = record(tmp_path, SAMPLES[:, :6], OURS | {"core:sha512": checksum})
    assert load_measurement(path).snapshot_count == 6
    assert "checksum" in caplog.text
    monkeypatch.setattr(our_sigmf, "MAX_SAMPLES", 9)
    assert load_measurement(path).snapshot_count == 3
    assert "first 50 %" in caplog.text


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"whole": {}}, "--positions"),
        ({"captures": []}, "--frequency"),
        ({"whole": OURS | {"core:datatype": "cf16"}}, "global.core:datatype: 'cf16' is not"),
        ({"whole": OURS | {"core:num_channels": 0}}, "core:num_channels"),
        ({"whole": OURS | {"core:num_channels": 2}}, "There are 3 positions"),
        ({"whole": OURS | {"core:dataset": "../elsewhere.iq"}}, "'elsewhere.iq' is not beside"),
        ({"stored": b"abc"}, "no samples"),
        ({"stored": b"\xff" * 24}, "NaN"),
    ],
)
def test_a_fault_is_named(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        load_measurement(record(tmp_path, **changes))


@pytest.mark.filterwarnings("ignore")
def test_other_tools_recordings_read_as_the_sigmf_package_reads_them(shared):
    paths = sorted((shared / "sigmf").glob("*.sigmf-meta"))
    assert paths
    for path in paths:
        metadata = read_document(Metadata, file_member(path))
        data = file_member(path.with_suffix(".sigmf-data"))
        ours = np.hstack(recording_of(path.name, metadata, data, Request(path)).samples())
        theirs = sigmf.fromfile(path, skip_checksum=True).read_samples()
        ours = ours if metadata.whole.is_complex else ours.real
        np.testing.assert_allclose(ours.T.squeeze(), theirs, atol=1e-6, err_msg=path.name)


def test_the_channels_of_an_archive_come_in_order(shared, tmp_path):
    (tmp_path / "at.csv").write_text("x_cm,y_cm\n0,0\n10,0\n20,0\n30,0\n")
    path = shared / "sigmf" / "made-4ch-ci16.sigmf"
    snapshots = load_measurement(path, positions=tmp_path / "at.csv").snapshots
    assert snapshots.shape == (4, 1024)
    np.testing.assert_allclose(snapshots[:, -1] * 32768, (-319 + 474j) * 1j ** np.arange(4))
