"""What the window asks of a view."""

from PyQt5.QtWidgets import QWidget

from hil.pictures.views.state import RunState


class View(QWidget):
    period_s = 0.3  # it is redrawn no more often than this
    travel_period_s: float | None = None  # or than this, while antennas move or are dragged

    def __init__(self) -> None:
        super().__init__()
        self._drawn_from: dict[str, tuple[object, ...]] = {}

    def draw(self, state: RunState) -> None:
        raise NotImplementedError

    def changed(self, part: str, *inputs: object) -> bool:
        """Whether any input of that part is another object than at the last call."""
        last, self._drawn_from[part] = self._drawn_from.get(part), inputs
        return last is None or not all(map(_same, last, inputs))


def _same(old: object, new: object) -> bool:
    return old is new or (isinstance(old, str | int | float) and old == new)
