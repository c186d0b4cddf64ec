"""One SigMF recording: where each capture lies in its data, and the samples of chosen ones."""

import hashlib
import io
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hil.errors import InputError
from hil.files.text import MEGABYTE
from hil.measurements.contents import Request
from hil.measurements.formats.containers import Member
from hil.measurements.formats.samples import decoded
from hil.measurements.formats.sigmf_metadata import Capture, Global, Metadata
from solver.arrays import Complexes

MAX_CHECKED_BYTES = 64 * MEGABYTE  # a longer file is read in part, and so is not summed


@dataclass(frozen=True)
class Span:
    capture: Capture
    frequency_hz: float | None
    index: int  # of its first sample in the radio's stream
    start_byte: int
    count: int  # of samples on each channel


@dataclass(frozen=True, eq=False)
class Recording:
    source: str
    whole: Global
    data: Member
    spans: Sequence[Span]

    @property
    def count(self) -> int:
        return sum(span.count for span in self.spans)

    def part(self, span: Span, skipped: int, count: int) -> Span:
        start_byte = span.start_byte + skipped * self.whole.frame_bytes
        return replace(span, index=span.index + skipped, start_byte=start_byte, count=count)

    def first(self, count: int) -> "Recording":
        spans = []
        for span in self.spans:
            if count > 0:
                spans.append(self.part(span, 0, min(span.count, count)))
            count -= span.count
        return replace(self, spans=spans)

    def samples(self) -> list[Complexes]:
        """(channels, T) for each span."""
        parts = []
        with self.data.open() or io.BytesIO() as file:
            for span in self.spans:
                file.seek(span.start_byte)
                stored = file.read(span.count * self.whole.frame_bytes)
                if len(stored) < span.count * self.whole.frame_bytes:
                    remedy = "Check that it was copied in full."
                    raise InputError(self.data.source, "It is damaged or cut short.", remedy)
                turn = np.exp(-1j * np.deg2rad(span.capture.phase_offset_deg))
                parts.append(_decode(self.whole, stored, self.data.source) * turn)
        return parts


def recording_of(source: str, metadata: Metadata, data: Member, request: Request) -> Recording:
    """The captures that hold signal. No sample is read yet."""
    whole = metadata.whole
    frame_bytes, size_bytes = whole.frame_bytes, max(data.size_bytes - whole.trailing_bytes, 0)
    captures, origin = _in_order(metadata, size_bytes // frame_bytes, request)
    spans, header_bytes, tuned_hz, lead = [], 0, None, 0
    if not origin:
        lead = whole.first_index
    for capture, following in zip(captures, [*captures[1:], None], strict=True):
        header_bytes += capture.header_bytes
        # Some writers state these only where they change.
        tuned_hz = capture.frequency_hz or tuned_hz
        lead = lead if capture.global_index is None else capture.global_index - capture.start
        start = (capture.start - origin) * frame_bytes + header_bytes
        end = (following.start - origin) * frame_bytes + header_bytes if following else size_bytes
        count = (min(end, size_bytes) - start) // frame_bytes
        if count > 0 and capture.calibration is None:
            spans.append(Span(capture, tuned_hz, capture.start + lead, start, count))
    calibrations = sum(capture.calibration is not None for capture in captures)
    if not spans:
        cause = f"It holds no samples{' but those of calibrations' * bool(calibrations)}."
        raise InputError(data.source, cause, "Check that it was copied in full.")
    if calibrations:
        request.note("Captures marked spatial:calibration are left out.")
    if any(span.capture.phase_offset_deg for span in spans):
        request.note("Each capture's spatial:phase_offset is removed.")
    if not whole.is_complex:
        request.warn("The samples are real, so their analytic signal is used.")
    checked = whole.sha512 and data.size_bytes <= MAX_CHECKED_BYTES and whole.sha512.lower()
    if checked and hashlib.sha512(data.read(MAX_CHECKED_BYTES)).hexdigest() != checked:
        request.warn(
            f"The data of {source} do not match their SHA-512 checksum: they were cut short or "
            "changed. They are used as they are."
        )
    return Recording(source, whole, data, spans)


def _in_order(metadata: Metadata, frames: int, request: Request) -> tuple[list[Capture], int]:
    """The captures by their start, and the start that stands for this file's first sample."""
    captures = sorted(metadata.captures, key=lambda capture: capture.start)
    captures = captures or [Capture.model_validate({})]
    # Writers disagree on whether starts include core:offset, but the first start tells.
    origin = metadata.whole.first_index if captures[0].start >= metadata.whole.first_index else 0
    if frames and captures[0].start - origin >= frames:
        request.warn("Its captures start past its end, so they are counted from 0.")
        origin = captures[0].start
    return captures, origin


def _decode(whole: Global, stored: bytes, source: str) -> Complexes:
    values = decoded(stored, whole.component)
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
