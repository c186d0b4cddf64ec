"""The alarm for a radio that may still be transmitting."""

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QMessageBox, QWidget

from gui.controller import Controller


class SilenceAlarm(QMessageBox):
    """It stays until its button is clicked. It is not modal, so that the stop still works."""

    def __init__(self, controller: Controller, parent: QWidget) -> None:
        super().__init__(parent)
        self._controller = controller
        self.setModal(False)
        self.setIcon(QMessageBox.Icon.Critical)
        self.setWindowTitle("A transmitter may still be on")
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setText("A radio may still be transmitting. Disconnect its power now.")
        self.addButton("Its power is off", QMessageBox.ButtonRole.AcceptRole)
        self.buttonClicked.connect(controller.acknowledge_unsilenced)

    def refresh(self) -> None:
        if unsilenced := self._controller.unsilenced:
            self.setInformativeText("\n\n".join(unsilenced.values()))
            self.show()
