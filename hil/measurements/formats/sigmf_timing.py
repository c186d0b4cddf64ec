"""Brings the recordings of a SigMF collection to the same instants."""

import math
from dataclasses import replace

from hil.errors import InputError
from hil.measurements.contents import Request, listed
from hil.measurements.formats.sigmf_samples import Recording

Stretch = tuple[int, int]  # of the stream: its first index, and that after its last


def simultaneous(recordings: list[Recording], request: Request) -> list[Recording]:
    """Recordings whose samples, read in order, were taken together."""
    rates_hz = sorted({each.whole.sample_rate_hz or 0.0 for each in recordings} - {0.0})
    if rates_hz and not math.isclose(rates_hz[0], rates_hz[-1], rel_tol=1e-9):
        raise InputError(
            request.source,
            f"Its recordings differ in sample rate: {listed(rates_hz)} Hz.",
            "Record every channel from one clock, at one rate.",
        )
    stretches = [_stretches(recording) for recording in recordings]
    starts = {tuple(start for start, _ in each) for each in stretches}
    if len(starts) == 1 and all(each[:-1] == stretches[0][:-1] for each in stretches):
        _doubt_clocks(recordings, request)
        return recordings
    common = stretches[0]
    for each in stretches[1:]:
        common = _overlap(common, each)
    indexed = all(
        any(span.capture.global_index is not None for span in each.spans) for each in recordings
    )
    indexed = indexed or len({each.whole.first_index for each in recordings}) > 1
    if not (indexed and common and all(map(_rising, stretches))):
        request.warn(
            "Its recordings start at different samples, and core:global_index shows no stretch "
            "that they share. They are taken to start together: if not, the directions are wrong."
        )
        return recordings
    request.warn(
        "Its recordings start at different samples, or have gaps. They are aligned by "
        f"core:global_index and core:offset, which leaves {sum(b - a for a, b in common):,}."
    )
    return [_within(recording, common) for recording in recordings]


def _doubt_clocks(recordings: list[Recording], request: Request) -> None:
    times = sorted({str(r.spans[0].capture.time) for r in recordings if r.spans[0].capture.time})
    if len(times) > 1:
        request.warn(
            f"By core:datetime its recordings start at different times, from {times[0][:40]} to "
            f"{times[-1][:40]}. They are taken to start together: if not, the directions are wrong."
        )
    counts = [recording.count for recording in recordings]
    if min(counts) < max(counts):
        request.warn(
            f"Its recordings hold from {min(counts):,} to {max(counts):,} samples. They are taken "
            "to start together, and are cut to the shortest."
        )


def _stretches(recording: Recording) -> list[Stretch]:
    joined: list[Stretch] = []
    for span in recording.spans:
        start = joined.pop()[0] if joined and joined[-1][1] == span.index else span.index
        joined.append((start, span.index + span.count))
    return joined


def _rising(stretches: list[Stretch]) -> bool:
    edges = [edge for stretch in stretches for edge in stretch]
    return edges == sorted(edges)


def _overlap(these: list[Stretch], those: list[Stretch]) -> list[Stretch]:
    shared, this, that = [], 0, 0
    while this < len(these) and that < len(those):
        start, end = max(these[this][0], those[that][0]), min(these[this][1], those[that][1])
        if start < end:
            shared.append((start, end))
        this, that = (this + 1, that) if these[this][1] == end else (this, that + 1)
    return shared


def _within(recording: Recording, common: list[Stretch]) -> Recording:
    own = [(span.index, span.index + span.count) for span in recording.spans]
    parts, spans = [], iter(recording.spans)
    span = next(spans)
    for start, end in _overlap(own, common):
        while span.index + span.count <= start:
            span = next(spans)
        parts.append(recording.part(span, start - span.index, end - start))
    return replace(recording, spans=parts)
