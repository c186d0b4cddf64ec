"""Files by name, from a folder or from an archive, which is never unpacked on to the disk."""

import gzip
import io
import itertools
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO

from hil.errors import InputError
from hil.files.quantities import quoted
from hil.files.text import MEGABYTE, require_file

MAX_UNPACKED_BYTES = 256 * MEGABYTE
MAX_MEMBERS = 10_000

_DAMAGE = (tarfile.TarError, zipfile.BadZipFile, lzma.LZMAError, zlib.error, EOFError, OSError)


@dataclass(frozen=True)
class Member:
    source: str  # as messages name it
    size_bytes: int
    open: Callable[[], IO[bytes] | None]

    def read(self, most_bytes: int) -> bytes:
        with self.open() or io.BytesIO() as file:
            return file.read(min(most_bytes, self.size_bytes))


def file_member(path: Path) -> Member:
    require_file(path)
    return Member(str(path), path.stat().st_size, lambda: path.open("rb"))


@contextmanager
def open_archive(path: Path) -> Iterator[dict[str, Member]]:
    """The regular files of a tar (plain, gzip or xz) or zip archive, by their path inside it."""
    try:
        with ExitStack() as stack:
            file = stack.enter_context(path.open("rb"))
            magic = file.peek(6)
            if magic.startswith(b"PK\x03\x04"):
                yield _zip_members(path, stack.enter_context(zipfile.ZipFile(file)))
            else:
                unpacked = _unpacked(path, file, magic)
                archive = stack.enter_context(tarfile.open(fileobj=unpacked, mode="r:"))
                yield _tar_members(path, archive)
    except (*_DAMAGE, NotImplementedError) as error:
        raise InputError(
            path,
            f"The archive is damaged or cut short: {quoted(str(error))}.",
            "Check that it was copied in full.",
        ) from None


def _unpacked(path: Path, file: IO[bytes], magic: bytes) -> IO[bytes]:
    if not magic.startswith((b"\x1f\x8b", b"\xfd7zXZ")):
        return file
    unpacked = io.BytesIO()
    with gzip.open(file) if magic.startswith(b"\x1f\x8b") else lzma.open(file) as stream:
        while block := stream.read(MEGABYTE):
            unpacked.write(block)
            _require_modest(path, unpacked.tell(), members=0)
    unpacked.seek(0)
    return unpacked


def _tar_members(path: Path, archive: tarfile.TarFile) -> dict[str, Member]:
    entries = list(itertools.islice(archive, MAX_MEMBERS + 1))
    _require_modest(path, sum(entry.size for entry in entries if entry.issparse()), len(entries))
    return {
        entry.name.removeprefix("./"): Member(
            f"{path}: {entry.name}", entry.size, partial(archive.extractfile, entry)
        )
        for entry in entries
        if entry.isreg()
    }


def _zip_members(path: Path, archive: zipfile.ZipFile) -> dict[str, Member]:
    entries = [entry for entry in archive.infolist() if not entry.is_dir()]
    _require_modest(path, sum(entry.file_size for entry in entries), len(entries))
    if any(entry.flag_bits & 1 for entry in entries):
        raise InputError(path, "The archive is encrypted.", "Unpack it first.")
    return {
        entry.filename: Member(
            f"{path}: {entry.filename}", entry.file_size, partial(archive.open, entry)
        )
        for entry in entries
    }


def _require_modest(path: Path, unpacked_bytes: int, members: int) -> None:
    if unpacked_bytes > MAX_UNPACKED_BYTES or members > MAX_MEMBERS:
        raise InputError(
            path,
            f"It unpacks to more than the limit of {MAX_UNPACKED_BYTES // MEGABYTE} MB or "
            f"{MAX_MEMBERS:,} files.",
            "If you trust it, unpack it and name the recording inside.",
        )
