"""SigMF from any tool as an array measurement: pairs of files, archives and collections."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath

import numpy as np

from hil.errors import InputError
from hil.files.quantities import quoted
from hil.measurements.contents import MAX_SAMPLES, Contents, Request, listed
from hil.measurements.formats.containers import Member, file_member, open_archive
from hil.measurements.formats.names import sounds_like_a_correction
from hil.measurements.formats.samples import unsigned_step, warn_if_cut
from hil.measurements.formats.sigmf_metadata import CollectionFile, Metadata, Point, read_document
from hil.measurements.formats.sigmf_samples import Recording, recording_of
from hil.measurements.formats.sigmf_timing import simultaneous
from solver.arrays import Complexes, Floats

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
SUFFIXES = (META, DATA, COLLECTION, *ARCHIVES)
MAX_RECORDINGS = 1024
_UNDERSTOOD_EXTENSIONS = {"spatial", "fluidhil"}

Finder = Callable[[str], Member]  # from a file's name


def read_sigmf(path: Path, request: Request) -> Contents:
    if path.name.lower().endswith(ARCHIVES):
        with open_archive(path) as members:
            names = [PurePosixPath(name).name for name in members]
            return _contents(names, _archive_finder(path, members), request)
    name = path.stem + META if path.suffix == DATA else path.name
    return _contents([name], partial(_beside, path), request)


def read_sigmf_folder(folder: Path, files: Iterable[Path], request: Request) -> Contents:
    return _contents([file.name for file in files], lambda n: file_member(folder / n), request)


def _contents(names: list[str], find: Finder, request: Request) -> Contents:
    recordings, geometry = _recordings(names, find, request)
    swept = any(len({s.frequency_hz for s in each.spans} - {None}) > 1 for each in recordings)
    recordings = [_at_one_frequency(recording, request) for recording in recordings]
    tuned_hz = {recording.spans[0].frequency_hz for recording in recordings} - {None}
    if len(tuned_hz) > 1:
        cause = "Its recordings differ in frequency."
        raise InputError(request.source, cause, "Collect one array's only.")
    ours = bool(recordings[0].whole.positions_m)
    return Contents(
        positions_m=None if request.layout else _positions_m(recordings, geometry, request),
        values=_snapshots(recordings, request)[:, None],
        frequencies_hz=np.array(list(tuned_hz)) if tuned_hz else None,
        from_a_sweep=swept,
        from_a_radio=not ours,
        from_a_run=ours and not request.layout,
        unsigned_step=max(unsigned_step(each.whole.component) for each in recordings),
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


def _recordings(
    names: list[str], find: Finder, request: Request
) -> tuple[list[Recording], list[Point] | None]:
    """Those of the one collection, or else all that there are, in the order of their channels."""
    names = [name for name in names if not name.startswith("._")]  # macOS adds these
    collections = [name for name in names if name.endswith(COLLECTION)]
    metas, geometry = [name for name in names if name.lower().endswith(META)], None
    if len(collections) == 1:
        file = read_document(CollectionFile, find(collections[0]))
        metas = [_bare(stream).removesuffix(META) + META for stream in file.names]
        geometry = file.collection.geometry
        _name_other_keys([file.collection.model_extra or {}], request)
        if len(set(metas)) < len(metas):
            raise InputError(request.source, "A recording is listed twice.", "List each once.")
    unordered = InputError(
        request.source,
        f"It holds {len(metas)} recordings, and no one collection that orders them as an array.",
        "Name one recording (an archive must be unpacked first), or add a .sigmf-collection file.",
    )
    if not 0 < len(metas) <= MAX_RECORDINGS:
        raise unordered
    recordings = [_recording(name, find, request) for name in metas]
    indices = {recording.whole.channel_index for recording in recordings}
    numbered = len(indices - {None}) == len(recordings)
    if len(recordings) > 1 and not numbered and len(collections) != 1:
        raise unordered
    if not numbered and indices != {None}:
        request.warn("spatial:channel_index is repeated or missing, so the order is in doubt.")
    recordings.sort(key=lambda recording: recording.whole.channel_index or 0)
    sources = listed(PurePosixPath(each.source.rpartition(": ")[2]).name for each in recordings)
    channels = sum(recording.whole.channels for recording in recordings)
    request.note(
        f"It is SigMF, with {channels} channels of {recordings[0].whole.datatype}: {sources}."
    )
    return recordings, geometry


def _bare(name: str) -> str:
    """Metadata may name only files beside it, never a path elsewhere."""
    return name.replace("\\", "/").rpartition("/")[2]


def _recording(meta_name: str, find: Finder, request: Request) -> Recording:
    member = find(meta_name)
    metadata = read_document(Metadata, member)
    whole = metadata.whole
    if unknown := set(whole.required_extensions) - _UNDERSTOOD_EXTENSIONS:
        request.warn(f"It marks {listed(sorted(unknown))} as required, which is not read.")
    _name_other_keys([part.model_extra or {} for part in (whole, *metadata.captures)], request)
    data = find(_bare(whole.dataset) if whole.dataset else meta_name[: -len(META)] + DATA)
    return recording_of(member.source, metadata, data, request)


def _name_other_keys(tables: Sequence[Mapping[str, object]], request: Request) -> None:
    keys = {key for table in tables for key, value in table.items() if value}
    keys = {key for key in keys if not key.startswith(("core:", "fluidhil:"))}
    if doubtful := sorted(key for key in keys if sounds_like_a_correction(key.rpartition(":")[2])):
        request.warn(f"Not used, though it could bear on the result: {listed(doubtful)}.")


def _at_one_frequency(recording: Recording, request: Request) -> Recording:
    tuned_hz = np.array(sorted({span.frequency_hz or 0.0 for span in recording.spans} - {0.0}))
    if not tuned_hz.size:
        return recording
    chosen_hz = tuned_hz[request.nearest_frequency(tuned_hz)]
    return replace(recording, spans=[s for s in recording.spans if s.frequency_hz == chosen_hz])


def _snapshots(recordings: list[Recording], request: Request) -> Complexes:
    channels = sum(recording.whole.channels for recording in recordings)
    if channels > 1:
        recordings = simultaneous(recordings, request)
        held = min(recording.count for recording in recordings)
        count = min(held, max(MAX_SAMPLES // channels, 1))
        warn_if_cut(count, held, request)
        return np.vstack([np.hstack(each.first(count).samples()) for each in recordings])
    (recording,) = recordings
    spans = recording.spans
    if len(spans) == 1 or not request.layout or len(spans) != len(request.layout.positions_m):
        raise InputError(
            request.source,
            f"It has one channel and {len(spans)} capture segment(s), which show no direction.",
            "Give several coherent channels, or --positions with a row for each capture segment.",
        )
    request.warn(
        "Each capture is taken as one position. That holds only if every capture starts at the "
        "same point of a repeating signal, with the same oscillator phase."
    )
    held = min(span.count for span in spans)
    count = min(held, MAX_SAMPLES // len(spans))
    warn_if_cut(count, held, request)
    return np.vstack(replace(recording, spans=[replace(s, count=count) for s in spans]).samples())


def _positions_m(
    recordings: list[Recording], collected: list[Point] | None, request: Request
) -> Floats | None:
    if all(recording.whole.positions_m for recording in recordings):
        return np.vstack([np.array(recording.whole.positions_m) for recording in recordings])
    points: list[Point] = []
    for recording in recordings:
        points += _points(recording, collected, len(points))
    if not points or any(point.point is None for point in points):
        return None
    request.note("The positions are spatial:element_geometry, in metres.")
    positions_m = np.array([point.point for point in points])
    spans_m = np.ptp(positions_m, axis=0)
    if spans_m[0] < 1e-6 * spans_m[2]:
        request.warn("The array faces +x, so u is given along its y axis and v along its z axis.")
        return positions_m[:, 1:]
    return positions_m


def _points(recording: Recording, collected: list[Point] | None, before: int) -> list[Point]:
    """The spatial extension's geometry lists either this recording's elements or all of them."""
    stated = [s.capture.geometry for s in recording.spans if s.capture.geometry]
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
