"""The state of each device, and the log."""

import html
from dataclasses import replace

from PyQt5.QtGui import QColor, QTextCharFormat, QTextCursor
from PyQt5.QtWidgets import QHeaderView, QPlainTextEdit, QTreeWidget, QTreeWidgetItem

from gui import theme
from gui.controller import Controller
from gui.views.view import View
from gui.widgets import column
from hil.bench.wiring import rig_load, tx_roles
from hil.loop.territory import same_layout
from hil.pictures.views.state import KEPT_LINES, LogLine, RunState

LOG_STYLES = {
    "info": ("· ", theme.MUTED),
    "warning": ("⚠ ", theme.YELLOW),
    "error": ("✖ ", theme.ORANGE),
}
DEVICE_STYLES = {
    "offline": ("○", theme.MUTED),
    "recorded": ("○", theme.MUTED),
    "fault": ("✖", theme.ORANGE),
    "sending": ("▲", theme.YELLOW),
}
MOST_DEVICE_ROWS = 6


class Status(View):
    period_s = 0.1

    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self._controller = controller
        self.devices = QTreeWidget()
        self.devices.setColumnCount(2)
        self.devices.setHeaderHidden(True)
        self.devices.setRootIsDecorated(False)
        self.devices.setSelectionMode(QTreeWidget.NoSelection)
        if header := self.devices.header():
            header.setSectionResizeMode(QHeaderView.Stretch)
        self.rows: dict[str, QTreeWidgetItem] = {}
        self.log = QPlainTextEdit()
        self.log.setReadOnly(True)
        self.log.setMaximumBlockCount(KEPT_LINES)
        self.log.setAccessibleName("Log")
        self._last_line: LogLine | None = None
        self.setLayout(column(self.devices, (self.log, 1), spacing=3))

    def draw(self, state: RunState) -> None:
        if self.changed("bench", state.bench, state.devices):
            self._list_devices(state)
        for name, item in self.rows.items():
            condition = self._condition(state, name)
            if self.changed(f"device {name}", item, condition):
                symbol, colour = DEVICE_STYLES.get(condition, ("●", theme.SKY))
                item.setText(1, f"{symbol} {condition}")
                item.setForeground(1, QColor(colour))
        if self.changed("log", state.log):
            self._write_log(state.log)

    def _list_devices(self, state: RunState) -> None:
        self.devices.clear()
        self.rows = {}
        for name, config in (state.bench.radios | state.bench.rigs).items():
            item = self.rows[name] = QTreeWidgetItem(self.devices, [name, ""])
            details = {"driver": config.driver} | state.devices.get(name, {})
            lines = (html.escape(f"{key}: {value}") for key, value in details.items())
            item.setToolTip(0, f"<p>{'<br>'.join(lines)}</p>")
        rows = min(len(self.rows), MOST_DEVICE_ROWS)
        self.devices.setFixedHeight(rows * self.devices.sizeHintForRow(0) + 6)

    def _condition(self, state: RunState, name: str) -> str:
        controller, bench = self._controller, state.bench
        if controller.timeline:
            return "recorded"
        if name in controller.failed_devices:
            return "fault"
        if not controller.connected:
            return "offline"
        if name in bench.radios:
            return "sending" if state.transmitting and tx_roles(bench, name, 1) else "ready"
        if controller.task == "Homing" or (state.progress and state.progress.phase == "homing"):
            return "homing"
        end, _ = rig_load(bench, name)
        if state.target and not same_layout(
            state.layout, replace(state.layout, **{end: state.target.pose(end)})
        ):
            return "moving"
        return "ready" if controller.homed else "not homed"

    def _write_log(self, lines: tuple[LogLine, ...]) -> None:
        if self._last_line in lines:
            lines = lines[lines.index(self._last_line) + 1 :]
        else:
            self.log.clear()
        bar = self.log.verticalScrollBar()
        following = bar is not None and bar.value() >= bar.maximum() - 1
        cursor = QTextCursor(self.log.document())
        cursor.movePosition(QTextCursor.End)
        for line in lines:
            prefix, colour = LOG_STYLES[line.level]
            style = QTextCharFormat()
            style.setForeground(QColor(colour))
            if not cursor.atStart():
                cursor.insertBlock()
            cursor.insertText(prefix + line.text, style)
            self._last_line = line
        if bar and following:
            bar.setValue(bar.maximum())
