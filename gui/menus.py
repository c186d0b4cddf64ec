"""The menus, and the dialogs that they open. None is modal, so the stop always works."""

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

from PyQt5.QtCore import QObject, QPoint, Qt
from PyQt5.QtWidgets import QAction, QDockWidget, QMainWindow, QMenu

from gui.controller import Controller
from gui.editor.form import BenchEditor
from gui.export import csv_text, png_bytes
from gui.plot import Plot
from gui.widgets import ask_path, on_show, plain_slot
from hil.bench.load import PRESETS
from hil.files.atomic import write_atomically


class Menus(QObject):
    def __init__(
        self,
        window: QMainWindow,
        controller: Controller,
        docks: Iterable[QDockWidget],
        reset_layout: Callable[[], None],
    ) -> None:
        super().__init__(window)
        self._window, self._controller = window, controller
        self.bench, run, self.view, self.export = (
            _submenu(window, title) for title in ("&Bench", "&Run", "&View", "&Export")
        )
        self._need_rest = [
            *(_add(self.bench, f"Preset: {n}", partial(controller.open, n)) for n in PRESETS),
            _add(self.bench, "&Open a bench file…", self._open_bench, "Ctrl+O"),
            _add(self.bench, "Open a &recorded run…", self._open_run, "Ctrl+R"),
            _add(self.bench, "&Edit the bench…", self._edit_bench, "Ctrl+E"),
        ]
        self.bench.insertSeparator(self._need_rest[len(PRESETS)])
        self.bench.addSeparator()
        _add(self.bench, "&Quit", window.close, "Ctrl+Q")
        _add(run, "&Start or resume", controller.start, "F5")
        _add(run, "&Pause", controller.pause, "F6")
        _add(run, "Single s&tep", controller.step, "F7")
        _add(run, "St&op\tEsc", controller.stop)
        for dock in docks:
            self.view.addAction(dock.toggleViewAction())
        self.view.addSeparator()
        _add(self.view, "&Reset the layout", reset_layout)
        self.export.aboutToShow.connect(self._list_plots)
        self._plots: list[Plot] = window.findChildren(Plot)
        for plot in self._plots:
            plot.menu_wanted.connect(self._pop_up)

    def refresh(self) -> None:
        for action in self._need_rest:
            action.setEnabled(self._controller.task is None)

    def calibrate(self) -> None:
        then, name = self._controller.calibrate, "calibration.json"
        ask_path(self._window, "Store the calibration", then, kind="json", save=name)

    def _open_bench(self) -> None:
        ask_path(self._window, "Open a bench file", self._controller.open, kind="toml")

    def _open_run(self) -> None:
        ask_path(self._window, "Open a run's folder", self._controller.open)

    def _edit_bench(self) -> None:
        controller = self._controller
        bench, path = controller.adjusted_bench(), controller.opened.path
        BenchEditor(self._window, bench, path, controller.use_bench).show()

    def _list_plots(self) -> None:
        for old in self.export.findChildren(QMenu):
            old.deleteLater()
        self.export.clear()
        for plot in self._plots:
            if on_show(plot):
                menu = QMenu(plot.title, self.export)
                self.export.addMenu(self._with_exports(menu, plot))

    def _pop_up(self, plot: Plot, at: QPoint) -> None:
        menu = QMenu(self._window)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._with_exports(menu, plot).popup(at)

    def _with_exports(self, menu: QMenu, plot: Plot) -> QMenu:
        for kind in ("png", "csv"):
            _add(menu, f"Export as {kind.upper()}…", partial(self._export, plot, kind))
        return menu

    def _export(self, plot: Plot, kind: str) -> None:
        """What is on show now, though the run goes on while a name is chosen."""
        content = png_bytes(plot.figure) if kind == "png" else csv_text(plot.columns())

        def save(path: Path) -> None:
            try:
                write_atomically(path, content)
            except OSError as error:
                self._controller.report(error)

        name = f"{plot.title.lower().replace(' ', '-')}.{kind}"
        ask_path(self._window, f"Export {plot.title}", save, kind=kind, save=name)


def _submenu(window: QMainWindow, title: str) -> QMenu:
    menu = QMenu(title, window)
    if bar := window.menuBar():
        bar.addMenu(menu)
    return menu


def _add(menu: QMenu, text: str, act: Callable[[], object], keys: str = "") -> QAction:
    action = QAction(text, menu)
    action.setShortcut(keys)
    action.triggered.connect(plain_slot(act))
    menu.addAction(action)
    return action
