"""What is always on show: the run's buttons, its progress, the transmit light and the stop."""

from collections.abc import Callable

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QFrame, QMenu, QProgressBar, QPushButton

from gui import theme
from gui.controller import Controller
from gui.views.view import View
from gui.widgets import button, label, row
from hil.pictures.views.state import RunState

LIGHTS = {
    "▲ TRANSMITTING": f"background: {theme.YELLOW}; color: black",
    "? TX UNKNOWN": f"background: {theme.ORANGE}; color: black",
    "○ TX OFF": f"background: {theme.PLOT}; color: {theme.MUTED}",
}


class RunBar(View):
    period_s = 0.1

    def __init__(
        self, controller: Controller, benches: QMenu, calibrate: Callable[[], None]
    ) -> None:
        super().__init__()
        self._controller = controller
        self.open_button = QPushButton("Open ")
        self.open_button.setMenu(benches)
        self.connect_button = button("Connect", controller.toggle_connection)
        self.connect_button.setMinimumWidth(90)
        self.home_button = button("Home", controller.home, "Find every rig's reference position")
        self.calibrate_button = button("Calibrate…", calibrate, "Measure the receive channels")
        self.start_button = button("▶ Start", controller.start, "Run the loop (F5)", "primary")
        self.start_button.setMinimumWidth(90)
        self.pause_button = button("Pause", controller.pause, "Hold after this step (F6)")
        self.step_button = button("Step", controller.step, "Go to the next capture or solve (F7)")
        self.progress = QProgressBar()
        self.progress.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.kind, self.light = label(), label()
        self.kind.setStyleSheet(f"color: {theme.SKY}; font-weight: bold; padding: 0 6px")
        self.light.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.light.setFixedWidth(142)
        tip = "Halt all motion and silence every transmitter"
        self.stop_button = button("■ STOP (Esc)", controller.stop, tip, "stop")
        self.setLayout(
            row(
                *(self.open_button, self.connect_button, self.home_button, self.calibrate_button),
                *(self.start_button, self.pause_button, self.step_button, (self.progress, 1)),
                *(self.kind, self.light, self.stop_button),
            )
        )

    def draw(self, state: RunState) -> None:
        controller = self._controller
        ready, paused = controller.ready, controller.paused
        for widget in (self.connect_button, self.home_button, self.calibrate_button):
            widget.setEnabled(ready)
        self.connect_button.setText("Disconnect" if controller.connected else "Connect")
        self.start_button.setEnabled(ready or paused)
        self.start_button.setText("▶ Resume" if paused else "▶ Start")
        self.pause_button.setEnabled(controller.running and not paused)
        self.step_button.setEnabled(ready or paused)
        self.kind.setText(controller.opened.kind)
        if self.changed("light", light := self._light(state)):
            self.light.setText(light)
            self.light.setStyleSheet(f"{LIGHTS[light]}; font-weight: bold; border-radius: 3px")
        progress = state.progress
        self.progress.setMaximum(max(progress.total, 1) if progress else 1)
        self.progress.setValue(min(progress.done, progress.total) if progress else 0)
        self.progress.setFormat(self._activity(state))

    def _light(self, state: RunState) -> str:
        """A radio that was lost while sending may be sending still."""
        on, unknown, off = LIGHTS
        controller = self._controller
        if controller.timeline or not state.transmitting:
            return off
        return on if controller.connected and not controller.failed_devices else unknown

    def _activity(self, state: RunState) -> str:
        controller, task = self._controller, self._controller.task
        if task is None:
            if controller.timeline and state.cycle and not state.outcome:
                return _run_activity(state, paused=False)
            return f"Run {state.outcome}" if state.outcome else "Ready"
        if not controller.running or state.outcome or not (state.cycle or state.job):
            return f"{task}…"
        return _run_activity(state, paused=controller.paused)


def _run_activity(state: RunState, *, paused: bool) -> str:
    progress, text = (
        state.progress,
        state.job.kind.capitalize() if state.job else f"Cycle {state.cycle}",
    )
    if progress:
        text += f": {progress.phase}"
    elif state.results and state.results[-1].cycle == state.cycle:
        text += f": {state.results[-1].action}"
    if progress and progress.total:
        text += f" {progress.done}/{progress.total}"
    if paused:
        return f"{text}, paused"
    if progress is None or progress.seconds_left is None:
        return text
    minutes, seconds = divmod(round(progress.seconds_left), 60)
    return f"{text}, {minutes}:{seconds:02} left"


class Banner(QFrame):
    """What needs the user: a fault with its remedy, or something to be done at the bench."""

    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self._controller = controller
        self.setObjectName("banner")
        self.message = label(wrap=True)
        self.message.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.reconnect_button = button("Reconnect", controller.toggle_connection)
        self.continue_button = button("Continue", controller.answer, name="primary")
        self.dismiss_button = button("Dismiss", controller.dismiss_fault)
        buttons = self.reconnect_button, self.continue_button, self.dismiss_button
        self.setLayout(row((self.message, 1), *buttons, margin=6))
        self.hide()

    def refresh(self) -> None:
        controller = self._controller
        fault, request = controller.fault, controller.request
        self.setVisible(bool(fault or request))
        if fault or request:
            self.message.setText(f"✖ {fault.text}" if fault else request)
            self.continue_button.setVisible(not fault)
            self.dismiss_button.setVisible(bool(fault))
            self.reconnect_button.setVisible(bool(controller.failed_devices))
            self.reconnect_button.setEnabled(controller.ready and not controller.connected)
