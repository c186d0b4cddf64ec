"""The panel of settings and of moves by hand."""

import math
from collections.abc import Callable

from PyQt5.QtWidgets import QFormLayout, QSpinBox, QWidget

from gui.controller import Controller
from gui.views.view import View
from gui.widgets import button, choice, column, number, row, set_options
from hil.bench.antennas import AntennaConfig
from hil.bench.model import ENDS, Bench, End
from hil.loop.values import Settings
from hil.pictures.views.state import RunState
from hil.station.session import method_names

SPEEDS = {"Real time": 1.0, "5 × real time": 5.0, "30 × real time": 30.0, "Instant": None}
FARTHEST_MM = 100_000


class Controls(View):
    period_s = 0.1

    def __init__(
        self, controller: Controller, scan: Callable[[], None], compare: Callable[[], None]
    ) -> None:
        super().__init__()
        self._controller, self._layout = controller, controller.state.layout
        self._movable: list[tuple[End, int, AntennaConfig]] = []
        self.method = choice("The solver", {name: name for name in method_names()})
        self.power = number(-150, 80, " dBm")
        self.interferer_power = number(-150, 80, " dBm")
        self.interferer_power.setToolTip("The test interferer's power, from the next cycle on")
        self.uncertainty = number(0, 90, "°")
        self.uncertainty.setToolTip("The least error in the interferer's angles to guard against")
        self.cycles = QSpinBox()
        self.cycles.setRange(0, 1_000_000)
        self.cycles.setSpecialValueText("Until stopped")
        self.speed = choice("How fast simulated stages travel", SPEEDS)
        self.speed.setCurrentIndex(list(SPEEDS.values()).index(controller.speedup))
        self.antenna = choice("The antenna to move")
        self.x_mm, self.y_mm = (number(-FARTHEST_MM, FARTHEST_MM, " mm") for _ in "xy")
        self.x_mm.setPrefix("x ")
        self.y_mm.setPrefix("y ")
        self.state = QSpinBox()
        self.state.setPrefix("State ")
        self.jog_button = button("Jog", self._jog, "Move or switch this antenna")
        self.measure_button = button("Measure", controller.measure, "Take one capture here")
        self.scan_button = button("Scan…", scan, "Measure over the whole region")
        self.compare_button = button("Compare…", compare, "Set methods against each other")

        self._settings, self._by_hand = QWidget(), QWidget()
        form = QFormLayout(self._settings)
        form.setContentsMargins(0, 0, 0, 0)
        form.setSpacing(3)
        form.addRow("Method", self.method)
        form.addRow("Power", self.power)
        form.addRow("Interferer", self.interferer_power)
        form.addRow("Uncertainty", self.uncertainty)
        form.addRow("Cycles", self.cycles)
        form.addRow("Speed", self.speed)
        place = row(self.x_mm, self.y_mm, self.state)
        actions = row(self.jog_button, self.measure_button)
        jobs = row(self.scan_button, self.compare_button)
        self._by_hand.setLayout(column(self.antenna, place, actions, jobs, spacing=3))
        self.setLayout(column(self._settings, self._by_hand, None, margin=4, spacing=8))

        self.method.activated.connect(lambda: controller.adjust(method=self.method.currentText()))
        self.power.valueChanged.connect(lambda dbm: controller.adjust(power_dbm=dbm))
        self.interferer_power.valueChanged.connect(
            lambda dbm: controller.adjust(interferer_power_dbm=dbm)
        )
        self.uncertainty.valueChanged.connect(lambda deg: controller.adjust(uncertainty_deg=deg))
        self.cycles.valueChanged.connect(lambda n: setattr(controller, "cycles", n or None))
        self.speed.activated.connect(self._set_speed)
        self.antenna.currentIndexChanged.connect(self._show_antenna)

    def draw(self, state: RunState) -> None:
        controller, self._layout = self._controller, state.layout
        if self.changed("bench", state.bench):
            self._list_antennas(state)
        settings = state.settings if controller.timeline else controller.settings
        if self.changed("settings", state.bench, settings, controller.fault):
            self._show_settings(state.bench, settings)
        if controller.ready and self.changed("layout", state.layout):
            self._show_antenna(self.antenna.currentIndex())
        self._settings.setEnabled(controller.opened.usable)
        self.cycles.setEnabled(not controller.running)
        self.speed.setEnabled(state.bench.in_process)
        self._by_hand.setEnabled(controller.ready)
        self.jog_button.setEnabled(bool(self._movable))

    def aim(self, end: End, antenna: int, x_mm: float, y_mm: float) -> None:
        """Fill in a jog, without making it."""
        self.draw(self._controller.state)  # this panel may have been hidden since the bench changed
        self.antenna.setCurrentIndex([entry[:2] for entry in self._movable].index((end, antenna)))
        self.x_mm.setValue(x_mm)
        self.y_mm.setValue(y_mm)
        if ports_m := self._movable[self.antenna.currentIndex()][2].state_positions_m:
            away_m = [math.dist(port_m, (x_mm / 1000, y_mm / 1000)) for port_m in ports_m]
            self.state.setValue(away_m.index(min(away_m)))

    def _show_settings(self, bench: Bench, settings: Settings) -> None:
        if self.method.findText(settings.method) < 0:
            self.method.addItem(settings.method)
        self.method.setCurrentText(settings.method)
        self.interferer_power.setEnabled(bench.interferer is not None)
        interferer_dbm = settings.interferer_power_dbm
        if interferer_dbm is None and bench.interferer:
            interferer_dbm = bench.interferer.power_dbm
        for box, value in (
            (self.power, settings.power_dbm),
            (self.interferer_power, interferer_dbm),
            (self.uncertainty, settings.uncertainty_deg),
        ):
            box.blockSignals(True)
            box.clear() if value is None else box.setValue(value)
            box.blockSignals(False)

    def _list_antennas(self, state: RunState) -> None:
        self._movable = [
            (end, number, antenna)
            for end in ENDS
            for number, antenna in enumerate(state.bench.end(end).each_antenna)
            if not antenna.fixed
        ]
        names = (f"{end.capitalize()} antenna {number}" for end, number, _ in self._movable)
        set_options(self.antenna, dict.fromkeys(names))

    def _show_antenna(self, index: int) -> None:
        if index < 0:
            return
        end, number, antenna = self._movable[index]
        self.state.setVisible(bool(antenna.states))
        self.state.setMaximum(len(antenna.states or " ") - 1)
        at_m = self._layout.pose(end).positions_m[number]
        for box, value_m in zip((self.x_mm, self.y_mm), at_m, strict=True):
            box.setVisible(not antenna.states)
            box.setValue(1000 * value_m)

    def _set_speed(self) -> None:
        self._controller.set_speedup(self.speed.currentData())

    def _jog(self) -> None:
        end, number, antenna = self._movable[self.antenna.currentIndex()]
        if antenna.states:
            self._controller.jog(end, number, state=self.state.value())
        else:
            at_m = self.x_mm.value() / 1000, self.y_mm.value() / 1000
            self._controller.jog(end, number, position_m=at_m)
