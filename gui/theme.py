"""Colours and widget styles. Hues are Okabe and Ito's, and never the only thing that differs."""

import pyqtgraph as pg
from PyQt5.QtGui import QColor, QPalette
from PyQt5.QtWidgets import QApplication

WINDOW, PLOT, RAISED, LINE = "#20242b", "#14171c", "#2e343e", "#47505e"
TEXT, MUTED = "#e8ebf0", "#a3adbb"
ORANGE, SKY, GREEN, YELLOW = "#e69f00", "#56b4e9", "#009e73", "#f0e442"
BLUE, VERMILION, PINK, WHITE = "#0072b2", "#d55e00", "#cc79a7", "#ffffff"
SERIES = (SKY, ORANGE, GREEN, PINK, YELLOW, VERMILION, BLUE, WHITE)
COLOUR_MAP = "viridis"
FONT_PIXELS, SMALL_FONT_PIXELS = 12, 11

STYLE = f"""
QMainWindow::separator {{ width: 4px; height: 4px; }}
QToolBar {{ border: 0; padding: 2px; }}
QDockWidget {{ font-weight: bold; }}
QDockWidget::title {{ background: {RAISED}; padding: 3px 6px; }}
QToolTip {{ color: {TEXT}; background: {RAISED}; border: 1px solid {LINE}; }}
QPushButton {{
    background: {RAISED}; border: 1px solid {LINE}; border-radius: 3px; padding: 4px 10px;
}}
QPushButton:hover, QPushButton:focus {{ border-color: {SKY}; }}
QPushButton:pressed {{ background: {LINE}; }}
QPushButton#primary:enabled {{ background: {BLUE}; color: white; }}
QPushButton#primary {{ font-weight: bold; }}
QPushButton:disabled {{ color: #6b7482; border-color: {RAISED}; }}
QPushButton#stop {{
    background: #c4261d; color: white; font-weight: bold; font-size: 14px;
    border: 2px solid {YELLOW}; padding: 5px 16px;
}}
QPushButton#stop:pressed {{ background: #7d1712; }}
QProgressBar {{ background: {PLOT}; border: 1px solid {LINE}; border-radius: 3px; }}
QProgressBar::chunk {{ background: {BLUE}; }}
QLabel#muted {{ color: {MUTED}; }}
QFrame#banner {{ background: #5c2410; border: 1px solid {VERMILION}; border-radius: 3px; }}
"""


def apply_theme(app: QApplication) -> None:
    app.setStyle("Fusion")
    palette = QPalette(QColor(RAISED), QColor(WINDOW))
    for role, colour in (
        (QPalette.Base, PLOT),
        (QPalette.WindowText, TEXT),
        (QPalette.Text, TEXT),
        (QPalette.ButtonText, TEXT),
        (QPalette.PlaceholderText, "#7f8998"),
        (QPalette.Highlight, BLUE),
        (QPalette.HighlightedText, WHITE),
    ):
        palette.setColor(role, QColor(colour))
    for role in (QPalette.WindowText, QPalette.Text, QPalette.ButtonText):
        palette.setColor(QPalette.Disabled, role, QColor("#6b7482"))
    app.setPalette(palette)
    font = app.font()
    font.setPixelSize(FONT_PIXELS)
    app.setFont(font)
    pg.setConfigOptions(antialias=True, imageAxisOrder="row-major")
