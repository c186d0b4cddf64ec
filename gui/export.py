"""A plot as a picture or a table."""

import csv
import io
from itertools import zip_longest

import numpy as np
from PyQt5.QtCore import QBuffer, QIODevice, QRect, Qt
from PyQt5.QtGui import QColor, QImage, QPainter
from PyQt5.QtWidgets import QGraphicsItem, QWidget

from gui import theme
from gui.plot import LINE_PIXELS, Columns, Plot, small_font

SCALE = 2


def png_bytes(widget: QWidget, mark: str = "") -> bytes:
    """`mark` is written in a strip below it."""
    strip = QRect(0, widget.height(), widget.width(), LINE_PIXELS if mark else 0)
    image = QImage(widget.rect().united(strip).size() * SCALE, QImage.Format_RGB32)
    image.setDevicePixelRatio(SCALE)
    with QPainter(image) as painter:
        painter.fillRect(strip, QColor(theme.YELLOW))
        painter.setFont(small_font())
        painter.setPen(QColor("black"))
        painter.drawText(strip, Qt.AlignmentFlag.AlignCenter, mark)
    plots = [widget] if isinstance(widget, Plot) else widget.findChildren(Plot)
    cached = {item: item.cacheMode() for plot in plots for item in plot.scene().items()}
    for item in cached:
        item.setCacheMode(QGraphicsItem.CacheMode.NoCache)  # a cache has the screen's pixels
    QWidget.render(widget, image)  # a plot's own `render` draws its scene alone
    for item, mode in cached.items():
        item.setCacheMode(mode)
    encoded = QBuffer()
    encoded.open(QIODevice.OpenModeFlag.WriteOnly)
    image.save(encoded, "PNG")
    return encoded.data().data()


def csv_text(columns: Columns, *, simulated: bool) -> str:
    """A missing value, or the end of a short column, is an empty cell."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow([*columns, "simulated"])
    values = (np.asarray(column, float).ravel().tolist() for column in columns.values())
    for line in zip_longest(*values, fillvalue=np.nan):
        writer.writerow(f"{value:.9g}" if value == value else "" for value in (*line, simulated))
    return text.getvalue()
