"""Small builders that every part of the window uses."""

import html
from collections.abc import Iterable
from typing import Any

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import (
    QBoxLayout,
    QCheckBox,
    QComboBox,
    QHBoxLayout,
    QLabel,
    QLayout,
    QSizePolicy,
    QSlider,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

_ARROW_ROOM = 24
STRETCH = None
"""In `row` and `column`: the room that is left over."""


def label(text: str = "", role: str = "", wrap: bool = False) -> QLabel:
    """A label that never reads its text as markup. `role` picks its style."""
    widget = QLabel()
    widget.setTextFormat(Qt.TextFormat.PlainText)
    widget.setText(text)
    widget.setObjectName(role)
    widget.setWordWrap(wrap)
    if wrap:
        # One long word, such as a file name, must not widen the layout.
        widget.setMinimumWidth(1)
    return widget


def set_role(widget: QLabel, role: str) -> None:
    if widget.objectName() != role:
        widget.setObjectName(role)
        widget.style().unpolish(widget)
        widget.style().polish(widget)


def plain_tip(text: str) -> str:
    """A tooltip that wraps, and shows `text` as it is."""
    return "<qt>" + html.escape(text).replace("\n", "<br>") + "</qt>"


def explain(widget: QWidget, name: str, tip: str) -> None:
    widget.setAccessibleName(name)
    widget.setToolTip(plain_tip(tip))


def check_box(text: str, tip: str, checked: bool = False) -> QCheckBox:
    box = QCheckBox(text)
    box.setChecked(checked)
    explain(box, text, tip)
    return box


def tool_button(text: str, tip: str, checkable: bool = False) -> QToolButton:
    button = QToolButton()
    button.setText(text)
    button.setCheckable(checkable)
    explain(button, text, tip)
    return button


def row(*items: QWidget | QLayout | None, spacing: int = 6) -> QBoxLayout:
    return _fill(QHBoxLayout(), items, spacing)


def column(*items: QWidget | QLayout | None, spacing: int = 6) -> QBoxLayout:
    return _fill(QVBoxLayout(), items, spacing)


def holder(layout: QLayout) -> QWidget:
    widget = QWidget()
    widget.setLayout(layout)
    return widget


def _fill(
    layout: QBoxLayout, items: Iterable[QWidget | QLayout | None], spacing: int
) -> QBoxLayout:
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(spacing)
    for item in items:
        if item is None:
            layout.addStretch(1)
        elif isinstance(item, QLayout):
            layout.addLayout(item)
        else:
            layout.addWidget(item)
    return layout


class Choice(QComboBox):
    """A drop-down of values. `activated` fires for the user's choices only."""

    def __init__(self, name: str, tip: str, options: Iterable[tuple[object, str]] = ()) -> None:
        super().__init__()
        explain(self, name, tip)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self._options: list[tuple[object, str]] = []
        self.set_options(options)

    def set_options(self, options: Iterable[tuple[object, str]], tips: Iterable[str] = ()) -> None:
        options = list(options)
        if options != self._options:
            self._options = options
            self.clear()
            self.addItems([text for _, text in options])
            for index, tip in enumerate(tips):
                self.setItemData(index, plain_tip(tip), Qt.ItemDataRole.ToolTipRole)

    @property
    def values(self) -> list:
        return [value for value, _ in self._options]

    def value(self) -> Any:
        return self.values[self.currentIndex()]

    def set_value(self, value: object) -> None:
        self.setCurrentIndex(self.values.index(value))

    def wheelEvent(self, event: QWheelEvent) -> None:
        # Scrolling the side bar must not change whatever passes under the pointer.
        super().wheelEvent(event) if self.hasFocus() else event.ignore()


class SnugChoice(Choice):
    """As wide as the value on show, not as the longest, to leave room beside it."""

    def __init__(self, name: str, tip: str) -> None:
        self._room = 10_000
        super().__init__(name, tip)
        self.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        self.currentIndexChanged.connect(self.updateGeometry)

    def sizeHint(self) -> QSize:
        width = self.fontMetrics().horizontalAdvance(self.currentText()) + _ARROW_ROOM + 4
        return QSize(width if width <= self._room else _ARROW_ROOM, super().sizeHint().height())

    def fit_into(self, room: int) -> None:
        """With too little room for its text, it is an arrow alone."""
        if room != self._room:
            self._room = room
            self.updateGeometry()

    def minimumSizeHint(self) -> QSize:
        return self.sizeHint()

    def showPopup(self) -> None:
        self.view().setMinimumWidth(super().sizeHint().width())
        super().showPopup()


class Slider(QSlider):
    def __init__(self, name: str, tip: str) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        explain(self, name, tip)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)

    def wheelEvent(self, event: QWheelEvent) -> None:
        super().wheelEvent(event) if self.hasFocus() else event.ignore()
