"""Text as editors and spreadsheets save it."""

import codecs
import logging
import re
import stat
from contextlib import suppress
from pathlib import Path

from hil.errors import InputError

log = logging.getLogger(__name__)

MEGABYTE = 1_000_000
MAX_TEXT_BYTES = 16 * MEGABYTE

# UTF-32's marks begin with UTF-16's, so they come first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DOUBLE_BYTE = {
    "cp932": "Japanese (Shift-JIS)",
    "gb2312": "Chinese (GB2312)",
    "cp950": "Chinese (Big5)",
    "gbk": "Chinese (GBK)",
    "cp949": "Korean",
}
_RARE_LETTER = re.compile("[\x80-\x9f\ue000-\uf8ff\uff61-\uff9f]")  # signs of the wrong one


def read_text(path: str | Path, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """The file's text, without a byte-order mark and with every line ending in a line feed."""
    require_file(path, max_bytes)
    data = read_start(path, max_bytes + 1)
    require_size(path, len(data), max_bytes)  # a pipe does not tell its size beforehand
    return decode_text(data, path)


def read_start(path: str | Path, count: int) -> bytes:
    """The file's first `count` bytes."""
    require_file(path)
    try:
        with Path(path).open("rb") as file:
            return file.read(count)
    except OSError as error:
        raise _unreadable(path, error) from None


def require_file(path: str | Path, max_bytes: int | None = None) -> None:
    try:
        status = Path(path).stat()
    except (FileNotFoundError, NotADirectoryError, ValueError):
        raise InputError(path, "There is no such file.", "Check the path.") from None
    except OSError as error:
        raise _unreadable(path, error) from None
    if stat.S_ISDIR(status.st_mode):
        raise InputError(path, "This is a folder.", "Name a file in it.")
    if max_bytes is not None:
        require_size(path, status.st_size, max_bytes)


def require_size(source: object, size_bytes: int, max_bytes: int) -> None:
    if size_bytes > max_bytes:
        raise InputError(
            source,
            f"It holds {size_bytes / MEGABYTE:.1f} MB, over the limit of "
            f"{max_bytes / MEGABYTE:g} MB for this kind of file.",
            "Check that it is the file you meant, or make it smaller.",
        )


def decode_text(data: bytes, source: object) -> str:
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = None
    if text is None or "\0" in text:
        raise InputError(
            source, "This is not a text file, or it is damaged.", "Save it as UTF-8 text."
        )
    # Western text has its accents one by one; other scripts, and damaged UTF-8, come in runs.
    least = 1 if encoding in _DOUBLE_BYTE else 2
    if not encoding.startswith("utf") and (run := re.search(rf"[^\x00-\x7f]{{{least},}}", text)):
        log.warning(
            "%s: It is not UTF-8, so it was read as %s text, such as %r. "
            "If that is wrong, save it as UTF-8. Numbers and keys are not affected.",
            *(source, _DOUBLE_BYTE.get(encoding, "Western European"), run[0][:20]),
        )
    # DOS tools end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if text.startswith("```"):  # pasted from a web page with its code fence
        return "\n" + text.partition("\n")[2].rstrip().removesuffix("```")
    return text


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:256]
    if start[1::2].count(0) > len(start) / 4:
        return "utf-16-le"
    if start[0::2].count(0) > len(start) / 4:
        return "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return _code_page(data)
    return "utf-8"


def _code_page(data: bytes) -> str:
    """Code pages agree on digits and keys, so a wrong guess can only garble names and notes.

    That holds once a letter's second byte is not taken for a backslash or a bar.
    """
    if re.search(rb"[\x80-\xff]{3}|[\x81-\xbf]\\|[\x81-\x8f][@-~]|[\x80-\xff]{2}\\", data):
        rare_letters = {}
        for encoding in _DOUBLE_BYTE:
            with suppress(UnicodeDecodeError):
                rare_letters[encoding] = len(_RARE_LETTER.findall(data.decode(encoding)))
        if rare_letters:
            return min(rare_letters, key=rare_letters.__getitem__)
    return "latin-1" if set(data) & set(b"\x81\x8d\x8f\x90\x9d") else "cp1252"


def _unreadable(path: str | Path, error: OSError) -> InputError:
    return InputError(
        path,
        f"It cannot be read: {error.strerror or error}.",
        "Check its permissions, and close any program that holds it.",
    )
