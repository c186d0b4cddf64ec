"""The main window: docks the views, and redraws them from the newest state on a timer."""

import time
from typing import Any

from PyQt5.QtCore import QByteArray, QEvent, QObject, QSettings, QSize, Qt, QTimer
from PyQt5.QtGui import QCloseEvent, QResizeEvent
from PyQt5.QtWidgets import (
    QDialog,
    QDockWidget,
    QMainWindow,
    QStackedWidget,
    QToolBar,
    QWidget,
    qApp,
)

from gui import theme
from gui.alarm import SilenceAlarm
from gui.controller import Controller
from gui.controls import Controls
from gui.menus import Menus
from gui.scrubber import Scrubber
from gui.status import Status
from gui.toolbar import Banner, RunBar
from gui.views.antennas import AntennasView
from gui.views.beampattern import BeampatternView
from gui.views.channel import ChannelView
from gui.views.comparison import ComparisonView
from gui.views.directions import DirectionsView
from gui.views.link import LinkView
from gui.views.measured import PixelView, TriedView
from gui.views.scan import ScanView
from gui.views.solver import SolverView
from gui.views.spectrum import SpectrumView
from gui.views.view import View
from gui.widgets import column, on_show
from hil.bench.model import ENDS
from hil.loop.jobs import ComparisonJob, ScanJob
from hil.loop.values import Layout
from hil.pictures.views.state import RunState

FRAME_MS = 16
LAYOUT_VERSION = 2
DEFAULT_SIZE = QSize(1680, 980)
WINDOW_FRAME = QSize(0, 30)


class MainWindow(QMainWindow):
    def __init__(self, controller: Controller, settings: QSettings) -> None:
        super().__init__()
        self.controller, self._settings = controller, settings
        self.setStyleSheet(theme.STYLE)
        self.beampattern, self.antennas = BeampatternView(), AntennasView()
        self.link, self.spectrum, self.solver = LinkView(), SpectrumView(), SolverView()
        self.directions, self.channel = DirectionsView(), ChannelView()
        self.pixel, self.tried = PixelView(), TriedView()
        self.scan, self.comparison = ScanView(), ComparisonView()
        self.menus = Menus(self, controller, self.reset_layout)
        self.controls = Controls(controller, self.menus.scan, self.menus.compare)
        self.status = Status(controller)
        self.banner, self.scrubber = Banner(controller), Scrubber(controller)
        self.centre = QStackedWidget()
        self._main_views = self.beampattern, self.pixel, self.tried, self.scan, self.comparison
        for view in self._main_views:
            self.centre.addWidget(view)
        centre = QWidget()
        centre.setLayout(column(self.banner, (self.centre, 1)))
        self.setCentralWidget(centre)
        panels: dict[str, View] = {
            "Controls": self.controls,
            "Status": self.status,
            "Antennas": self.antennas,
            "Directions": self.directions,
            "Link": self.link,
            "Spectrum": self.spectrum,
            "Channel": self.channel,
            "Solver": self.solver,
        }
        self.docks = {name: self._dock(name, view) for name, view in panels.items()}
        self.menus.list_views(self.docks.values())
        self.run_bar = RunBar(controller, self.menus.bench, self.menus.calibrate)
        self._toolbar("Run", self.run_bar, Qt.ToolBarArea.TopToolBarArea)
        self._timeline_bar = self._toolbar(
            "Timeline", self.scrubber, Qt.ToolBarArea.BottomToolBarArea
        )
        self.setMinimumWidth(1000)  # so the stop never folds away into the toolbar's overflow

        self.antennas.previewed.connect(self._preview)
        self.antennas.aimed.connect(self.controls.aim)
        self.beampattern.interferer_placed.connect(controller.place_interferer)
        self._drawn_s = dict.fromkeys((*self._main_views, self.run_bar, *panels.values()), 0.0)
        self._offered: object = None
        self._closing = self._unattended = False
        self.alarm = SilenceAlarm(controller, self)
        self._restore_layout()
        self.draw_everything()
        self._timer = QTimer(self)
        self._timer.setTimerType(Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._frame)
        self._timer.start(FRAME_MS)
        qApp.installEventFilter(self)

    def draw_everything(self) -> None:
        self._refresh_surround()
        state = self.controller.state
        main = self._show_main_view(state)
        for view in self._drawn_s:
            if view is main or view not in self._main_views:
                view.draw(state)

    def reset_layout(self) -> None:
        docks = self.docks
        for corner in (Qt.Corner.TopLeftCorner, Qt.Corner.BottomLeftCorner):
            self.setCorner(corner, Qt.DockWidgetArea.LeftDockWidgetArea)
        for corner in (Qt.Corner.TopRightCorner, Qt.Corner.BottomRightCorner):
            self.setCorner(corner, Qt.DockWidgetArea.RightDockWidgetArea)
        for area, names in (
            (Qt.DockWidgetArea.LeftDockWidgetArea, ("Controls", "Status")),
            (Qt.DockWidgetArea.RightDockWidgetArea, ("Antennas", "Spectrum")),
            (Qt.DockWidgetArea.BottomDockWidgetArea, ("Link",)),
        ):
            for name in names:
                self.addDockWidget(area, docks[name])
        self.tabifyDockWidget(docks["Antennas"], docks["Directions"])
        self.tabifyDockWidget(docks["Spectrum"], docks["Channel"])
        self.tabifyDockWidget(docks["Channel"], docks["Solver"])
        for dock in docks.values():
            dock.setFloating(False)
            dock.show()
        docks["Antennas"].raise_()
        docks["Spectrum"].raise_()
        widths = {"Controls": 216, "Antennas": int(0.29 * self.width())}
        tall, short = int(0.6 * self.height()), int(0.29 * self.height())
        heights = {"Controls": 1, "Status": tall, "Antennas": tall, "Spectrum": short + 40}
        for sizes, direction in (
            (widths, Qt.Orientation.Horizontal),
            (heights | {"Link": short}, Qt.Orientation.Vertical),
        ):
            self.resizeDocks([docks[name] for name in sizes], list(sizes.values()), direction)

    def resizeEvent(self, event: QResizeEvent) -> None:  # type: ignore[override]
        """Left to Qt, the docks would keep their size, and the centre alone would shrink."""
        old, new = event.oldSize(), event.size()
        side, below = self.docks["Antennas"], self.docks["Link"]
        if old.isValid():
            width = round(side.width() * new.width() / old.width())
            height = round(below.height() * new.height() / old.height())
            self.resizeDocks([side], [width], Qt.Orientation.Horizontal)
            self.resizeDocks([below], [height], Qt.Orientation.Vertical)

    def close_soon(self) -> None:
        """For a signal handler, which may interrupt anything, even a repaint."""
        self._closing = self._unattended = True

    def eventFilter(self, watched: QObject | None, event: Any) -> bool:
        """Esc stops the bench from anywhere, even a dialog. An open menu takes it for itself."""
        escape = event.type() == QEvent.Type.KeyPress and event.key() == Qt.Key.Key_Escape
        if escape and qApp.activePopupWidget() is None:
            self.controller.stop()
            return self.alarm.isVisible()  # pressing it again must not dismiss that
        return False

    def closeEvent(self, event: QCloseEvent) -> None:  # type: ignore[override]
        """The window stays, and responds, until the devices are safe and the run is on disk."""
        self._closing = True
        event.setAccepted(self._may_close())
        if event.isAccepted():
            self._settings.setValue("geometry", self.saveGeometry())
            self._settings.setValue("docks", self.saveState(LAYOUT_VERSION))
            self._settings.sync()
            self._timer.stop()
            qApp.removeEventFilter(self)
            for dialog in self.findChildren(QDialog):
                dialog.close()

    def _may_close(self) -> bool:
        released = self.controller.shut_down()
        return released and (self._unattended or not self.controller.unsilenced)

    def _frame(self) -> None:
        if self._closing and self._may_close():
            self.close()
            return
        self._refresh_surround()
        state, now_s = self.controller.state, time.monotonic()
        travelling = bool(state.target or self.beampattern.preview)

        def overdue_s(view: View) -> float:
            period_s = view.travel_period_s if travelling else None
            return now_s - self._drawn_s[view] - (view.period_s if period_s is None else period_s)

        # Just one other view a frame, the most overdue, so that the main one keeps its pace.
        main = self._show_main_view(state)
        others = (view for view in self._drawn_s if view is not main and on_show(view))
        for view in (main, max(others, key=overdue_s, default=self.run_bar)):
            if overdue_s(view) >= 0:
                self._drawn_s[view] = now_s
                view.draw(state)

    def _show_main_view(self, state: RunState) -> View:
        view: View = self.beampattern
        if isinstance(state.job, ComparisonJob):
            view = self.comparison
        elif isinstance(job := state.job, ScanJob):
            switched = bool(state.bench.end(job.end).each_antenna[job.antenna].states)
            view = self.pixel if switched else self.scan
        elif state.by_measurement:
            switched = any(a.states for end in ENDS for a in state.bench.end(end).antennas)
            view = self.pixel if switched else self.tried
        self.centre.setCurrentWidget(view)
        return view

    def _refresh_surround(self) -> None:
        controller = self.controller
        self.scrubber.refresh()
        self.banner.refresh()
        self.alarm.refresh()
        self.menus.refresh()
        self._timeline_bar.setVisible(controller.timeline is not None)
        self.setWindowTitle(f"{controller.opened.name} – fluidhil")
        self.beampattern.can_place = controller.can_place_interferer
        opened = controller.opened
        if opened.unfinished is not None and opened is not self._offered and not controller.task:
            self._offered = opened
            QTimer.singleShot(0, self.menus.edit_bench)

    def _preview(self, layout: Layout | None) -> None:
        self.beampattern.preview = layout

    def _dock(self, name: str, view: View) -> QDockWidget:
        dock = QDockWidget(name, self)
        dock.setObjectName(name)
        dock.setWidget(view)
        return dock

    def _toolbar(self, name: str, widget: QWidget, area: Qt.ToolBarArea) -> QToolBar:
        bar = QToolBar(name)
        bar.setObjectName(name)
        bar.setMovable(False)
        bar.addWidget(widget)
        self.addToolBar(area, bar)
        self.setContextMenuPolicy(
            Qt.ContextMenuPolicy.NoContextMenu
        )  # its menu could hide the bar, stop and all
        return bar

    def _restore_layout(self) -> None:
        geometry, docks = self._settings.value("geometry"), self._settings.value("docks")
        if not (isinstance(geometry, QByteArray) and self.restoreGeometry(geometry)):
            screen = self.screen()
            room = screen.availableSize() if screen else DEFAULT_SIZE
            self.resize(DEFAULT_SIZE.boundedTo(room - WINDOW_FRAME))
        self.reset_layout()
        if isinstance(docks, QByteArray):
            self.restoreState(docks, LAYOUT_VERSION)
