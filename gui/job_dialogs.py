"""The questions before a scan or a comparison."""

from collections.abc import Callable

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QCheckBox, QDialog, QFormLayout, QSpinBox, QWidget

from gui.controller import Controller
from gui.widgets import button, column, label, number, row
from hil.loop.jobs import MOST_REPEATS
from hil.procedures.compare.methods import DEFAULT_REPEATS, comparison_job
from hil.procedures.scan.plan import DEFAULT_STEP_WAVELENGTHS
from hil.station.session import method_names


class JobDialog(QDialog):
    """`begin` returns False while the bench is busy."""

    def __init__(self, parent: QWidget, verb: str, purpose: str, begin: Callable[[], bool]) -> None:
        super().__init__(parent)
        self.setWindowTitle(verb)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setMinimumWidth(380)
        self.form, self._text, self._begin = QFormLayout(), label(purpose, wrap=True), begin
        self.start_button = button(verb, self._start, name="primary")
        buttons = row(None, button("Cancel", self.close), self.start_button)
        self.setLayout(column(self._text, self.form, buttons, margin=10, spacing=10))

    def _start(self) -> None:
        if self._begin():
            self.close()
        else:
            self._text.setText("The bench is busy. Stop it, then try again.")


class ScanDialog(JobDialog):
    def __init__(self, parent: QWidget, controller: Controller) -> None:
        purpose = (
            "A scan measures everywhere that the first movable antenna can go. Beside its record "
            "it leaves a field file, in which the loop can later run without the bench."
        )
        super().__init__(parent, "Scan", purpose, lambda: controller.scan(self.step_mm.value()))
        self.step_mm = number(0.1, 10_000, " mm")
        self.step_mm.setValue(1000 * DEFAULT_STEP_WAVELENGTHS * controller.state.bench.wavelength_m)
        self.form.addRow("Step", self.step_mm)


class CompareDialog(JobDialog):
    def __init__(self, parent: QWidget, controller: Controller) -> None:
        def begin() -> bool:
            chosen = [name for name, box in self.methods.items() if box.isChecked()]
            return controller.compare(chosen, self.repeats.value())

        purpose = (
            "Each method chooses a layout from the same soundings. Every layout is then visited "
            "afresh several times, in random order. The others are set against the first."
        )
        usual = comparison_job(controller.adjusted_bench()).methods
        super().__init__(parent, "Compare", purpose, begin)
        offered = dict.fromkeys((*usual, *method_names()))
        self.methods = {name: QCheckBox(name.replace("&", "&&")) for name in offered}
        for name in usual:
            self.methods[name].setChecked(True)
        self.repeats = QSpinBox()
        self.repeats.setRange(2, MOST_REPEATS)
        self.repeats.setValue(DEFAULT_REPEATS)
        self.form.addRow("Methods", column(*self.methods.values(), spacing=1))
        self.form.addRow("Visits to each", self.repeats)
