import io
import re
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from scipy.io import loadmat, savemat

from hil.errors import InputError
from hil.measurements.formats.mat5 import list_variables
from hil.measurements.measurement import load_measurement

POSITIONS_M = np.array([[0, 0], [0.05, 0], [0, 0.06], [0.07, 0.04]])
SNAPSHOTS = np.random.default_rng(0).normal(size=(4, 12)).view(complex)
COVARIANCE = SNAPSHOTS @ SNAPSHOTS.conj().T / 6
GOOD = {"positions_m": POSITIONS_M, "frequency_hz": 2.4e9, "snapshots": SNAPSHOTS}


def save_v73(path, arrays):
    """As MATLAB lays it out: a 512-byte header, columns first, complex numbers as pairs."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in arrays.items():
            array, kind = np.atleast_2d(value).T, b"double"
            if isinstance(value, str):
                array, kind = np.array([[ord(letter)] for letter in value], np.uint16), b"char"
            elif np.iscomplexobj(array):
                array = np.rec.fromarrays([array.real, array.imag], names="real,imag")
            file.create_dataset(name, data=array).attrs["MATLAB_class"] = np.bytes_(kind)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


SAVERS = {
    "a.npz": lambda path, arrays: np.savez_compressed(path, **arrays),
    "v7.mat": lambda path, arrays: savemat(path, arrays, do_compression=True),
    "v6.mat": savemat,
    "v73.MAT": save_v73,
}


@pytest.fixture(params=SAVERS)
def saved(request, tmp_path):
    def save(**changes):
        arrays = {name: value for name, value in (GOOD | changes).items() if value is not None}
        SAVERS[request.param](tmp_path / request.param, arrays)
        return tmp_path / request.param

    return save


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"snapshots": SNAPSHOTS.T, "positions_m": POSITIONS_M.T},
        {"frequency_hz": None, "Frequency_Hz": "2,4 GHz", "notes": "anything"},
        {"positions_m": None, "positions_mm": (1000 * POSITIONS_M).round().astype(int)},
    ],
    ids=["plain", "transposed", "text", "millimetres"],
)
def test_snapshots_are_read(saved, changes):
    measurement = load_measurement(saved(**changes))
    np.testing.assert_allclose(measurement.positions_m, POSITIONS_M)
    np.testing.assert_array_equal(measurement.snapshots, SNAPSHOTS)
    assert (measurement.frequency_hz, measurement.snapshot_count) == (2.4e9, 6)


def test_one_snapshot_may_be_a_vector(saved):
    measurement = load_measurement(saved(snapshots=SNAPSHOTS[:, 0]))
    np.testing.assert_array_equal(measurement.snapshots, SNAPSHOTS[:, :1])


def test_a_covariance_is_not_conjugated_on_the_way(saved):
    measurement = load_measurement(saved(snapshots=None, covariance=COVARIANCE, snapshot_count=6))
    np.testing.assert_allclose(measurement.covariance, COVARIANCE)
    assert (measurement.snapshots, measurement.snapshot_count) == (None, 6)


def test_arguments_replace_the_files_values_and_say_so(saved, tmp_path, caplog):
    (tmp_path / "at.csv").write_text("channel,x_cm,y_cm\n3,7,4\n1,5,0\n0,0,0\n2,0,6\n")
    path = saved(positions_m=None)
    measurement = load_measurement(path, frequency_hz="5.8 GHz", positions=tmp_path / "at.csv")
    np.testing.assert_allclose(measurement.positions_m, POSITIONS_M)
    assert measurement.frequency_hz == 5.8e9
    assert "the file says 2400 MHz" in caplog.text


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"positions_m": None}, "does not give the antennas' positions"),
        ({"frequency_hz": None}, "does not give the frequency"),
        ({"frequency_hz": 2.4}, "a bare frequency is in hertz"),
        ({"frequency_hz": -1.0}, "frequency_hz: "),
        ({"frequency_hz": [1e9, 2e9]}, "2 different values"),
        ({"snapshots": None}, "neither snapshots nor covariance"),
        ({"snapshots": SNAPSHOTS[:3]}, "There are 4 positions"),
        ({"snapshots": 0 * SNAPSHOTS}, "Every value is zero"),
        ({"snapshots": np.where(np.eye(4, 6, 2), np.nan, SNAPSHOTS)}, "Entry [0, 2]"),
        ({"positions_m": POSITIONS_M[[0, 1, 2, 1]]}, "(0.05, 0) m is repeated, in rows 1 and 3"),
        ({"positions_m": np.eye(4)}, "N × 2 or N × 3"),
        ({"positions_m": "here"}, "text, not numbers"),
        ({"snapshots": None, "covariance": SNAPSHOTS @ SNAPSHOTS.T}, "not Hermitian"),
        ({"snapshots": None, "covariance": -COVARIANCE}, "not positive semidefinite"),
    ],
)
def test_a_fault_is_named(saved, changes, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_measurement(saved(**changes))


def test_a_file_cut_short_is_refused(saved):
    path = saved()
    whole = path.read_bytes()
    for length in (0, 3, 130, len(whole) - 40):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match=re.escape(path.name)):
            load_measurement(path)


def test_no_damaged_byte_of_a_matlab_file_crashes_the_reader(tmp_path):
    path, refused = tmp_path / "a.mat", 0
    savemat(path, GOOD | {"snapshots": SNAPSHOTS[:, :1]})
    whole = path.read_bytes()
    for at in range(124, len(whole)):
        path.write_bytes(whole[:at] + b"\xf0" + whole[at + 1 :])
        try:
            assert np.isfinite(load_measurement(path).snapshots).all()
        except InputError:
            refused += 1
    assert refused > 100


@pytest.mark.parametrize("kind", ["complex", "3dmatrix", "minus", "multi", "onechar"])
def test_files_from_real_matlab_read_as_scipy_reads_them(kind):
    samples = Path(scipy.io.__file__).parent / "matlab" / "tests" / "data"
    paths = list(samples.glob(f"test{kind}_[67].*.mat"))
    if not paths:
        pytest.skip("this SciPy was installed without its sample files")
    for path in paths:
        with path.open("rb") as file:
            ours = {each.name: each.read() for each in list(list_variables(file))}
        theirs = {name: value for name, value in loadmat(path).items() if name[0] != "_"}
        np.testing.assert_equal(ours, theirs)


def test_a_repeated_row_of_a_scan_is_named_by_its_lines(tmp_path):
    (tmp_path / "s.csv").write_text("x_mm,y_mm,re,im\n0,0,1,0\n50,0,1,0\n\n-0,0,1,1\n")
    with pytest.raises(InputError, match="lines 2 and 5"):
        load_measurement(tmp_path / "s.csv", frequency_hz=2.4e9)


class LeavesAMark:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_nothing_is_unpickled(tmp_path):
    pickled = np.array([LeavesAMark(tmp_path / "mark")])
    np.savez(tmp_path / "a.npz", **GOOD, notes=pickled)
    assert load_measurement(tmp_path / "a.npz").snapshot_count == 6
    np.savez(tmp_path / "a.npz", **GOOD | {"snapshots": pickled})
    with pytest.raises(InputError, match="pickled"):
        load_measurement(tmp_path / "a.npz")
    assert not (tmp_path / "mark").exists()


def test_huge_arrays_are_refused_by_their_header(tmp_path):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<c16", "fortran_order": False, "shape": (10**6, 10**6)}
    )
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.writestr("snapshots.npy", header.getvalue())
    with h5py.File(tmp_path / "b.mat", "w") as file:
        file.create_dataset("snapshots", (10**6, 10**6), float, compression="gzip")
    savemat(tmp_path / "c.mat", {"snapshots": np.zeros((4097, 4096), np.int8)}, do_compression=True)
    for name in ("a.npz", "b.mat", "c.mat"):
        with pytest.raises(InputError, match="over the limit"):
            load_measurement(tmp_path / name)


def test_a_matlab_file_cannot_pull_in_another_file(tmp_path):
    save_v73(tmp_path / "other.mat", GOOD)
    with h5py.File(tmp_path / "a.mat", "w") as file:
        file["snapshots"] = h5py.ExternalLink(tmp_path / "other.mat", "snapshots")
    with pytest.raises(InputError, match="a link"):
        load_measurement(tmp_path / "a.mat")
