"""The menus, and the dialogs that they open. None is modal, so the stop always works."""

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

from PyQt5.QtCore import QObject, QPoint, Qt
from PyQt5.QtWidgets import QAction, QDockWidget, QMainWindow, QMenu

from gui.controller import Controller
from gui.editor.form import BenchEditor
from gui.export import csv_text, png_bytes
from gui.help import PAGES, show_page
from gui.job_dialogs import CompareDialog, ScanDialog
from gui.plot import Plot
from gui.widgets import ask_path, on_show, plain_slot
from hil.bench.load import PRESETS, bench_data
from hil.bench.model import has_no_real_radio
from hil.errors import InputError
from hil.files.atomic import write_atomically


class Menus(QObject):
    def __init__(
        self,
        window: QMainWindow,
        controller: Controller,
        reset_layout: Callable[[], None],
    ) -> None:
        super().__init__(window)
        self._window, self._controller = window, controller
        self.bench, self.run, self.view, self.export, self.help = (
            _submenu(window, title) for title in ("&Bench", "&Run", "&View", "&Export", "&Help")
        )
        self._need_rest = [
            *(_add(self.bench, f"Preset: {n}", partial(controller.open, n)) for n in PRESETS),
            _add(self.bench, "&Open a bench file…", self._open_bench, "Ctrl+O"),
            _add(self.bench, "Open a &recorded run…", self._open_run, "Ctrl+R"),
            _add(self.bench, "&Edit the bench…", self.edit_bench, "Ctrl+E"),
        ]
        self._use_field = _add(self.bench, "Simulate in a &field file…", self._open_field)
        self.bench.insertSeparator(self._need_rest[len(PRESETS)])
        self.bench.addSeparator()
        _add(self.bench, "&Quit", window.close, "Ctrl+Q")
        _add(self.run, "&Start or resume", controller.start, "F5")
        _add(self.run, "&Pause", controller.pause, "F6")
        _add(self.run, "Single s&tep", controller.step, "F7")
        _add(self.run, "St&op\tEsc", controller.stop)
        self.run.addSeparator()
        self._need_devices = [
            _add(self.run, "Sc&an…", self.scan),
            _add(self.run, "&Compare methods…", self.compare),
        ]
        for title in PAGES:
            _add(self.help, title, partial(show_page, window, title))
        self._after_docks = self.view.addSeparator()
        _add(self.view, "&Reset the layout", reset_layout)
        self.export.aboutToShow.connect(self._list_plots)

    def list_views(self, docks: Iterable[QDockWidget]) -> None:
        """Call this once the window has them all."""
        for dock in docks:
            self.view.insertAction(self._after_docks, dock.toggleViewAction())
        for plot in self._window.findChildren(Plot):
            plot.menu_wanted.connect(self._pop_up)

    def refresh(self) -> None:
        controller = self._controller
        for action in self._need_rest:
            action.setEnabled(controller.task is None)
        for action in self._need_devices:
            action.setEnabled(controller.ready)
        self._use_field.setEnabled(controller.ready and controller.state.bench.simulated)

    def scan(self) -> None:
        ScanDialog(self._window, self._controller).show()

    def compare(self) -> None:
        try:
            CompareDialog(self._window, self._controller).show()
        except InputError as error:
            self._controller.report(error)

    def calibrate(self) -> None:
        then, name = self._controller.calibrate, "calibration.json"
        ask_path(self._window, "Store the calibration", then, kind="json", save=name)

    def _open_bench(self) -> None:
        ask_path(self._window, "Open a bench file", self._controller.open, kind="toml")

    def _open_run(self) -> None:
        ask_path(self._window, "Open a run's folder", self._controller.open)

    def _open_field(self) -> None:
        ask_path(self._window, "Open a field file", self._controller.use_field, kind="npz")

    def edit_bench(self) -> None:
        controller, opened = self._controller, self._controller.opened
        tables = opened.unfinished or bench_data(controller.adjusted_bench())
        BenchEditor(self._window, tables, opened.path, controller.use_bench).show()

    def _export_figures(self) -> None:
        ask_path(self._window, "A folder for the figures", self._controller.export_figures)

    def _list_plots(self) -> None:
        for old in self.export.findChildren(QMenu):
            old.deleteLater()
        self.export.clear()
        figures = _add(self.export, "&Figures for a paper…", self._export_figures)
        figures.setEnabled(bool(self._controller.run_folder) and self._controller.task is None)
        self.export.addSeparator()
        for plot in self._window.findChildren(Plot):
            if on_show(plot):
                menu = QMenu(plot.title, self.export)
                self.export.addMenu(self._with_exports(menu, plot))

    def _pop_up(self, plot: Plot, at: QPoint) -> None:
        menu = QMenu(self._window)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._with_exports(menu, plot).popup(at)

    def _with_exports(self, menu: QMenu, plot: Plot) -> QMenu:
        for kind, text in (("png", "Screenshot as PNG…"), ("csv", "Numbers as CSV…")):
            _add(menu, text, partial(self._export, plot, kind))
        return menu

    def _export(self, plot: Plot, kind: str) -> None:
        """What is on show now, though the run goes on while a name is chosen."""
        bench = self._controller.state.bench
        simulated = has_no_real_radio(bench)
        content: bytes | str = csv_text(plot.columns(), simulated=simulated)
        if kind == "png":
            content = png_bytes(plot.figure, "Simulated, not measured" if simulated else "")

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
