"""The `fluidhil` command: gathers the subcommands and turns failures into exit statuses."""

import importlib
import io
import os
import pkgutil
import signal
import sys
from pathlib import Path
from types import FrameType
from typing import Annotated, NoReturn

import typer

from hil import __version__, plugins
from hil.cli import commands
from hil.cli.terminal import notices
from hil.errors import FluidhilError, InputError

EXIT_FAILED = 1
EXIT_BAD_INPUT = 2


def build_app() -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,  # rich's help pages would double the start-up time
    )
    app.callback()(_before_any_command)
    for found in pkgutil.iter_modules(commands.__path__):
        module = importlib.import_module(f"{commands.__name__}.{found.name}")
        app.command(found.name)(getattr(module, found.name))
    return app


def main() -> None:
    # Our matrices are small, so threads inside BLAS only slow them down.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):  # its encoding may lack "±", or a user's letters
        sys.stdout.reconfigure(errors="backslashreplace")
    _hear_signals()
    try:
        build_app()(_plugins_first(sys.argv[1:]), prog_name="fluidhil")
    except Exception as error:
        status = _exit_status(error)
        if status is None:
            raise
        _sound_the_alarm(error)
        notices.print(f"Error: {_explain(error)}")
        sys.exit(status)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"fluidhil {__version__}")
        raise typer.Exit


def _before_any_command(
    plugin: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE.py",
            help="First run this file, which may register methods, radios and rigs. "
            "It may be repeated, and may follow the command.",
        ),
    ] = None,
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print it and stop."
        ),
    ] = False,
) -> None:
    """A hardware-in-the-loop testbed for fluid (movable) antennas."""
    plugins.load(plugin or ())


def _plugins_first(arguments: list[str]) -> list[str]:
    """`--plugin` belongs to no one command, but people also type it after one."""
    first: list[str] = []
    rest: list[str] = []
    words = iter(arguments)
    for word in words:
        if word == "--":
            rest += [word, *words]
        elif word.startswith("--plugin="):
            first.append(word)
        elif word == "--plugin" and (file := next(words, None)):
            first += [word, file]
        else:
            rest.append(word)
    return first + rest


def _hear_signals() -> None:
    # A script's background job inherits SIGINT ignored, yet it must be able to stop a transmitter.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, _unwind)
    if hasattr(signal, "SIGBREAK"):  # Windows' Ctrl-Break
        signal.signal(signal.SIGBREAK, _unwind)
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:  # nohup
        signal.signal(signal.SIGHUP, _unwind)


def _unwind(number: int, _frame: FrameType | None) -> NoReturn:
    """Leave through every `finally`, so that transmitters are silenced and stages halted."""
    raise SystemExit(128 + number)


def _exit_status(error: Exception) -> int | None:
    from drivers.errors import DeviceError
    from solver.errors import InfeasibleError, InvalidProblemError

    if isinstance(error, InputError | InvalidProblemError):
        return EXIT_BAD_INPUT
    if isinstance(error, FluidhilError | DeviceError | InfeasibleError | OSError | MemoryError):
        return EXIT_FAILED
    return EXIT_FAILED if plugins.place_of(error) else None


def _sound_the_alarm(error: Exception) -> None:
    from drivers.errors import SilenceError

    if isinstance(error, SilenceError):
        notices.bell()
        alarm = "DANGER: A RADIO MAY STILL BE TRANSMITTING. DISCONNECT ITS POWER NOW."
        notices.print(f"\n{alarm}\n", style="bold white on red")


def _explain(error: Exception) -> str:
    if isinstance(error, OSError):
        where = f"{error.filename}: " if error.filename else ""
        return f"{where}{error.strerror or error}. Check the path, its permissions and free space."
    if isinstance(error, MemoryError):
        return "The memory ran out. Use fewer samples, antennas or workers, or a smaller file."
    if not hasattr(error, "remedy") and (place := plugins.place_of(error)):
        return f"{place}: {type(error).__name__}: {str(error).rstrip('.')}. Mend the plugin."
    return str(error)
