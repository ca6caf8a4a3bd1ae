"""The questions that the window asks: which file, and whether to save."""

from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QFileDialog,
    QListWidget,
    QMessageBox,
    QWidget,
)

from miqp_studio.gui.files.preferences import Preferences
from miqp_studio.gui.kit.widgets import column, label

Button = QMessageBox.StandardButton


class Dialogs:
    def __init__(self, parent: QWidget, preferences: Preferences) -> None:
        self._parent, self._preferences = parent, preferences

    def file_to_open(self, title: str, filters: list[str]) -> Path | None:
        dialog = self._file_dialog(title, filters)
        dialog.setFileMode(QFileDialog.FileMode.ExistingFile)
        return self._answer(dialog)

    def file_to_write(self, title: str, stem: str, kinds: dict[str, str]) -> Path | None:
        """`kinds` maps each suffix to its name. A name typed without one gets the chosen one."""
        filters = {f"{name} (*.{suffix})": suffix for suffix, name in kinds.items()}
        dialog = self._file_dialog(title, list(filters))
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setDefaultSuffix(next(iter(kinds)))
        dialog.filterSelected.connect(lambda chosen: dialog.setDefaultSuffix(filters[chosen]))
        dialog.selectFile(f"{stem}.{next(iter(kinds))}")
        return self._answer(dialog)

    def folder(self, title: str) -> Path | None:
        dialog = self._file_dialog(title, [])
        dialog.setFileMode(QFileDialog.FileMode.Directory)
        return self._answer(dialog)

    def choose(self, question: str, options: Sequence[tuple[str | int, str]]) -> str | int | None:
        """The value of the chosen option, or None."""
        dialog = QDialog(self._parent)
        dialog.setWindowTitle("Which one?")
        choices = QListWidget()
        choices.setAccessibleName(question)
        choices.addItems([text for _, text in options])
        choices.setCurrentRow(0)
        choices.itemDoubleClicked.connect(dialog.accept)
        standard = QDialogButtonBox.StandardButton
        buttons = QDialogButtonBox(standard.Open | standard.Cancel)
        buttons.accepted.connect(dialog.accept)
        buttons.rejected.connect(dialog.reject)
        layout = column(label(question, wrap=True), choices, buttons)
        layout.setContentsMargins(12, 12, 12, 12)
        dialog.setLayout(layout)
        dialog.setMinimumWidth(dialog.fontMetrics().horizontalAdvance("0" * 56))
        answer = options[choices.currentRow()][0] if dialog.exec() else None
        dialog.deleteLater()
        return answer

    def save_first(self, runs: int) -> bool | None:
        """True to save, False to discard, None to go back."""
        counted = {0: "a lesson", 1: "1 run"}.get(runs, f"{runs} runs")
        text = f"This study has {counted}, with changes that are not saved. Save it first?"
        box = QMessageBox(QMessageBox.Icon.Question, "Unsaved study", text, parent=self._parent)
        box.setTextFormat(Qt.TextFormat.PlainText)
        box.setStandardButtons(Button.Save | Button.Discard | Button.Cancel)
        box.setDefaultButton(Button.Save)
        answer = box.exec()
        box.deleteLater()
        return {int(Button.Save): True, int(Button.Discard): False}.get(answer)

    def _file_dialog(self, title: str, filters: list[str]) -> QFileDialog:
        dialog = QFileDialog(self._parent, title, self._preferences.folder)
        dialog.setNameFilters(filters)
        return dialog

    def _answer(self, dialog: QFileDialog) -> Path | None:
        chosen = dialog.selectedFiles() if dialog.exec() else []
        dialog.deleteLater()
        if not chosen:
            return None
        self._preferences.folder = str(Path(chosen[0]).parent)
        return Path(chosen[0])
