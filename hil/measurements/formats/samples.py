"""Radios' samples as they are stored: bare files of I and Q, and KrakenSDR's frames."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hil.errors import InputError
from hil.measurements.contents import MAX_SAMPLES, Contents, Request, listed
from solver.arrays import Complexes, Floats

SAMPLE_TYPES = {
    **dict.fromkeys((".cfile", ".cf32", ".fc32", ".c64", ".complex"), "<f4"),
    **dict.fromkeys((".cf64", ".fc64"), "<f8"),
    **dict.fromkeys((".cs16", ".sc16", ".ci16"), "<i2"),
    **dict.fromkeys((".cs8", ".sc8", ".ci8"), "i1"),
    ".cu8": "u1",
}
KRAKEN_MARK = struct.pack("<I", 0x2BF7B95A)
MAX_FRAMES = 100_000

_HEADER_BYTES = 1024
_DATA_FRAME = 0
_MOST_CHANNELS = 32
_SAMPLE_RANGE = (1e-30, 1e15)  # bytes of another type, read as floats, fall far outside it


@dataclass(frozen=True)
class _Frame:
    path: Path
    start: int  # of its samples, in bytes
    kind: int
    channels: int
    count: int  # of samples on each channel
    frequency_hz: int
    number: np.dtype[Any]
    overdriven: bool
    in_step: bool


def decoded(stored: bytes | memoryview, number: np.dtype[Any]) -> Floats:
    """Integers are scaled so that full scale is 1."""
    with np.errstate(invalid="ignore"):
        values = np.frombuffer(stored, number).astype(float)
    if number.kind != "f":
        values /= 2.0 ** (8 * number.itemsize - 1)
        values -= number.kind == "u"
    return values


def unsigned_step(number: np.dtype[Any]) -> float:
    return 2.0 ** (1 - 8 * number.itemsize) if number.kind == "u" else 0.0


def warn_if_cut(used: int, held: int, request: Request) -> None:
    if used < held:
        request.warn(f"It is long, so only the first {100 * used / held:.3g} % is used.")


def read_channels(paths: Sequence[Path], request: Request) -> Contents:
    """A file a channel, all started at the same instant, as GNU Radio's file sinks write them."""
    suffix = paths[0].suffix.lower()
    number = np.dtype(SAMPLE_TYPES.get(suffix, "<f4"))
    (request.note if suffix in SAMPLE_TYPES else request.warn)(
        f"Each file is taken as one channel, with I and Q in turn as {number.name}."
    )
    counts = [path.stat().st_size // (2 * number.itemsize) for path in paths]
    if not min(counts):
        remedy = "Check that it was copied in full."
        raise InputError(paths[counts.index(0)], "It holds no samples.", remedy)
    if min(counts) < max(counts):
        request.warn(
            f"The files hold from {min(counts):,} to {max(counts):,} samples. They are taken to "
            "start together, and are cut to the shortest."
        )
    count = min(*counts, MAX_SAMPLES // len(paths))
    warn_if_cut(count, min(counts), request)
    samples = np.array([_samples(path, 0, count, number) for path in paths])
    return Contents(samples[:, None], from_a_radio=True, unsigned_step=unsigned_step(number))


def read_kraken(paths: Sequence[Path], request: Request) -> Contents:
    """The frames that KrakenSDR's Heimdall firmware sends, one after another."""
    every = [frame for path in paths for frame in _frames(path, request)]
    frames = [frame for frame in every if frame.kind == _DATA_FRAME and frame.count]
    if not frames:
        cause = f"None of its {len(every)} whole KrakenSDR frames holds data."
        raise InputError(request.source, cause, "Record on after the calibration has ended.")
    request.note(f"Of its {len(every)} KrakenSDR frames, {len(frames)} hold data.")
    if len(counts := sorted({frame.channels for frame in frames})) > 1:
        cause = f"Its frames have {listed(counts)} channels."
        raise InputError(request.source, cause, "Keep one recording in a file.")
    tuned_hz = np.unique([float(frame.frequency_hz) for frame in frames])
    chosen_hz = tuned_hz[request.nearest_frequency(tuned_hz)]
    frames = _sound([frame for frame in frames if float(frame.frequency_hz) == chosen_hz], request)
    parts, room = [], MAX_SAMPLES // counts[0]
    for frame in frames:
        if count := min(frame.count, room):
            stride = 2 * frame.number.itemsize * frame.count
            starts = range(frame.start, frame.start + stride * frame.channels, stride)
            parts.append([_samples(frame.path, at, count, frame.number) for at in starts])
            room -= count
    samples = np.hstack(parts)
    warn_if_cut(samples.shape[1], sum(frame.count for frame in frames), request)
    return Contents(
        values=samples[:, None],
        frequencies_hz=np.array([chosen_hz]) if chosen_hz else None,
        from_a_sweep=len(tuned_hz) > 1,
        from_a_radio=True,
        unsigned_step=unsigned_step(frames[0].number),
    )


def _sound(frames: list[_Frame], request: Request) -> list[_Frame]:
    in_step = [frame for frame in frames if frame.in_step]
    if not in_step:
        request.warn(
            "No frame is marked as synchronised in delay and phase. If the receiver was not "
            "calibrated, the directions are wrong."
        )
    elif len(in_step) < len(frames):
        request.warn(f"{len(frames) - len(in_step)} frames are not synchronised, and are left out.")
    if any(frame.overdriven for frame in in_step or frames):
        request.warn("Some frames are marked as overdriven, which can add false paths.")
    return in_step or frames


def _frames(path: Path, request: Request) -> list[_Frame]:
    frames, at, size = list[_Frame](), 0, path.stat().st_size
    with path.open("rb") as file:
        while at + _HEADER_BYTES <= size and len(frames) < MAX_FRAMES:
            file.seek(at)
            header = file.read(_HEADER_BYTES)
            kind, channels, hz, count = struct.unpack_from("<4xI20xI8xQ16xI", header)
            bits, overdriven = struct.unpack_from("<II", header, 100)
            known = bits in (0, 8, 32) and 0 < channels <= _MOST_CHANNELS
            if not header.startswith(KRAKEN_MARK) or (count and not known):
                cause = f"There is no sound KrakenSDR header at byte {at:,}."
                raise InputError(path, cause, "Check that it was copied in full.")
            number, start = np.dtype("u1" if bits == 8 else "<f4"), at + _HEADER_BYTES
            if (end := start + 2 * number.itemsize * channels * count) > size:
                break
            in_step = all(struct.unpack_from("<II", header, 236))
            frames.append(
                _Frame(path, start, kind, channels, count, hz, number, overdriven > 0, in_step)
            )
            at = end
    if at < size:
        request.warn(f"What follows frame {len(frames):,} of {path.name} is left out.")
    return frames


def _samples(path: Path, start: int, count: int, number: np.dtype[Any]) -> Complexes:
    with path.open("rb") as file:
        file.seek(start)
        values = decoded(file.read(2 * number.itemsize * count), number)
    sizes = np.abs(values[values != 0])
    low, high = _SAMPLE_RANGE
    if sizes.size and not (sizes.max() < high and np.median(sizes) > low):
        raise InputError(
            path,
            f"Read as {number.name}, its samples are NaN or far out of range.",
            "End its name in .cfile for 32-bit floats, or in .cf64, .cs16, .cs8 or .cu8.",
        )
    return values.view(complex)
