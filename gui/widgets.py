"""Short ways to build the usual widgets."""

from collections.abc import Callable, Mapping
from pathlib import Path

from PyQt5.QtCore import QPoint, Qt
from PyQt5.QtWidgets import (
    QBoxLayout,
    QComboBox,
    QDoubleSpinBox,
    QFileDialog,
    QHBoxLayout,
    QLabel,
    QLayout,
    QPushButton,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

Part = QWidget | QLayout | tuple[QWidget | QLayout, int] | None  # with its stretch; None is a gap


def row(*parts: Part, margin: int = 0, spacing: int = 4) -> QBoxLayout:
    return _filled(QHBoxLayout(), parts, margin, spacing)


def column(*parts: Part, margin: int = 0, spacing: int = 4) -> QBoxLayout:
    return _filled(QVBoxLayout(), parts, margin, spacing)


def label(text: str = "", *, muted: bool = False, wrap: bool = False) -> QLabel:
    """Plain text, since it may quote a user's file."""
    widget = QLabel(text)
    widget.setTextFormat(Qt.TextFormat.PlainText)
    widget.setWordWrap(wrap)
    widget.setObjectName("muted" if muted else "")
    return widget


def yielding(widget: QLabel) -> QLabel:
    """A label whose changing text never pushes its neighbours about."""
    widget.setSizePolicy(QSizePolicy.Ignored, QSizePolicy.Preferred)
    return widget


def plain_slot(action: Callable[[], object]) -> Callable[[], None]:
    """Keeps a signal's `checked` from being passed to the action."""

    def slot() -> None:
        action()

    return slot


def button(text: str, action: Callable[[], object], tip: str = "", name: str = "") -> QPushButton:
    widget = QPushButton(text)
    widget.setObjectName(name)
    widget.setToolTip(tip)
    widget.setAutoDefault(False)
    widget.clicked.connect(plain_slot(action))
    return widget


def choice(name: str, options: Mapping[str, object] | None = None) -> QComboBox:
    widget = QComboBox()
    widget.setAccessibleName(name)
    widget.setToolTip(name)
    set_options(widget, options or {})
    return widget


def set_options(widget: QComboBox, options: Mapping[str, object]) -> None:
    widget.clear()
    for text, value in options.items():
        widget.addItem(text, value)


def number(low: float, high: float, suffix: str) -> QDoubleSpinBox:
    widget = QDoubleSpinBox()
    widget.setRange(low, high)
    widget.setDecimals(1)
    widget.setSuffix(suffix)
    widget.setKeyboardTracking(False)
    widget.setSizePolicy(QSizePolicy.Ignored, QSizePolicy.Fixed)
    return widget


def on_show(widget: QWidget) -> bool:
    """A dock behind another's tab is visible to Qt, which only moves it out of the window."""
    window = widget.window()
    assert window
    return widget.isVisible() and window.rect().intersects(
        widget.rect().translated(widget.mapTo(window, QPoint()))
    )


def ask_path(
    parent: QWidget, title: str, then: Callable[[Path], None], *, kind: str = "", save: str = ""
) -> None:
    """Ask for a file with the suffix `kind`, or else a folder. `save` suggests a new file's name.

    The dialog is Qt's own and not modal, so that the stop button and Esc keep working.
    """
    dialog = QFileDialog(parent, title)
    dialog.setOption(QFileDialog.DontUseNativeDialog)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    if kind:
        dialog.setNameFilters([f"{kind.upper()} files (*.{kind})", "All files (*)"])
    if save:
        dialog.setAcceptMode(QFileDialog.AcceptSave)
        dialog.setDefaultSuffix(kind)
        dialog.selectFile(save)
    else:
        dialog.setFileMode(QFileDialog.ExistingFile if kind else QFileDialog.Directory)
    dialog.fileSelected.connect(lambda name: then(Path(name)))
    dialog.show()


def _filled(layout: QBoxLayout, parts: tuple[Part, ...], margin: int, spacing: int) -> QBoxLayout:
    layout.setContentsMargins(margin, margin, margin, margin)
    layout.setSpacing(spacing)
    for part in parts:
        item, stretch = part if isinstance(part, tuple) else (part, 0)
        if item is None:
            layout.addStretch(1)
        elif isinstance(item, QLayout):
            layout.addLayout(item, stretch)
        else:
            layout.addWidget(item, stretch)
    return layout
