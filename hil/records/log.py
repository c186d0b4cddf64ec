"""The log of events: one JSON object a line, only ever appended to."""

import json
import os
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path

from hil.errors import InputError
from hil.files.atomic import sync_folder
from hil.records.codec import DECODING_ERRORS
from hil.records.schema import Entry

MAX_LINE_BYTES = 64 * 2**20
SYNCED = ("run_started", "run_resumed", "captured", "run_ended")


@dataclass(frozen=True)
class Line:
    path: Path
    number: int  # from 1
    end: int  # the offset of the byte after it
    entry: Entry

    @property
    def name(self) -> str:
        return str(self.entry["event"])

    @contextmanager
    def decoding(self) -> Iterator[Entry]:
        try:
            yield self.entry
        except InputError:
            raise
        except DECODING_ERRORS:
            raise _damaged(self.path, self.number) from None


class LogWriter:
    """A line survives a kill once it is appended, and a power cut once a sync has followed it.

    Syncs wait on the disk, so they run beside the loop, but never more than one of them.
    """

    def __init__(self, path: Path, keep_bytes: int = 0) -> None:
        """Anything beyond `keep_bytes` is the torn end that a crash left."""
        self._path, self._size = path, keep_bytes
        self._file = path.open("ab", buffering=0)
        self._file.truncate(keep_bytes)
        self._syncer = ThreadPoolExecutor(1, "run-sync")
        self._syncing: Future[None] | None = None

    def append(self, entry: Entry, files: Sequence[Path] = ()) -> None:
        """`files` are those that the line vouches for."""
        is_synced = entry["event"] in SYNCED
        if is_synced:
            self.wait()
        self._write(to_line(entry).encode())
        if is_synced:
            self._syncing = self._syncer.submit(_sync, [*files, self._path])

    def wait(self) -> None:
        syncing, self._syncing = self._syncing, None
        if syncing:
            syncing.result()

    def close(self) -> None:
        self._syncer.shutdown()
        self._file.close()

    def _write(self, line: bytes) -> None:
        """The whole line or none of it, even under Ctrl-C or on a full disk."""
        try:
            written = 0
            while written < len(line):
                written += self._file.write(line[written:])
            self._size += len(line)
        except BaseException:
            with suppress(OSError):
                self._file.truncate(self._size)
            raise


def _sync(paths: Sequence[Path]) -> None:
    for path in paths:
        with path.open("r+b") as file:
            os.fsync(file.fileno())
    for folder in dict.fromkeys(path.parent for path in paths):
        sync_folder(folder)


def to_line(entry: Entry) -> str:
    return json.dumps(entry, separators=(",", ":"), allow_nan=False) + "\n"


def read_lines(path: Path, until_byte: int | None = None) -> Iterator[Line]:
    """Up to the torn end, if there is one. Damage that no crash explains is an error."""
    if not path.exists():
        return
    with path.open("rb") as file:
        texts, end = iter(partial(file.readline, MAX_LINE_BYTES), b""), 0
        for number, text in enumerate(texts, 1):
            end += len(text)
            if until_byte is not None and end > until_byte:
                return
            entry = _parse(text)
            if entry is not None:
                yield Line(path, number, end, entry)
            elif _is_torn(text, texts):
                return
            else:
                raise _damaged(path, number)


def _parse(text: bytes) -> Entry | None:
    try:
        entry = json.loads(text)
    except (ValueError, RecursionError):
        return None
    whole = text.endswith(b"\n") and isinstance(entry, dict) and isinstance(entry.get("event"), str)
    return entry if whole else None


def _is_torn(text: bytes, later: Iterable[bytes]) -> bool:
    """A kill cuts the last line short. A power cut may leave zeros anywhere after the last sync."""
    if not text.endswith(b"\n"):
        return len(text) < MAX_LINE_BYTES
    # A line of these kinds is written only after the sync of the one before it has ended.
    synced = (line for line in later if (_parse(line) or {}).get("event") in SYNCED)
    return b"\0" in text and len(list(islice(synced, 2))) < 2


def _damaged(path: Path, number: int) -> InputError:
    return InputError(
        f"{path}: line {number}",
        "This line is damaged.",
        "Use another copy of the run, or keep what came before by deleting from this line on.",
    )
