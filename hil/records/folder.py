"""A run folder's files, and the set-up that it holds from its first moment."""

import importlib.metadata
import json
import platform
import secrets
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import tomlkit
from pydantic import BaseModel, ConfigDict, Field

from hil.bench.load import KEPT_AS, PATH_FIELDS, bench_data, parse_bench
from hil.bench.model import Bench, has_no_real_radio
from hil.errors import InputError
from hil.files.atomic import write_atomically
from hil.files.documents import check_format, read_json, read_toml, validate
from hil.files.folders import is_archive, require_self_contained
from hil.files.lock import exclusive
from hil.loop.jobs import Job
from hil.records.provenance import Plugin, plugins_used

FORMAT = "fluidhil-run/1"
HEADER, BENCH, ORIGINAL_BENCH = "run.json", "bench.toml", "bench.original.toml"
EVENTS, CAPTURES, DESIGN, CYCLES = "events.jsonl", "captures", "design.json", "cycles.csv"
LOCK = ".fluidhil-lock"
SETUP_FILES = (HEADER, BENCH, ORIGINAL_BENCH, *KEPT_AS.values())
LIBRARIES = ("fluidhil", "numpy", "scipy", "numba", "sigmf", "pyadi-iio", "pylibiio", "pyserial")


class Header(BaseModel):
    model_config = ConfigDict(frozen=True, extra="ignore")

    format: str
    started_at: str  # UTC, ISO 8601
    simulated: bool
    seed: int = Field(ge=0)
    cycles: int | None = Field(ge=1)  # as first asked for; None runs until stopped
    software: dict[str, str]
    job: Job | None = None  # None for the loop
    plugins: tuple[Plugin, ...] = ()
    field_name: str | None = None  # of the field file, before it was copied in


def new_run_folder(parent: Path = Path("runs")) -> Path:
    """A name that no run has, which sorts by time. The recorder creates the folder."""
    return parent / f"{datetime.now():%Y-%m-%d_%H%M%S}_{secrets.token_hex(2)}"


def is_run_folder(path: str | Path) -> bool:
    return (Path(path) / HEADER).is_file()


def locked(folder: Path) -> AbstractContextManager[None]:
    return exclusive(folder / LOCK, "Another run is writing to this folder.")


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Hold a folder for a new run. If no event is recorded, leave the disk as it was found."""
    require_unused(folder)
    created = [path for path in (folder, *folder.parents) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    ours = False
    try:
        with locked(folder):
            require_unused(folder)  # another run may have come and gone meanwhile
            ours = True
            yield
    finally:
        if ours and not (folder / EVENTS).exists():
            with suppress(OSError):
                for name in (*SETUP_FILES, LOCK):
                    (folder / name).unlink(missing_ok=True)
                for path in created:
                    path.rmdir()


def require_unused(folder: Path) -> None:
    if is_run_folder(folder):
        raise InputError(
            folder,
            "It already holds a run, and a run is never overwritten.",
            "Choose another folder, or carry that run on with --resume.",
        )
    if not folder.exists():
        return
    if not folder.is_dir():
        raise InputError(folder, "It is a file.", "Name a new or empty folder.")
    require_self_contained(folder)
    names = {path.name for path in folder.iterdir()}
    # What a kill left of a run that had not begun may be replaced.
    spare = {LOCK, *SETUP_FILES} if LOCK in names else set()
    if any(name not in spare and not _is_litter(name) for name in names):
        raise InputError(folder, "It already holds other files.", "Name a new or empty folder.")


def _is_litter(name: str) -> bool:
    return name == ".DS_Store" or (name.startswith(".") and name.endswith(".partial"))


def write_setup(
    folder: Path,
    bench: Bench,
    seed: int,
    cycles: int | None,
    bench_file: Path | None,
    job: Job | None = None,
) -> None:
    """All that a resume or a replay needs. The header comes last, and vouches for the rest."""
    if bench_file:
        write_atomically(folder / ORIGINAL_BENCH, bench_file.read_bytes())
    write_bench(folder, bench)
    header = Header(
        format=FORMAT,
        started_at=utc_now(),
        simulated=has_no_real_radio(bench),
        seed=seed,
        cycles=cycles,
        software=software_versions(),
        job=job,
        plugins=tuple(plugins_used(bench, getattr(job, "methods", ()))),
        field_name=Path(bench.simulation.field).name if bench.simulation.field else None,
    )
    _write_header(folder, header)


def note_method(folder: Path, bench: Bench, method: str) -> None:
    """For a method that was chosen while the run was under way."""
    header = read_header(folder)
    known = {(plugin.kind, plugin.name) for plugin in header.plugins}
    if new := [p for p in plugins_used(bench, [method]) if (p.kind, p.name) not in known]:
        _write_header(folder, header.model_copy(update={"plugins": (*header.plugins, *new)}))


def _write_header(folder: Path, header: Header) -> None:
    write_atomically(folder / HEADER, json.dumps(header.model_dump(), indent=2) + "\n")


def write_bench(folder: Path, bench: Bench) -> None:
    data = bench_data(bench, defaults=True)
    for table, key in PATH_FIELDS:
        if named := data[table].get(key):
            data[table][key] = KEPT_AS[key]
            write_atomically(folder / KEPT_AS[key], Path(named).read_bytes())
    write_atomically(folder / BENCH, tomlkit.dumps(data))


def read_header(folder: Path) -> Header:
    """Every use of a stored job starts here, so here a folder that reaches outside is refused."""
    if not is_run_folder(folder):
        if is_archive(folder):
            remedy = "Unpack it, and name the folder that holds run.json."
            raise InputError(folder, "It is an archive, not a folder.", remedy)
        if (folder / LOCK).exists() and not (folder / EVENTS).exists():
            remedy = "Start it again; --out may name this same folder."
            raise InputError(folder, "The run was cut off before it began.", remedy)
        cause = f"It has no {HEADER}, so it is not a run." if folder.exists() else "It is missing."
        raise InputError(folder, cause, "Name a folder that `fluidhil run` wrote.")
    require_self_contained(folder)
    data = read_json(folder / HEADER)
    check_format(data, "run", folder / HEADER)
    return validate(Header, data, folder / HEADER)


def read_bench(folder: Path) -> Bench:
    return parse_bench(read_toml(folder / BENCH), folder / BENCH, folder, confined=True)


def is_same_bench(one: Bench, other: Bench) -> bool:
    """The files that they name count by their contents."""

    def contents(bench: Bench) -> dict[str, Any]:
        data = bench_data(bench, defaults=True)
        for table, key in PATH_FIELDS:
            if named := data[table].get(key):
                data[table][key] = Path(named).read_bytes() if key == "field" else read_json(named)
        return data

    return contents(one) == contents(other)


def software_versions() -> dict[str, str]:
    versions = {"python": platform.python_version(), "system": platform.platform()}
    for name in LIBRARIES:
        with suppress(importlib.metadata.PackageNotFoundError):
            versions[name] = importlib.metadata.version(name)
    return versions


def utc_now() -> str:
    return f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%S.%f}Z"
