"""Which reader a file or folder gets. It is chosen once, by the first bytes and the name."""

from pathlib import Path

from hil.errors import InputError
from hil.files.text import read_start, read_text
from hil.measurements.contents import Contents, Layout, Request
from hil.measurements.formats import folders, sigmf, touchstone
from hil.measurements.formats.delimited import MAX_TABLE_BYTES
from hil.measurements.formats.matrices import read_matrices, read_matrix_layout
from hil.measurements.formats.samples import KRAKEN_MARK, SAMPLE_TYPES, read_kraken
from hil.measurements.formats.scan import parse_layout, parse_scan
from hil.measurements.formats.variables import store_of

_AS_SIGMF = "Save it as SigMF, or as a .cfile for each channel."
_NOT_READ = {
    (".xlsx", ".xlsm", ".xls", ".ods", ".numbers"): (
        "This is a spreadsheet's own format.",
        "Save the sheet as CSV.",
    ),
    (".cti", ".citi", ".mdf"): ("CITIfile and MDIF are not read.", "Export Touchstone."),
    (".ffe", ".ffd", ".ffs"): (
        "This is a far-field pattern, which has no positions.",
        "Export the near field on a Cartesian grid.",
    ),
    (".pkl", ".pickle"): ("A pickle can run code, so it is not read.", "Use numpy.savez."),
    (".wav", ".tdms"): ("WAV and TDMS recordings are not read.", _AS_SIGMF),
    tuple(SAMPLE_TYPES): (
        "A bare file of I and Q holds one channel, which shows no direction.",
        "Name the folder that holds a file for each channel, and pass --positions.",
    ),
}


def read_contents(path: Path, request: Request) -> Contents:
    try:
        found = _folder(path, request) if path.is_dir() else _file(path, request)
    except OSError as error:
        cause = f"It cannot be read: {error.strerror or error}."
        raise InputError(error.filename or path, cause, "Check its permissions.") from None
    if request.layout and request.layout.files and not found.a_file_each:
        request.warn(
            f"The files that {request.layout.source} names are not looked for. Its rows are taken "
            "in the order of the channels."
        )
    return found


def read_layout(path: Path, request: Request) -> Layout:
    """The user's table of positions. What it has to say joins the measurement's account."""
    own = Request(path)
    start = read_start(path, 520)
    _refuse_others(path)
    if store := store_of(path, start):
        layout = read_matrix_layout(path, store, own)
    else:
        layout = parse_layout(read_text(path, MAX_TABLE_BYTES), own)
    for step in own.steps:
        request.note(f"{path.name}: {step}")
    request.warnings += [f"{path.name}: {warning}" for warning in own.warnings]
    return layout


def _file(path: Path, request: Request) -> Contents:
    start = read_start(path, 520)
    if path.name.lower().endswith(sigmf.SUFFIXES):
        return sigmf.read_sigmf(path, request)
    if start.startswith(KRAKEN_MARK):
        return read_kraken([path], request)
    _refuse_others(path)
    if store := store_of(path, start):
        return read_matrices(path, store, request)
    if touchstone.SUFFIX.search(path.name):
        raise InputError(
            path,
            "A Touchstone file holds the sweep at one position, which shows no direction.",
            "Name the folder that holds a file for each position, and pass --positions.",
        )
    return parse_scan(read_text(path, MAX_TABLE_BYTES), request)


def _folder(path: Path, request: Request) -> Contents:
    files = folders.files_in(path)
    if request.layout is None:
        for table in (file for file in files if file.name.lower() == folders.OWN_TABLE):
            request.layout = read_layout(table, request)
    if any(file.name.endswith((sigmf.META, sigmf.COLLECTION)) for file in files):
        return sigmf.read_sigmf_folder(path, files, request)
    return folders.read_folder(files, request)


def _refuse_others(path: Path) -> None:
    for suffixes, (cause, remedy) in _NOT_READ.items():
        if path.suffix.lower() in suffixes:
            raise InputError(path, cause, remedy)
