"""Folders that may have come from somebody else, and so are data and nothing more."""

import os
import shutil
import tarfile
import zipfile
from contextlib import suppress
from pathlib import Path

from hil.errors import InputError


def require_self_contained(folder: Path) -> None:
    """Refuse a folder in which reading or writing a file would reach something outside it."""
    root, waiting = folder.resolve(), [folder]
    while waiting:
        with suppress(PermissionError, FileNotFoundError), os.scandir(waiting.pop()) as entries:
            for entry in entries:
                if entry.is_symlink():
                    _require_inside(Path(entry.path), root)
                elif entry.is_dir():
                    waiting.append(Path(entry.path))
                elif not entry.is_file():
                    raise InputError(entry.path, "This is a pipe or a device.", "Remove it.")


def _require_inside(link: Path, root: Path) -> None:
    if not Path(os.path.realpath(link)).is_relative_to(root):
        raise InputError(
            link,
            "This is a symbolic link that leads out of the folder, so it is not followed.",
            "Remove it or, if you trust it, put a copy of its target in its place.",
        )


def unshare(path: Path) -> None:
    """Give a hard-linked file its own bytes, so that appending to it changes no other name."""
    if path.exists() and path.stat().st_nlink > 1:
        own = path.with_name(f".{path.name}.partial")
        own.unlink(missing_ok=True)
        shutil.copyfile(path, own)
        own.replace(path)


def is_archive(path: Path) -> bool:
    with suppress(Exception):  # on damaged bytes these libraries raise errors of every kind
        return path.is_file() and (zipfile.is_zipfile(path) or tarfile.is_tarfile(path))
    return False
