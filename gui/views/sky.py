"""A disc of directions, with the angle convention drawn on it."""

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QPainter, QPainterPath, QPen
from PyQt5.QtWidgets import QGraphicsItem, QStyleOptionGraphicsItem, QWidget

from gui import theme
from gui.plot import Columns, DragPlot, Floats, Picture, grid_columns, small_font
from hil.pictures.views.patterns import polar_deg, sky_axis

CACHED = QGraphicsItem.CacheMode.DeviceCoordinateCache
NOWHERE = np.zeros((0, 2))
WANTED_KEY = ("○ wanted", theme.WHITE)
INTERFERER_KEY = ("✖ interferer", theme.ORANGE)
TBS_KEY = ("▲ TBS", theme.PINK)
LABELS = (("θ 30°", 0.5, 225), ("θ 60°", 0.866, 225), ("φ 45°", 1.2, 47), ("φ 135°", 1.2, 132))


class Graticule(pg.GraphicsObject):
    """Rings of θ from the array's normal, and spokes of φ from its x axis."""

    def __init__(self) -> None:
        super().__init__()
        self.setCacheMode(CACHED)
        self.setZValue(-5)

    def boundingRect(self) -> QRectF:
        return QRectF(-1.3, -1.3, 2.6, 2.6)

    def paint(self, painter: QPainter, option: QStyleOptionGraphicsItem, widget: QWidget) -> None:
        to_pixels = painter.transform()
        centre, radius = to_pixels.map(QPointF(0, 0)), abs(to_pixels.m11())
        painter.resetTransform()
        painter.setRenderHint(QPainter.Antialiasing)
        outside = QPainterPath()  # hides the image's stepped edge
        outside.addEllipse(centre, radius * 1.05, radius * 1.05)
        outside.addEllipse(centre, radius * 0.985, radius * 0.985)
        painter.fillPath(outside, QColor(theme.PLOT))
        painter.setPen(QPen(QColor(255, 255, 255, 70), 1))
        for theta_deg in (30, 60, 90):
            ring = radius * np.sin(np.deg2rad(theta_deg))
            painter.drawEllipse(centre, ring, ring)
        for phi_deg in (45, 135, 225, 315):
            painter.drawLine(centre, to_pixels.map(_polar(1.05, phi_deg)))
        painter.setFont(small_font())
        for text, sine, phi_deg in LABELS:
            box = QRectF(0, 0, painter.fontMetrics().horizontalAdvance(text) + 4, 13)
            box.moveCenter(to_pixels.map(_polar(sine, phi_deg)))
            painter.fillRect(box, QColor(20, 23, 28, 150))
            painter.setPen(QColor(theme.MUTED if sine > 1 else theme.TEXT))
            painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)


class Sky(DragPlot):
    def __init__(self, name: str, quantity: str = "gain_db") -> None:
        super().__init__(name, "u = sin θ cos φ", "v = sin θ sin φ", key=[WANTED_KEY])
        self.values_db: Floats | None = None
        self._quantity = quantity
        self._picture = Picture()
        self.addItem(self._picture)
        self.addItem(Graticule())
        self.uncertainty = self.curve(theme.ORANGE)
        self.uncertainty.setSegmentedLineMode("off")  # Qt draws an empty piece one unit long
        self.tbs = self.dots("t1", 10, theme.PINK, "k")
        self._halos = self.dots("o", 14, None, "k")
        self.wanted = self.dots("o", 11, None, theme.WHITE)
        self.interferers = self.dots("x", 13, theme.ORANGE, "k")
        for marks in (self.uncertainty, self.tbs, self._halos, self.wanted, self.interferers):
            marks.setCacheMode(CACHED)  # they stand still while the picture changes under them
        for side in ("left", "bottom"):
            self.getAxis(side).setCacheMode(CACHED)
            self.getAxis(side).setTicks([[(x, f"{x:g}") for x in (-1, 0, 1)]])
        self.getAxis("left").setWidth(32)
        self.plotItem.layout.setContentsMargins(2, 37, 2, 2)
        self.setRange(xRange=(-1, 1), yRange=(-1, 1), padding=0.045)
        self.columns = self._columns

    def show_values(self, values_db: Floats | None, levels: tuple[float, float]) -> None:
        self.values_db = values_db
        self._picture.setVisible(values_db is not None)
        if values_db is not None:
            self._picture.show_grid(values_db, levels, ((-1, -1), (1, 1)))

    def show_marks(
        self,
        wanted: Floats = NOWHERE,
        interferers: Floats = NOWHERE,
        tbs: Floats = NOWHERE,
        outlines: Floats | None = None,
    ) -> None:
        self.wanted.setData(pos=wanted, size=_sizes(wanted, 12, 6))
        self._halos.setData(pos=wanted, size=_sizes(wanted, 15, 8))
        self.interferers.setData(pos=interferers, size=_sizes(interferers, 15, 8))
        self.tbs.setData(pos=tbs, size=_sizes(tbs, 12, 7))
        broken = [
            np.vstack([line, [np.nan] * 2]) for line in ([] if outlines is None else outlines)
        ]
        self.uncertainty.setData(*np.vstack([NOWHERE, *broken]).T, connect="finite")
        shown = zip((WANTED_KEY, INTERFERER_KEY, TBS_KEY), (wanted, interferers, tbs), strict=True)
        key = [entry for entry, points in shown if len(points)]
        if key != self.key:
            self.key = key
            self.viewport().update()

    def _columns(self) -> Columns:
        if self.values_db is None:
            return {}
        axis = sky_axis(len(self.values_db))
        return grid_columns(("u", "v", self._quantity), axis, axis, self.values_db)


def direction_text(point: Floats) -> str:
    theta_deg, phi_deg = polar_deg(*point)
    return f"u {point[0]:+.3f}   v {point[1]:+.3f}   θ {theta_deg:.1f}°   φ {phi_deg:.1f}°"


def _polar(radius: float, phi_deg: float) -> QPointF:
    return QPointF(radius * np.cos(np.deg2rad(phi_deg)), radius * np.sin(np.deg2rad(phi_deg)))


def _sizes(points: Floats, strongest: int, others: int) -> list[int] | int:
    return [strongest, *[others] * (len(points) - 1)] if len(points) else others
