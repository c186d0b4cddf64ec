"""One SigMF recording's samples, segment by segment."""

import hashlib
import logging
from dataclasses import dataclass

import numpy as np

from hil.errors import InputError
from hil.measurements.containers import Member
from hil.measurements.sigmf_metadata import Capture, Global, Metadata
from solver.arrays import Complexes

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Segment:
    capture: Capture
    samples: Complexes  # (channels, T); integers are scaled so that full scale is 1


def read_segments(metadata: Metadata, data: Member, most_values: int) -> list[Segment]:
    """The segments that hold signal, from at most the first `most_values` samples in all."""
    whole = metadata.whole
    frame_bytes = whole.component.itemsize * (1 + whole.is_complex) * whole.channels
    stored = memoryview(_stored_bytes(whole, data, most_values // whole.channels * frame_bytes))
    captures = _in_order(metadata, len(stored) // frame_bytes, data.source)
    segments, header_bytes = [], 0
    for capture, following in zip(captures, [*captures[1:], None], strict=True):
        header_bytes += capture.header_bytes
        end = None if following is None else following.start * frame_bytes + header_bytes
        part = stored[capture.start * frame_bytes + header_bytes : end]
        part = part[: len(part) - len(part) % frame_bytes]
        if len(part) and capture.calibration is None:
            samples = _decode(whole, part, data.source)
            samples *= np.exp(-1j * np.deg2rad(capture.phase_offset_deg))
            segments.append(Segment(capture, samples))
    if not segments:
        raise InputError(data.source, "It holds no samples.", "Check that it was copied in full.")
    if not whole.is_complex:
        log.warning("%s: The samples are real, so their analytic signal is used.", data.source)
    return segments


def _stored_bytes(whole: Global, data: Member, most_bytes: int) -> bytes:
    stored = data.read(most_bytes)
    if len(stored) < data.size_bytes:
        share = 100 * len(stored) / data.size_bytes
        log.warning("%s: It is long, so only the first %.3g %% is used.", data.source, share)
    elif whole.sha512 and hashlib.sha512(stored).hexdigest() != whole.sha512.lower():
        log.warning(
            "%s: The data do not match their SHA-512 checksum: they were cut short or changed. "
            "They are used as they are.",
            data.source,
        )
    return stored[: max(data.size_bytes - whole.trailing_bytes, 0)]


def _in_order(metadata: Metadata, frames: int, source: str) -> list[Capture]:
    """The captures by their start, counted from this file's first sample."""
    captures = sorted(metadata.captures, key=lambda capture: capture.start)
    captures = captures or [Capture.model_validate({})]
    # Writers disagree on whether starts include core:offset, but the first start tells.
    origin = metadata.whole.first_index if captures[0].start >= metadata.whole.first_index else 0
    if frames and captures[0].start - origin >= frames:
        log.warning("%s: Its captures start past its end, so they are counted from 0.", source)
        origin = captures[0].start
    return [capture.model_copy(update={"start": capture.start - origin}) for capture in captures]


def _decode(whole: Global, stored: memoryview, source: str) -> Complexes:
    with np.errstate(invalid="ignore"):
        values = np.frombuffer(stored, whole.component).astype(float)
    if whole.component.kind != "f":
        half_scale = 2.0 ** (8 * whole.component.itemsize - 1)
        values /= half_scale
        values -= whole.component.kind == "u"
    if not np.isfinite(values).all():
        raise InputError(
            source,
            "Some samples are NaN or infinite.",
            f"Check that core:datatype, {whole.datatype}, is how they were written.",
        )
    if whole.is_complex:
        return values.view(complex).reshape(-1, whole.channels).T
    from scipy.signal import hilbert

    return hilbert(values.reshape(-1, whole.channels).T)
