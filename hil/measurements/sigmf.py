"""SigMF from any tool as an array measurement: pairs of files, archives and collections."""

import logging
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import numpy as np

from hil.errors import InputError
from hil.files.quantities import quoted
from hil.measurements.containers import Member, file_member, open_archive
from hil.measurements.contents import MAX_VALUES, Contents
from hil.measurements.sigmf_metadata import CollectionFile, Global, Metadata, Point, read_document
from hil.measurements.sigmf_samples import Segment, read_segments
from solver.arrays import Complexes, Floats

log = logging.getLogger(__name__)

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
SUFFIXES = (META, DATA, COLLECTION, *ARCHIVES)
MAX_SAMPLES = MAX_VALUES // 4  # over all channels; the rest of a longer recording is left unread
_UNDERSTOOD_EXTENSIONS = {"spatial", "fluidhil"}

Finder = Callable[[str], Member]  # from a file's name


@dataclass(frozen=True, eq=False)
class _Recording:
    source: str
    whole: Global
    segments: list[Segment]


def read_sigmf(
    path: Path, frequency_hz: float | None = None, position_count: int | None = None
) -> Contents:
    """`frequency_hz` chooses among segments; `position_count` is that of the user's own table."""
    if path.name.lower().endswith(ARCHIVES):
        with open_archive(path) as members:
            recordings, geometry = _read(_entry(path, members), _archive_finder(path, members))
    else:
        name = path.stem + META if path.suffix == DATA else path.name
        recordings, geometry = _read(name, lambda name: _beside(path, name))
    recordings = [_at_one_frequency(recording, frequency_hz) for recording in recordings]
    tuned_hz = {recording.segments[0].capture.frequency_hz or None for recording in recordings}
    if len(tuned_hz - {None}) > 1:
        raise InputError(path, "Its recordings differ in frequency.", "Collect one array's only.")
    return Contents(
        positions_m=None if position_count else _positions_m(recordings, geometry),
        frequency_hz=next(iter(tuned_hz - {None}), None),
        snapshots=_snapshots(path, recordings, position_count),
        from_a_run=not position_count and bool(recordings[0].whole.positions_m),
    )


def _entry(path: Path, members: Mapping[str, Member]) -> str:
    """The archive's collection, or else its one recording."""
    names = [PurePosixPath(name).name for name in members]
    names = [name for name in names if not name.startswith("._")]  # macOS adds these
    for suffix in (COLLECTION, META):
        found = [name for name in names if name.endswith(suffix)]
        if len(found) == 1:
            return found[0]
    raise InputError(
        path,
        f"It holds {len(found)} recordings, and no one collection that orders them as an array.",
        "Unpack it and name one recording, or add a .sigmf-collection file.",
    )


def _archive_finder(path: Path, members: Mapping[str, Member]) -> Finder:
    def find(name: str) -> Member:
        found = [member for inside, member in members.items() if PurePosixPath(inside).name == name]
        if len(found) != 1:
            cause = f"It holds {len(found)} files called {quoted(name)}, where one is needed."
            raise InputError(path, cause, "Pack the archive again.")
        return found[0]

    return find


def _beside(path: Path, name: str) -> Member:
    """A file next to `path`, or in a folder of its recording's name, as archives unpack."""
    stem = name.rpartition(".")[0]
    for folder in (path.parent, path.parent / stem.strip(".")):
        with suppress(InputError):
            return file_member(folder / name)
    raise InputError(
        path, f"The file {quoted(name)} is not beside it.", "Keep a recording's files together."
    )


def _read(name: str, find: Finder) -> tuple[list[_Recording], list[Point] | None]:
    if not name.endswith(COLLECTION):
        return [_recording(name, find, MAX_SAMPLES)], None
    file = read_document(CollectionFile, find(name))
    names = [_bare(stream).removesuffix(META) + META for stream in file.names]
    recordings = [_recording(name, find, MAX_SAMPLES // len(names)) for name in names]
    recordings.sort(key=lambda recording: recording.whole.channel_index or 0)
    return recordings, file.collection.geometry


def _bare(name: str) -> str:
    """Metadata may name only files beside it, never a path elsewhere."""
    return name.replace("\\", "/").rpartition("/")[2]


def _recording(meta_name: str, find: Finder, most_values: int) -> _Recording:
    member = find(meta_name)
    metadata = read_document(Metadata, member)
    whole = metadata.whole
    if unknown := set(whole.required_extensions) - _UNDERSTOOD_EXTENSIONS:
        log.warning(
            "%s: It marks the extensions %s as required, but they are not read.",
            member.source,
            quoted(sorted(unknown)),
        )
    data = find(_bare(whole.dataset) if whole.dataset else meta_name.removesuffix(META) + DATA)
    return _Recording(member.source, whole, read_segments(metadata, data, most_values))


def _at_one_frequency(recording: _Recording, wanted_hz: float | None) -> _Recording:
    tuned_hz = sorted(
        {s.capture.frequency_hz for s in recording.segments if s.capture.frequency_hz}
    )
    if not tuned_hz:
        return recording
    chosen_hz = min(tuned_hz, key=lambda hz: abs(hz - (wanted_hz or 0)))
    if len(tuned_hz) > 1 and not (wanted_hz and np.isclose(chosen_hz, wanted_hz, rtol=1e-3)):
        raise InputError(
            recording.source,
            f"Its captures are at {len(tuned_hz)} frequencies, from {tuned_hz[0] / 1e6:g} to "
            f"{tuned_hz[-1] / 1e6:g} MHz.",
            "Choose one of them with --frequency.",
        )
    # Some writers state the frequency only where it changes.
    kept, current_hz = [], None
    for segment in recording.segments:
        current_hz = segment.capture.frequency_hz or current_hz
        if current_hz == chosen_hz:
            kept.append(segment)
    return _Recording(recording.source, recording.whole, kept)


def _snapshots(path: Path, recordings: list[_Recording], position_count: int | None) -> Complexes:
    segments = recordings[0].segments
    channels = sum(recording.whole.channels for recording in recordings)
    if channels == 1 and len(segments) == position_count != 1:
        log.warning(
            "%s: Each capture is taken as one position. That holds only if every capture "
            "starts at the same point of a repeating signal, with the same oscillator phase.",
            path,
        )
        parts = [segment.samples for segment in segments]
    elif channels == 1:
        raise InputError(
            path,
            f"It has one channel and {len(segments)} capture segment(s), which show no direction.",
            "Give several coherent channels, or --positions with a row for each capture segment.",
        )
    else:
        parts = [np.hstack([s.samples for s in recording.segments]) for recording in recordings]
    length = min(part.shape[1] for part in parts)
    return np.vstack([part[:, :length] for part in parts])


def _positions_m(recordings: list[_Recording], collected: list[Point] | None) -> Floats | None:
    if all(recording.whole.positions_m for recording in recordings):
        return np.vstack([np.array(recording.whole.positions_m) for recording in recordings])
    points: list[Point] = []
    for recording in recordings:
        points += _points(recording, collected, len(points))
    if not points or any(point.point is None for point in points):
        return None
    positions_m = np.array([point.point for point in points])
    spans_m = np.ptp(positions_m, axis=0)
    if spans_m[0] < 1e-6 * spans_m[2]:
        log.warning(
            "%s: The array faces +x, so u is given along its y axis and v along its z axis.",
            recordings[0].source,
        )
        return positions_m[:, 1:]
    return positions_m


def _points(recording: _Recording, collected: list[Point] | None, before: int) -> list[Point]:
    """The spatial extension's geometry lists either this recording's elements or all of them."""
    stated = [s.capture.geometry for s in recording.segments if s.capture.geometry]
    if any(geometry != stated[0] for geometry in stated):
        raise InputError(
            recording.source,
            "Its antennas move from one capture to the next.",
            "Save the captures of one layout on their own.",
        )
    whole = recording.whole
    geometry = stated[0] if stated else whole.geometry or collected or []
    if len(geometry) <= whole.channels:
        return geometry
    first = before if whole.channel_index is None else whole.channel_index
    return geometry[first : first + whole.channels]
