"""The plot that every view is made of: a caption, a key, axes with units, and data to export."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pyqtgraph as pg
from numpy.typing import ArrayLike, NDArray
from PyQt5.QtCore import QEvent, QPointF, QRect, QRectF, QSize, Qt, pyqtSignal
from PyQt5.QtGui import QColor, QContextMenuEvent, QFont, QMouseEvent, QPainter, QPaintEvent, QPen
from PyQt5.QtWidgets import QStyleOptionGraphicsItem, QWidget

from gui import theme

Floats = NDArray[np.float64]
Columns = Mapping[str, ArrayLike]
Key = Sequence[tuple[str, str]]  # each entry's text and colour

LINE_PIXELS = 16
GRIP_PIXELS = 14
LEAST_FONT_PIXELS = 8
KEY_GAP = "  "


def small_font() -> QFont:
    font = QFont()
    font.setPixelSize(theme.SMALL_FONT_PIXELS)
    return font


def _fit_font(painter: QPainter, text: str, width: int) -> None:
    """Smaller letters are better than half a title."""
    font = painter.font()
    for pixels in range(painter.fontInfo().pixelSize() - 1, LEAST_FONT_PIXELS - 1, -1):
        if painter.fontMetrics().horizontalAdvance(text) <= width:
            break
        font.setPixelSize(pixels)
        painter.setFont(font)


class Picture(pg.ImageItem):
    """A smooth image of values that stand on the points of a grid."""

    def __init__(self, *, smooth: bool = True) -> None:
        super().__init__()
        self._smooth = smooth
        self.setLookupTable(pg.colormap.get(theme.COLOUR_MAP).getLookupTable(nPts=255))
        self.setZValue(-10)

    def show_grid(
        self, values: Floats, levels: tuple[float, float], corners: ArrayLike, lone_cell: float = 1
    ) -> None:
        """`values` is (y, x), and `corners` holds its first and last points."""
        first, last = np.asarray(corners, float)
        cell = (last - first) / np.maximum(np.array(values.shape[::-1]) - 1, 1)
        cell = np.where(cell > 0, cell, lone_cell)
        self.setImage(values.astype(np.float32), levels=levels)
        self.setRect(QRectF(*(first - cell / 2), *(last - first + cell)))

    def paint(self, painter: QPainter, option: QStyleOptionGraphicsItem, widget: QWidget) -> None:
        painter.setRenderHint(QPainter.SmoothPixmapTransform, self._smooth)
        super().paint(painter, option, widget)


class Plot(pg.PlotWidget):
    menu_wanted = pyqtSignal(object, object)  # the plot, and where on the screen

    def __init__(self, name: str, x_label: str, y_label: str, *, key: Key = ()) -> None:
        super().__init__(background=theme.PLOT, enableMenu=False)
        self.title, self.caption, self.key, self.note = name, name, key, ""
        self.columns: Callable[[], Columns] = dict
        self.figure: QWidget = self  # what a picture of it shows, such as its colour bar too
        self.setAccessibleName(name)
        self.setMinimumSize(110, 90)
        self.setMouseEnabled(x=False, y=False)
        self.hideButtons()
        self.plotItem.layout.setContentsMargins(2, LINE_PIXELS * (2 if key else 1) + 5, 8, 2)
        self.label_axis("bottom", x_label)
        self.label_axis("left", y_label)

    def sizeHint(self) -> QSize:
        return QSize(200, 150)

    def label_axis(self, side: str, label: str) -> pg.AxisItem:
        axis = self.getAxis(side)
        axis.enableAutoSIPrefix(False)
        axis.setPen(theme.LINE)
        axis.setTextPen(theme.MUTED)
        axis.setStyle(tickFont=small_font(), tickLength=3, maxTickLevel=1, maxTextLevel=1)
        axis.label.setFont(small_font())
        axis.setLabel(label)
        self.showAxis(side)
        if side in ("left", "right"):
            axis.setWidth(44)
        else:
            axis.setHeight(32)
        return axis

    def pen(
        self, colour: str, style: Qt.PenStyle = Qt.PenStyle.SolidLine, width: float = 1
    ) -> QPen:
        """As wide on a dense screen as on a plain one."""
        return pg.mkPen(colour, style=style, width=width * round(self.devicePixelRatioF()))

    def curve(self, colour: str, style: Qt.PenStyle = Qt.PenStyle.SolidLine) -> pg.PlotCurveItem:
        item = pg.PlotCurveItem(pen=self.pen(colour, style), connect="finite")
        if style == Qt.PenStyle.SolidLine and self.pen(colour).width() > 1:
            item.setSegmentedLineMode("on")  # Qt is slow to join a wide line's pieces
        self.addItem(item)
        return item

    def dots(
        self, symbol: str, size: int, fill: str | None, edge: str | None = None
    ) -> pg.ScatterPlotItem:
        pen = self.pen(edge, width=0.6 if fill else 1.3) if edge else pg.mkPen(None)
        item = pg.ScatterPlotItem(symbol=symbol, size=size, brush=pg.mkBrush(fill), pen=pen)
        self.addItem(item)
        return item

    def set_caption(self, caption: str) -> None:
        if caption != self.caption:
            self.caption = caption
            self.viewport().update(0, 0, self.width(), LINE_PIXELS + 3)

    def set_note(self, note: str) -> None:
        """Words across the middle, for a plot with nothing in it."""
        if note != self.note:
            self.note = note
            self.viewport().update()

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        painter = QPainter(self.viewport())
        painter.setPen(QColor(theme.TEXT))
        row = QRect(8, 3, self.width() - 12, LINE_PIXELS)
        _fit_font(painter, self.caption, row.width())
        caption = painter.fontMetrics().elidedText(
            self.caption, Qt.TextElideMode.ElideRight, row.width()
        )
        painter.drawText(row, Qt.AlignmentFlag.AlignVCenter, caption)
        painter.setFont(small_font())
        row.translate(0, LINE_PIXELS)
        _fit_font(painter, KEY_GAP.join(text for text, _ in self.key), row.width())
        for text, colour in self.key:
            painter.setPen(QColor(colour))
            painter.drawText(row, Qt.AlignmentFlag.AlignVCenter, text)
            row.setLeft(row.left() + painter.fontMetrics().horizontalAdvance(text + KEY_GAP))
        if self.note:
            painter.setFont(small_font())
            inside = self.plotItem.vb.sceneBoundingRect().adjusted(14, 0, -14, 0)
            painter.setPen(QColor(theme.MUTED))
            painter.drawText(
                inside, Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap, self.note
            )

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        self.menu_wanted.emit(self, event.globalPos())


class DragPlot(Plot):
    """A plot to scale, with points that can be picked up. Signals carry its own coordinates."""

    hovered = pyqtSignal(object)  # None once the cursor has left
    picked = pyqtSignal(int)
    dragged = pyqtSignal(int, object)
    dropped = pyqtSignal(int, object)

    def __init__(self, name: str, x_label: str, y_label: str, *, key: Key = ()) -> None:
        super().__init__(name, x_label, y_label, key=key)
        self.handles: Floats = np.zeros((0, 2))  # a row of NaN cannot be picked
        self.held: int | None = None
        self._moved = False
        self.setAspectLocked(True)

    def pixel_of(self, point: ArrayLike) -> QPointF:
        return self.plotItem.vb.mapViewToScene(QPointF(*np.asarray(point, float)))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self.held, self._moved = self._handle_under(event), False
            if self.held is not None:
                self.picked.emit(self.held)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self.held is not None:
            self._moved = True
            self.dragged.emit(self.held, self._point(event))
        else:
            over = self._handle_under(event) is not None
            self.viewport().setCursor(
                Qt.CursorShape.OpenHandCursor if over else Qt.CursorShape.CrossCursor
            )
        self.hovered.emit(self._point(event))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        held, self.held = self.held, None
        if held is not None and self._moved:
            self.dropped.emit(held, self._point(event))

    def leaveEvent(self, event: QEvent) -> None:
        self.hovered.emit(None)

    def _point(self, event: QMouseEvent) -> Floats:
        point = self.plotItem.vb.mapSceneToView(event.localPos())
        return np.array([point.x(), point.y()])

    def _handle_under(self, event: QMouseEvent) -> int | None:
        pixel = self.plotItem.vb.viewPixelSize()[0]
        pixels = np.linalg.norm(self.handles - self._point(event), axis=1) / pixel
        return int(np.nanargmin(pixels)) if np.any(pixels < GRIP_PIXELS) else None


def grid_columns(names: Sequence[str], x: Floats, y: Floats, values: Floats) -> Columns:
    """A (y, x) image as three columns, without its empty cells."""
    filled = np.isfinite(values)
    cells = (*np.meshgrid(x, y), values)
    return {name: column[filled] for name, column in zip(names, cells, strict=True)}
