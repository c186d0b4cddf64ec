"""Raw IQ: one SigMF recording for each capture."""

import hashlib
import json
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from drivers.protocols import Samples
from hil.bench.model import Bench, has_no_real_radio
from hil.errors import InputError
from hil.files.atomic import write_atomically
from hil.files.documents import read_json
from hil.loop.values import Measurement
from hil.records.folder import CAPTURES, utc_now

SAMPLE = np.dtype("<c8")
EXTENSION = {"name": "fluidhil", "version": "1.0.0", "optional": True}
_REMEDY = "Use a complete, undamaged copy of the run."


def capture_paths(folder: Path, index: int) -> tuple[Path, Path]:
    """The metadata and the samples."""
    stem = f"{CAPTURES}/{index:06d}"
    return folder / f"{stem}.sigmf-meta", folder / f"{stem}.sigmf-data"


def capture_bytes(bench: Bench) -> int:
    return bench.signal.samples * len(bench.receiver.each_antenna) * SAMPLE.itemsize


def write_capture(folder: Path, bench: Bench, measurement: Measurement, iq: Samples) -> None:
    """Metadata never describes a file that is not there. The log syncs both."""
    meta_path, data_path = capture_paths(folder, measurement.index)
    data = iq.T.astype(SAMPLE, copy=False).tobytes()
    common = _common_metadata(len(iq), bench.signal.sample_rate_hz, bench.signal.carrier_hz)
    own = {"core:sha512": hashlib.sha512(data).hexdigest()} | _extension_fields(bench, measurement)
    metadata = common | {
        "global": common["global"] | own,
        "captures": [common["captures"][0] | {"core:datetime": utc_now()}],
    }
    meta_path.parent.mkdir(exist_ok=True)
    meta_path.unlink(missing_ok=True)  # a crash may have left one for other samples
    write_atomically(data_path, data, durable=False)
    write_atomically(meta_path, json.dumps(metadata) + "\n", durable=False)


@lru_cache(maxsize=4)
def _common_metadata(channels: int, sample_rate_hz: float, carrier_hz: float) -> dict[str, Any]:
    """Made once for a run, as the `sigmf` package takes longer than writing the samples does."""
    from sigmf import SigMFFile

    recording = SigMFFile(
        global_info={
            "core:datatype": "cf32_le",
            "core:num_channels": channels,
            "core:sample_rate": sample_rate_hz,
            "core:recorder": "fluidhil",
            "core:extensions": [EXTENSION],
        }
    )
    recording.add_capture(0, {"core:frequency": carrier_hz})
    return dict(recording.ordered_metadata())


def _extension_fields(bench: Bench, measurement: Measurement) -> dict[str, Any]:
    receiver, transmitter = measurement.layout.receiver, measurement.layout.transmitter
    fields = {
        "positions_m": receiver.positions_m.tolist(),
        "tx_positions_m": transmitter.positions_m.tolist(),
        "states": [None if state is None else int(state) for state in receiver.states],
        "tx_states": [None if state is None else int(state) for state in transmitter.states],
        "cycle": measurement.cycle,
        "purpose": measurement.purpose,
        "rx_gain_db": float(measurement.rx_gain_db),
        "clipped": bool(measurement.clipped),
        "simulated": has_no_real_radio(bench),
    }
    return {f"fluidhil:{key}": value for key, value in fields.items()}


def read_iq(folder: str | Path, index: int) -> Samples:
    """(channels, samples) of one capture, checked against its checksum."""
    meta_path, data_path = capture_paths(Path(folder), index)
    for path in (meta_path, data_path):
        if not path.is_file():
            raise InputError(path, "It is missing, or this capture's IQ was not kept.", _REMEDY)
    whole, data = read_json(meta_path).get("global"), data_path.read_bytes()
    if not isinstance(whole, dict) or whole.get("core:sha512") != hashlib.sha512(data).hexdigest():
        raise InputError(data_path, "The samples do not match their checksum.", _REMEDY)
    try:
        samples = np.frombuffer(data, SAMPLE).reshape(-1, whole["core:num_channels"])
    except (KeyError, TypeError, ValueError):
        raise InputError(meta_path, "Its number of channels is wrong.", _REMEDY) from None
    return samples.T.astype(np.complex64, order="C")
