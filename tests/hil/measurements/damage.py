"""A sound sample for each parser of ours, and ways to damage it."""

import io
import json
import tarfile

import numpy as np
from scipy.io import savemat

from hil.errors import InputError
from hil.measurements.measurement import load_measurement
from tests.hil.measurements import test_array_dialects as arrays
from tests.hil.measurements import test_table_dialects as tables
from tests.hil.measurements.test_folders import keysight, s2p, shuffled, sweeps
from tests.hil.measurements.test_recordings import PLACED, SIGNAL, frame
from tests.hil.measurements.test_sigmf_files import TUNED, record
from tests.hil.measurements.waves import CARRIER_HZ, POINTS_MM, positions_file, write

PIECES = [
    *(bytes([code]) for code in b'\x00\x01\x7f\x80\xff,;\t |"\n#!.-+e()[]{}:i09'),
    *(b"", b"1e308", b"1e-320", b"-1", b"nan", b"null", b"9" * 30, b"1,000", b"9.91e37", b"END"),
    *(b"\xff\xff\xff\x7f", b"\0\0\0\0", b"freq", b"z_m", b"ch", b"file", "٣²°".encode()),
]


def samples(folder):
    """By name: the file to damage, what to load, and the table of positions."""
    found = {}
    texts = tables.WITHOUT_FREQUENCY | tables.WITH_FREQUENCY | tables.VECTORS
    for number, (name, text) in enumerate(texts.items()):
        found[name] = (path := write(folder / f"{number}.txt", text)), path, None
    for name in ("swept grid", "grid in parts", "sweep, no unit", "mesh"):
        savemat(path := folder / f"{name}.mat", {"s": arrays.DIALECTS[name]})
        found[name] = path, path, None
    np.savez(path := folder / "a.npz", **arrays.DIALECTS["sweep"])
    found["npz"] = path, path, None
    listed = positions_file(folder, POINTS_MM)
    for name, file, text in (("Touchstone", "p{n}.s2p", s2p), ("traces", "p{n}.csv", keysight)):
        found[name] = sweeps(folder / name, file, text) / file.format(n=0), folder / name, listed
    named = shuffled(folder / "named", "p{n}.s2p")
    found["positions"] = named, sweeps(folder / "named"), named
    square = positions_file(folder / "radios")
    (path := folder / "a.iq").write_bytes(frame(SIGNAL[:, :2], kind=3) + frame(SIGNAL[:, :32]))
    found["Kraken"] = path, path, square
    np.save(path := folder / "a.npy", SIGNAL[:, :6])
    found["npy"] = path, path, square
    for n in range(4):
        late = TUNED | {"core:sample_start": 9, "core:global_index": 12 + n, "core:header_bytes": 0}
        whole = {"core:sample_rate": 1e6, "core:offset": 0, "spatial:channel_index": n}
        captures = [TUNED | {"core:global_index": n, "spatial:phase_offset": 5}, late]
        meta = record(square.parent, SIGNAL[n : n + 1, :32], whole, captures, f"c{n}")
    streams = json.dumps({"core:streams": [f"c{n}" for n in range(4)]} | PLACED)
    path = write(square.parent / "a.sigmf-collection", streams)
    found["SigMF"], found["collection"] = (meta, path, None), (path, path, None)
    with tarfile.open(
        fileobj=(packed := io.BytesIO()), mode="w", format=tarfile.USTAR_FORMAT
    ) as archive:
        archive.add(path.parent, "r")
    (path := folder / "a.sigmf").write_bytes(packed.getvalue().rstrip(b"\0") + bytes(1024))
    found["archive"] = path, path, None
    return found


def damaged(sound, rng):
    data = bytearray(sound)
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(min(len(data), rng.choice([120, 400, 10**6])) + 1)
        start = rng.randrange(len(sound))
        piece = rng.choice([rng.choice(PIECES)] * 3 + [rng.randbytes(1), sound[start : start + 30]])
        data[at : at + rng.choice([len(piece), len(piece), 0, 1, 8])] = piece
    return bytes(data[: rng.randrange(len(data) + 1)] if rng.random() < 0.05 else data)


def is_read(sample, rng):
    """Damage it and load it. Anything but a sound measurement or an InputError is raised."""
    file, path, positions = sample
    sound = file.read_bytes()
    file.write_bytes(damaged(sound, rng))
    try:
        found = load_measurement(path, frequency_hz=CARRIER_HZ, positions=positions)
    except InputError:
        return False
    finally:
        file.write_bytes(sound)
    data = found.covariance if found.snapshots is None else found.snapshots
    assert len(data) == len(found.positions_m) > 1
    assert np.isfinite(data).all() and np.isfinite(found.positions_m).all()
    assert 0 < found.frequency_hz < np.inf
    return True
