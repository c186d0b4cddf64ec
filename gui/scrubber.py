"""The timeline of a recorded run."""

from PyQt5.QtCore import Qt, QTimer
from PyQt5.QtWidgets import QSlider, QWidget

from gui.controller import Controller
from gui.widgets import button, label, row
from hil.pictures.views.timeline import Timeline

STEP_MS = 120


class Scrubber(QWidget):
    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self._controller = controller
        self._timeline: Timeline | None = None
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setAccessibleName("Timeline")
        self.play_button = button("Play", self._toggle)
        self.play_button.setMinimumWidth(70)
        self.position = label()
        self.position.setMinimumWidth(190)
        self._player = QTimer(self)
        self._player.timeout.connect(self._advance)
        self.slider.valueChanged.connect(self._seek)
        self.setLayout(row(self.play_button, (self.slider, 1), self.position, spacing=8))

    def refresh(self) -> None:
        timeline = self._controller.timeline
        if timeline is self._timeline:
            return
        self._timeline = timeline
        self._play(False)
        if timeline:
            self.slider.setMaximum(len(timeline) - 1)
            self.slider.setValue(len(timeline) - 1)
            self._seek(len(timeline) - 1)
            self.slider.setFocus()

    def _seek(self, step: int) -> None:
        self._controller.seek(step)
        cycle = self._controller.state.cycle
        self.position.setText(f"Cycle {cycle}, step {step} of {self.slider.maximum()}")

    def _toggle(self) -> None:
        if self.slider.value() == self.slider.maximum():
            self.slider.setValue(0)
        self._play(not self._player.isActive())

    def _advance(self) -> None:
        self.slider.setValue(self.slider.value() + 1)
        if self.slider.value() == self.slider.maximum():
            self._play(False)

    def _play(self, playing: bool) -> None:
        self.play_button.setText("Pause" if playing else "Play")
        if playing:
            self._player.start(STEP_MS)
        else:
            self._player.stop()
