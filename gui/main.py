"""The `fluidhil-gui` command."""

import argparse
import gc
import os
import signal
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

from gui.backstage.host import ENDING_SIGNALS
from hil import __version__, plugins

if TYPE_CHECKING:
    from PyQt5.QtWidgets import QApplication

    from gui.window import MainWindow

EXIT_FAILED = 1
EXIT_BAD_INPUT = 2
# Painting gives up Python's lock many times a frame, and waits this long to get it back.
SWITCH_INTERVAL_S = 0.0002
NO_WINDOW = (
    "Error: display: No window can be opened. Run this on a desktop that has Qt's system libraries "
    "(see docs/reference/app.md), or use `fluidhil run` in the terminal."
)


def main(arguments: Sequence[str] | None = None) -> None:
    options = _parser().parse_args(arguments)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from gui.controller import Controller
    from gui.faults import explained
    from gui.sources import is_run, open_source, run_preview
    from hil.errors import InputError

    recorded = is_run(options.source)
    try:
        plugins.load(options.plugin)
        if recorded and options.start:
            raise InputError(
                options.source, "A recorded run cannot be started.", "Leave out `--start`."
            )
        if recorded and (options.field or options.set):
            raise InputError(
                options.source, "A recorded run cannot be changed.", "Leave out --field and --set."
            )
        opened = (
            run_preview(options.source)
            if recorded
            else open_source(options.source, options.seed, options.field, options.set)
        )
    except (InputError, OSError) as error:
        _fail(f"Error: {explained(error)}", EXIT_BAD_INPUT)

    controller = Controller(opened, seed=options.seed, plugin_files=options.plugin)
    app = application()
    from PyQt5.QtCore import QSettings

    from gui.window import MainWindow

    settings = QSettings(QSettings.Format.IniFormat, QSettings.Scope.UserScope, "fluidhil", "app")
    window = MainWindow(controller, settings)
    _guard(window)
    window.show()
    spare_the_event_loop()
    if recorded:
        controller.open(options.source)
    elif options.start:
        controller.start()
    status = app.exec()
    for text in controller.unsilenced.values():  # a signal closed the window over the alarm
        print(f"Error: {text}", file=sys.stderr)
        status = EXIT_FAILED
    sys.exit(status)


def application() -> "QApplication":
    try:
        from PyQt5.QtCore import Qt, QtMsgType, qInstallMessageHandler
        from PyQt5.QtWidgets import QApplication
    except ImportError as error:
        _fail(f"{error}\n{NO_WINDOW}", EXIT_FAILED)
    from gui.theme import apply_theme

    def instead_of_aborting(kind: QtMsgType, _context: object, text: str | None) -> None:
        fatal = kind == QtMsgType.QtFatalMsg
        print(NO_WINDOW if fatal else text, file=sys.stderr, flush=True)
        if fatal:
            os._exit(EXIT_FAILED)

    QApplication.setAttribute(Qt.ApplicationAttribute.AA_EnableHighDpiScaling)
    QApplication.setAttribute(Qt.ApplicationAttribute.AA_UseHighDpiPixmaps)
    QApplication.setHighDpiScaleFactorRoundingPolicy(
        Qt.HighDpiScaleFactorRoundingPolicy.PassThrough
    )
    qInstallMessageHandler(instead_of_aborting)
    app = QApplication(["fluidhil"])
    qInstallMessageHandler(None)
    apply_theme(app)
    return app


def spare_the_event_loop() -> None:
    sys.setswitchinterval(SWITCH_INTERVAL_S)
    gc.freeze()  # or each full collection would walk every module, with the window held


def _guard(window: "MainWindow") -> None:
    """Neither a signal nor a fault of our own may leave a transmitter on."""

    def stop_and_report(_kind: object, error: BaseException, _trace: object) -> None:
        window.controller.stop()
        window.controller.report(error)

    sys.excepthook = stop_and_report  # PyQt would otherwise abort
    for number in ENDING_SIGNALS:
        signal.signal(number, lambda *_: window.close_soon())


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="fluidhil-gui", description="Watch and drive a fluid-antenna bench."
    )
    parser.add_argument(
        "source",
        nargs="?",
        default="stepper",
        metavar="PRESET|BENCH.toml|DIR",
        help="stepper (the default), pixel, paper, lab, a bench file or a recorded run's folder",
    )
    parser.add_argument("--start", action="store_true", help="run the loop at once, until stopped")
    parser.add_argument("--seed", type=_seed, default=0, help="draws the simulated world")
    parser.add_argument("--field", type=Path, metavar="FIELD.npz", help="simulate this field")
    parser.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="change a key of the bench"
    )
    parser.add_argument(
        "--plugin",
        type=Path,
        action="append",
        default=[],
        metavar="FILE.py",
        help="first run this file, which may register methods, radios and rigs",
    )
    parser.add_argument("--version", action="version", version=f"fluidhil {__version__}")
    return parser


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 0 up")
    return int(text)


def _fail(message: str, status: int) -> NoReturn:
    print(message, file=sys.stderr)
    sys.exit(status)


if __name__ == "__main__":
    main()
