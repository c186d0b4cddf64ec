"""The bench editor: a form made from the bench file's model, checked as it is typed."""

import copy
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from pydantic.fields import FieldInfo
from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import (
    QComboBox,
    QDialog,
    QFormLayout,
    QLineEdit,
    QScrollArea,
    QTreeWidget,
    QTreeWidgetItem,
    QWidget,
)

from gui import theme
from gui.background import Latest
from gui.editor.draft import SOURCE, Draft, Place, Section, as_text, choices, is_named
from gui.faults import explained
from gui.widgets import ask_path, button, column, label, row
from hil.bench.load import preset_path
from hil.bench.model import Bench
from hil.files.syntax import dotted

Use = Callable[[Bench, Path | None], bool]


class BenchEditor(QDialog):
    """`use` takes the edited bench, with its file if it was saved, or else returns False."""

    def __init__(
        self, parent: QWidget, tables: dict[str, Any], path: Path | None, use: Use
    ) -> None:
        super().__init__(parent)
        self._use = use
        self.setWindowTitle("Edit the bench")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.inputs: dict[str, QLineEdit | QComboBox] = {}
        self.tree, self._page = QTreeWidget(), QScrollArea()
        self.tree.setHeaderHidden(True)
        self._page.setWidgetResizable(True)
        self.verdict = label(wrap=True)
        self.verdict.setMinimumHeight(36)
        self.apply_button = button("Use without saving", self._apply)
        self.save_button = button("Save as…", self._ask_where, name="primary")
        self._draft = Draft(tables, path)
        self._valid: Bench | None = None
        self._items: dict[Place, QTreeWidgetItem] = {}
        self._sections: dict[Place, Section] = {}
        self._check = Latest(self)
        self._check.done.connect(self._judge)
        self._check.failed.connect(self._judge)
        self.tree.currentItemChanged.connect(self._show_page)
        buttons = row(None, button("Cancel", self.close), self.apply_button, self.save_button)
        panes = row((self.tree, 1), (self._page, 3))
        self.setLayout(column((panes, 1), self.verdict, buttons, margin=8))
        self.resize(860, 600)
        self._list_sections(())
        lacking = (place for place in self._sections if self._draft.lacks_address(place))
        self.select(next(lacking, ()))

    def select(self, place: Place) -> None:
        self.tree.setCurrentItem(self._items[place])

    def _list_sections(self, selected: Place) -> None:
        self.tree.blockSignals(True)
        self.tree.clear()
        self.tree.blockSignals(False)
        self._sections = {section.place: section for section in self._draft.sections()}
        self._items = {}
        for place in self._sections:
            item = self._items[place] = QTreeWidgetItem([str(place[-1]) if place else "general"])
            if len(place) > 1:
                self._items[place[:-1]].addChild(item)
            else:
                self.tree.addTopLevelItem(item)
            item.setExpanded(place[-1:] != ("states",))
        self.select(selected)
        self._recheck()

    def _show_page(self, item: QTreeWidgetItem) -> None:
        place = next(place for place, listed in self._items.items() if listed is item)
        section, page = self._sections[place], QWidget()
        form = QFormLayout(page)
        form.setVerticalSpacing(10)
        self.inputs = {key: self._input(section, key, f) for key, f in section.fields.items()}
        for key, field in section.fields.items():
            form.addRow(
                key, column(self.inputs[key], label(field.description or "", muted=True), spacing=2)
            )
        if section.model is None:
            name = self.inputs["name"] = QLineEdit()
            name.setPlaceholderText("The new one's name")
            add = self.add_button = button(
                f"Add to {place[-1]}", lambda: self._add(place, name.text().strip())
            )
            form.addRow(row(*([name] if is_named(place) else []), add, None))
        if self._draft.can_remove(place):
            form.addRow(row(button("Remove", partial(self._remove, place)), None))
        if old := self._page.takeWidget():
            old.deleteLater()  # its button may be the caller
        self._page.setWidget(page)

    def _input(self, section: Section, key: str, field: FieldInfo) -> QLineEdit | QComboBox:
        text = self._draft.text(section.place, key)
        default = "" if field.is_required() else as_text(field.default)
        edit = partial(self._edit, section, key)
        if options := choices(section, key):
            box = QComboBox()
            box.addItems(options)
            box.setCurrentIndex(box.findText(text or default))
            box.currentTextChanged.connect(edit)
            return box
        line = QLineEdit(text)
        line.setPlaceholderText(default)
        line.textEdited.connect(edit)
        return line

    def _edit(self, section: Section, key: str, text: str) -> None:
        self._draft.set_text(section, key, text)
        self._list_sections(section.place) if key == "driver" else self._recheck()

    def _add(self, collection: Place, name: str) -> None:
        if name or not is_named(collection):
            self._list_sections(self._draft.add(collection, name))
        else:
            self.inputs["name"].setFocus()

    def _remove(self, place: Place) -> None:
        self._draft.remove(place)
        self._list_sections(place[:-1])

    def _recheck(self) -> None:
        self._allow(None)
        self._check.ask(partial(self._draft.validated, copy.deepcopy(self._draft.data)))

    def _judge(self, outcome: Bench | Exception) -> None:
        if self._check.busy:
            return  # there has been another edit since
        self._allow(outcome if isinstance(outcome, Bench) else None)
        complaint = "" if isinstance(outcome, Bench) else explained(outcome)
        self._say(complaint.removeprefix(f"{SOURCE}: "))
        place = next(place for place, item in self._items.items() if item.isSelected())
        for key, widget in self.inputs.items():
            field = f"{SOURCE}: {dotted((*place, key))}"
            wrong = complaint.startswith((f"{field}:", f"{field}["))
            widget.setStyleSheet(f"border: 2px solid {theme.ORANGE}" if wrong else "")

    def _say(self, complaint: str) -> None:
        self.verdict.setText(f"✖ {complaint}" if complaint else "✔ The bench is valid.")
        self.verdict.setStyleSheet(f"color: {theme.ORANGE if complaint else theme.SKY}")

    def _allow(self, bench: Bench | None) -> None:
        self._valid = bench
        self.apply_button.setEnabled(bench is not None)
        self.save_button.setEnabled(bench is not None)

    def _apply(self, path: Path | None = None) -> None:
        if self._valid and self._use(self._valid, path):
            self.close()
        else:
            self._say("The bench is busy. Stop it, then try again.")

    def _ask_where(self) -> None:
        assert self._valid
        path = self._draft.path
        own = path is not None and path.parent != preset_path("").parent
        save = partial(self._save, self._valid)
        ask_path(self, "Save the bench", save, kind="toml", save=str(path) if own else "bench.toml")

    def _save(self, bench: Bench, path: Path) -> None:
        try:
            self._draft.save(bench, path)
        except OSError as error:
            self._say(explained(error))
        else:
            self._valid = bench
            self._apply(path)
