"""Users' own code: loading it, and telling where it came from.

Only a command line, a script or an installed package brings code in. No data file ever does.
"""

import hashlib
import logging
import sys
import traceback
from collections.abc import Iterable
from contextlib import redirect_stdout, suppress
from importlib.machinery import SourceFileLoader
from importlib.util import module_from_spec, spec_from_loader
from pathlib import Path

from hil.errors import InputError

ENTRY_POINT_GROUP = "fluidhil.plugins"
HOW_TO_LOAD = "For one of your own, add --plugin FILE.py or install its package."

_files: set[Path] = set()
_packages: dict[str, str] | None = None  # by top-level module, once they have been looked for


def load(files: Iterable[Path]) -> None:
    """What a program does as it starts: the installed plugins, then these."""
    load_installed()
    for path in files:
        load_file(path)


def load_installed() -> None:
    """Each entry point names a module that registers on import, or a function that does."""
    global _packages
    if _packages is not None:
        return
    from importlib.metadata import entry_points  # too slow for `--help`

    _packages = {}  # first, since the plugins use `hil`, which calls this
    for entry in entry_points(group=ENTRY_POINT_GROUP):
        package = f"{entry.dist.name} {entry.dist.version}" if entry.dist else entry.name
        _packages[entry.module.partition(".")[0]] = package
        try:
            with redirect_stdout(sys.stderr):
                if callable(register := entry.load()):
                    register()
        except Exception as error:  # one broken package must not take every command with it
            logging.getLogger("hil").warning(
                "The plugin %s was not loaded: %s Mend or uninstall it.", package, _told(error)
            )


def load_file(path: Path) -> None:
    """Run it once. Like a script, it may import the modules beside it."""
    source = path.expanduser().resolve()
    if source in _files:
        return
    if not source.is_file():
        raise InputError(path, "There is no such file.", "Give --plugin a Python file.")
    _files.add(source)
    sys.path.append(str(source.parent))
    loader = SourceFileLoader(f"fluidhil_plugin_{len(_files)}", str(source))
    spec = spec_from_loader(loader.name, loader)
    assert spec
    module = sys.modules[loader.name] = module_from_spec(spec)
    try:
        with redirect_stdout(sys.stderr):  # standard output may be promised to JSON
            exec(loader.source_to_code(source.read_bytes(), str(source)), vars(module))
    except Exception as error:
        place = place_of(error) or path
        _files.remove(source)
        raise InputError(place, f"It failed to load: {_told(error)}", "Mend the plugin.") from error


def place_of(error: BaseException) -> str | None:
    """The last line of a plugin that the error came through, if it came through any."""
    places = [
        f"{frame.f_code.co_filename}, line {line}"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if Path(frame.f_code.co_filename) in _files
        or str(frame.f_globals.get("__name__")).partition(".")[0] in (_packages or ())
    ]
    return places[-1] if places else None


def origin_of(code: object) -> tuple[str, str | None]:
    """The package or file that defines a function or class, and that file's SHA-256."""
    name = str(getattr(getattr(code, "func", code), "__module__", ""))
    source, checksum = "a notebook or an interactive session", None
    if file := getattr(sys.modules.get(name), "__file__", None):
        source = Path(file).name
        with suppress(OSError):
            checksum = hashlib.sha256(Path(file).read_bytes()).hexdigest()
    package = (_packages or {}).get(name.partition(".")[0])
    return f"the package {package}" if package else source, checksum


def _told(error: BaseException) -> str:
    return f"{type(error).__name__}: {str(error).rstrip('.')}."
