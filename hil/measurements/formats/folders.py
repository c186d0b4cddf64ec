"""A folder as one array: a network analyser's sweep, or a radio's channel, in each file."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from hil.errors import InputError
from hil.files.quantities import quoted
from hil.files.text import read_start, read_text
from hil.measurements.contents import MAX_VALUES, Contents, Layout, Request, listed
from hil.measurements.formats import touchstone
from hil.measurements.formats.components import choose_component, no_reading
from hil.measurements.formats.containers import MAX_MEMBERS
from hil.measurements.formats.names import METRES_PER_UNIT
from hil.measurements.formats.samples import KRAKEN_MARK, SAMPLE_TYPES, read_channels, read_kraken
from hil.measurements.formats.scan import parse_trace
from solver.arrays import Complexes, Floats

OWN_TABLE = "positions.csv"

_TABLES = (".csv", ".tsv", ".txt", ".dat", ".prn")
_UNTYPED = (".iq", ".iqf", ".bin", ".raw", ".dat", "")
_COORDINATE = re.compile(
    rf"(?<![a-z])([xyz])[=_ ]?([+-]?[0-9]+(?:[.,p][0-9]+)?)[_ ]?({'|'.join(METRES_PER_UNIT)})"
    r"(?=[^a-z]|[xyz]|$)",
    re.IGNORECASE,
)

Sweep = tuple[Floats, dict[str, Complexes]]


def files_in(folder: Path) -> list[Path]:
    """In the order of the numbers in their names, so that 10 comes after 9."""
    paths = [path for path in folder.iterdir() if path.name[0] not in ".~" and path.is_file()]
    if len(paths) > MAX_MEMBERS:
        raise InputError(folder, f"It is over the limit of {MAX_MEMBERS:,} files.", "Keep fewer.")

    def key(path: Path) -> list[str | int]:
        pieces = re.split("([0-9]+)", path.name.casefold())
        return [int(piece) if at % 2 else piece for at, piece in enumerate(pieces)]

    return sorted(sorted(paths), key=key)


def read_folder(files: list[Path], request: Request) -> Contents:
    layout = request.layout
    own = layout and Path(str(layout.source)).resolve()
    files = [path for path in files if path.resolve() != own and path.name.lower() != OWN_TABLE]
    paths = _named(files, layout, request) if layout and layout.files else _alike(files, request)
    if read_start(paths[0], 4) == KRAKEN_MARK:
        return read_kraken(paths, request)
    if layout is None:
        positions_m = _positions_in_names(paths, request)
    else:
        positions_m = layout.positions_m
        if not layout.files:
            _require_ordered(paths, layout, request)
    found = read_channels(paths, request) if _kind(paths[0]) == 1 else _sweeps(paths, request)
    return replace(
        found, positions_m=positions_m, labels=[path.name for path in paths], a_file_each=True
    )


def _kind(path: Path) -> int | None:
    """Touchstone, samples or a table, in the order in which they are preferred."""
    suffix = path.suffix.lower()
    if touchstone.SUFFIX.search(path.name):
        return 0
    if suffix in SAMPLE_TYPES or (suffix in _UNTYPED and _is_binary(read_start(path, 4096))):
        return 1
    return 2 if suffix in _TABLES else None


def _is_binary(start: bytes) -> bool:
    return bool(re.search(rb"[\x01-\x08\x0e-\x19]|\0\0\0\0", start))


def _alike(files: list[Path], request: Request) -> list[Path]:
    kinds = {path: kind for path in files if (kind := _kind(path)) is not None}
    if not kinds:
        raise InputError(
            request.source,
            "This folder holds no Touchstone files, tables of sweeps or files of I and Q.",
            "Name a file in it, or the folder with a file for each position.",
        )
    counts = Counter((kind, path.suffix.lower()) for path, kind in kinds.items())
    _, suffix = min(counts, key=lambda key: (key[0], -counts[key]))
    paths = [path for path in kinds if path.suffix.lower() == suffix]
    if others := [path for path in files if path.suffix.lower() != suffix]:
        rivals = any(kinds.get(path) == kinds[paths[0]] for path in others)
        (request.warn if rivals else request.note)(f"Not used: {_names(others)}.")
    return paths


def _named(files: list[Path], layout: Layout, request: Request) -> list[Path]:
    """A table names files in the folder and nowhere else, perhaps without their ending."""
    known = [path for path in files if _kind(path) is not None]
    by_name: dict[str, list[Path]] = {}
    for path in known:
        for name in {path.name.casefold(), path.stem.casefold()}:
            by_name.setdefault(name, []).append(path)
    paths: dict[Path, str] = {}
    for cell, label in zip(layout.files, layout.labels, strict=True):
        name, place = cell.replace("\\", "/").rpartition("/")[2], f"{layout.source}, {label}"
        found = by_name.get(name.casefold(), [])
        found = [path for path in found if path.name == name] or found
        if len(found) != 1:
            cause = (
                f"{request.source} holds {len(found) or 'no'} measurements called {quoted(name)}."
            )
            raise InputError(place, cause, "Give the name of one file in that folder.")
        if found[0] in paths:
            cause = f"{quoted(name)} is listed twice, also in {paths[found[0]]}."
            raise InputError(place, cause, "Give each file one row.")
        paths[found[0]] = label
    suffixes = {path.suffix.lower() for path in paths}
    if len(suffixes) > 1:
        cause = f"Its files are of several kinds: {listed(sorted(suffixes))}."
        raise InputError(layout.source, cause, "Save them all alike.")
    if spare := [path for path in known if path not in paths and path.suffix.lower() in suffixes]:
        request.warn(f"Not used, as {layout.source} has no row for it: {_names(spare)}.")
    request.note(f"Each file is at the position of its row in {layout.source}.")
    return list(paths)


def _require_ordered(paths: list[Path], layout: Layout, request: Request) -> None:
    if len(paths) != len(layout.positions_m):
        raise InputError(
            request.source,
            f"It holds {len(paths)} files, but {layout.source} has {len(layout.positions_m)} "
            "positions.",
            "Give the table a row for each file, or a column `file` that names them.",
        )
    text = f"The rows of {layout.source} are matched to the files in this order: {_names(paths)}."
    numbers = [re.findall("[0-9]+", path.stem) for path in paths]
    varying = [list(map(int, each)) for each in zip(*numbers, strict=False) if len(set(each)) > 1]
    patterns = {re.sub("[0-9]+", "0", path.stem.casefold()) for path in paths}
    if len(patterns) == len(varying) == 1 and varying[0][-1] - varying[0][0] == len(paths) - 1:
        request.note(text)
    else:
        request.warn(f"{text} Their names do not simply count up. A column `file` makes it sure.")


def _positions_in_names(paths: list[Path], request: Request) -> Floats:
    points = [
        {
            axis.lower(): float(re.sub("[,pP]", ".", value)) * METRES_PER_UNIT[unit.lower()]
            for axis, value, unit in _COORDINATE.findall(path.stem)
        }
        for path in paths
    ]
    if {"".join(sorted(point)) for point in points} not in ({"xy"}, {"xyz"}):
        raise InputError(
            request.source,
            f"It does not give the positions of {_names(paths)}.",
            "Pass --positions with a table of file, x_mm and y_mm, or name the files as in "
            "x40mm_y-12.5mm.",
        )
    request.note("The positions are those in the files' names.")
    return np.array([[point[axis] for axis in sorted(point)] for point in points])


def _sweeps(paths: Sequence[Path], request: Request) -> Contents:
    all_hz, first = _sweep(paths[0], request)
    kept = request.kept_frequencies(all_hz)
    if len(paths) * len(kept) * len(first) > MAX_VALUES:
        cause = f"Its sweeps are over the limit of {MAX_VALUES:,} numbers."
        raise InputError(request.source, cause, "Keep fewer frequencies.")
    rows = {name: [values[kept]] for name, values in first.items()}
    for path in paths[1:]:
        own_hz, own = _sweep(path, request)
        order = np.argsort(own_hz)
        at = order[np.searchsorted(own_hz[order], all_hz[kept] * (1 - 1e-6)) % len(order)]
        if own.keys() != first.keys() or not np.allclose(own_hz[at], all_hz[kept], rtol=1e-6):
            what = "frequencies" if own.keys() == first.keys() else "parameters"
            cause = f"Its {what} differ from those of {quoted(paths[0].name)}."
            raise InputError(path, cause, "Measure every position with the same sweep.")
        if len(np.unique(own_hz)) < len(own_hz):
            raise InputError(path, "A frequency is repeated.", "Keep one sweep in a file.")
        for name, values in own.items():
            rows[name].append(values[at])

    def power(name: str) -> float:
        values = np.array(rows[name])
        return float(np.nansum(np.abs(values[~no_reading(values)]).clip(max=1e100) ** 2))

    component = choose_component(list(rows), power, request)
    request.note(f"It holds {len(paths)} sweeps, and {component or 'the field'} is used.")
    return Contents(
        values=np.array(rows[component])[..., None],
        frequencies_hz=all_hz[kept],
        component=component,
        from_a_sweep=len(all_hz) > 1,
    )


def _sweep(path: Path, request: Request) -> Sweep:
    text = read_text(path)
    if not touchstone.SUFFIX.search(path.name):
        return parse_trace(text, path, request)
    network = touchstone.parse_touchstone(text, path.name, path)
    request.in_degrees |= not network.options.endswith("RI")
    if network.has_options:
        request.note(f"It is Touchstone, as `{network.options}`.")
    else:
        request.warn(f"A file has no option line, so it is read as `{network.options}`.")
    return network.frequencies_hz, network.parameters


def _names(paths: Iterable[Path]) -> str:
    return listed((path.name for path in paths), 4)
