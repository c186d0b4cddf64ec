"""Works the app as a person would, by clicks and keys."""

from PyQt5.QtCore import QEvent, Qt
from PyQt5.QtGui import QMouseEvent
from PyQt5.QtWidgets import QApplication, QFileDialog, QLineEdit

PATIENCE_MS = 240_000  # a first run compiles the solver


class User:
    def __init__(self, qtbot, window, operators):
        self.qtbot, self.window, self.controller = qtbot, window, window.controller
        self.bar, self._operators = window.run_bar, operators

    @property
    def state(self):
        return self.controller.state

    @property
    def world(self):
        return self._operators[-1]._session.devices.world

    @property
    def log(self):
        return self.window.status.log.toPlainText()

    def wait(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=PATIENCE_MS)

    def settle(self):
        """Until no job is under way, and every view has caught up."""
        controller = self.controller
        self.wait(
            lambda: controller.orders_heard == controller._orders_sent and not controller.task
        )
        self.window.draw_everything()

    def click(self, button):
        self.wait(button.isEnabled)
        self.qtbot.mouseClick(button, Qt.LeftButton)

    def press(self, key, modifier=Qt.NoModifier, on=None):
        self.qtbot.keyClick(on or self.window, key, modifier)

    def type(self, box, text):
        box.selectAll()
        self.qtbot.keyClick(box, Qt.Key_Delete)
        self.qtbot.keyClicks(box, text)
        self.qtbot.keyClick(box, Qt.Key_Return)

    def choose(self, box, text):
        while (ahead := box.findText(text) - box.currentIndex()) != 0:
            assert box.findText(text) >= 0
            assert box.isEnabled()
            self.qtbot.keyClick(box, Qt.Key_Down if ahead > 0 else Qt.Key_Up)

    def run(self, cycles=1):
        self.type(self.window.controls.cycles, str(cycles))
        self.click(self.bar.start_button)
        self.settle()

    def menu(self, menu, text):
        """Pick the entry that has this in its text, and return it."""
        menu.aboutToShow.emit()
        action = next(a for a in menu.actions() if text in a.text().replace("&", ""))
        self.wait(action.isEnabled)
        action.trigger()
        return action

    def give_path(self, path):
        [dialog] = [d for d in self.window.findChildren(QFileDialog) if d.isVisible()]
        self.type(dialog.findChild(QLineEdit, "fileNameEdit"), str(path))
        assert not dialog.isVisible()

    def mouse(self, plot, kind, point, buttons=Qt.LeftButton):
        button = Qt.NoButton if kind == QEvent.MouseMove else Qt.LeftButton
        event = QMouseEvent(kind, plot.pixel_of(point), button, buttons, Qt.NoModifier)
        QApplication.sendEvent(plot.viewport(), event)

    def drag(self, plot, start, end):
        self.mouse(plot, QEvent.MouseButtonPress, start)
        self.mouse(plot, QEvent.MouseMove, end)
        self.window.draw_everything()

    def drop(self, plot, point):
        self.mouse(plot, QEvent.MouseButtonRelease, point, Qt.NoButton)
        self.window.draw_everything()

    def device(self, name):
        return self.window.status.rows[name].text(1)
