"""A colour scale beside one or more plots."""

import pyqtgraph as pg
from PyQt5.QtCore import QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QPainter, QPaintEvent
from PyQt5.QtWidgets import QHBoxLayout, QWidget

from gui import theme
from gui.plot import Plot, small_font

TICK_STEPS = (1, 2, 5, 10, 20, 50, 100)
TICK_PIXELS = 22


class ColourBar(QWidget):
    def __init__(self, label: str, *, top: int = 26, bottom: int = 34) -> None:
        super().__init__()
        self.label, self.levels = label, (-40.0, 0.0)
        self._margins = top, bottom
        self.setFixedWidth(56)

    def set_scale(self, levels: tuple[float, float], label: str | None = None) -> None:
        scale = levels, label or self.label
        if scale != (self.levels, self.label):
            self.levels, self.label = scale
            self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        painter = QPainter(self)
        painter.fillRect(self.rect(), QColor(theme.PLOT))
        top, bottom = self._margins
        bar = QRectF(0, top, 10, max(self.height() - top - bottom, 1))
        colours = pg.colormap.get(theme.COLOUR_MAP)
        painter.fillRect(bar, colours.getGradient(bar.bottomLeft(), bar.topLeft()))
        painter.setPen(QColor(theme.MUTED))
        painter.setFont(small_font())
        low, high = self.levels
        pixels = bar.height() / (high - low)
        step = next((s for s in TICK_STEPS if s * pixels >= TICK_PIXELS), TICK_STEPS[-1])
        for value in range(-int(-low // step) * step, int(high // 1) + 1, step):
            y = bar.bottom() - (value - low) * pixels
            painter.drawLine(QPointF(10, y), QPointF(12, y))
            painter.drawText(QPointF(14, y + 4), str(value))
        painter.translate(self.width() - 16, bar.center().y())
        painter.rotate(-90)
        painter.drawText(QRectF(-200, 0, 400, 14), Qt.AlignmentFlag.AlignCenter, self.label)


def with_colour_bar(bar: ColourBar, *plots: Plot) -> QWidget:
    """The plots in a row, which is exported as one picture."""
    figure = QWidget()
    row = QHBoxLayout(figure)
    row.setContentsMargins(0, 0, 0, 0)
    row.setSpacing(0)
    for plot in plots:
        plot.figure = figure
        row.addWidget(plot, 1)
    row.addWidget(bar)
    return figure
