"""Small builders that every part of the window uses."""

import html
from collections.abc import Iterable, Sequence
from typing import Any

from PySide6.QtCore import QRect, QSize, Qt
from PySide6.QtGui import QColor, QFontMetrics, QPainter, QPaintEvent, QWheelEvent
from PySide6.QtWidgets import (
    QBoxLayout,
    QCheckBox,
    QComboBox,
    QHBoxLayout,
    QLabel,
    QLayout,
    QMenu,
    QSizePolicy,
    QSlider,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from miqp_studio.gui.kit.icons import icon
from miqp_studio.gui.kit.theme import colours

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


def menu_button(text: str, tip: str, menu: QMenu) -> QToolButton:
    button = tool_button(text, tip)
    button.setMenu(menu)
    button.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
    button.setProperty("hasMenu", True)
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
        if self.hasFocus():
            super().wheelEvent(event)
        else:
            event.ignore()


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
        if self.hasFocus():
            super().wheelEvent(event)
        else:
            event.ignore()


class Phrases(QWidget):
    """One line: a bold first phrase, then as many more as fit. Changing it moves nothing else."""

    def __init__(self, name: str, centred: bool, quiet: bool = False) -> None:
        """A `quiet` line is all plain and muted, on the window instead of a card."""
        super().__init__()
        self.setAccessibleName(name)
        self.phrases: Sequence[str] = ()
        self._colour: str | None = None
        self._centred, self._quiet = centred, quiet
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)

    def sizeHint(self) -> QSize:
        return QSize(20, self.fontMetrics().height() + 2)

    def least_width(self) -> int:
        """What the first two phrases need."""
        bold = self.font()
        bold.setBold(not self._quiet)
        dot = (self.sizeHint().height() + 2) * (self._colour is not None)
        first = QFontMetrics(bold).horizontalAdvance("".join(self.phrases[:1]))
        second = "".join(f" · {phrase}" for phrase in self.phrases[1:2])
        return dot + first + self.fontMetrics().horizontalAdvance(second) + 1

    def split(self, text: str, room: int) -> tuple[str, str]:
        """As much of a list as fits in bold, up to a comma, and the rest."""
        bold, parts = self.font(), text.split(", ")
        bold.setBold(True)
        advance, count = QFontMetrics(bold).horizontalAdvance, len(parts)
        while count > 1 and advance(", ".join(parts[:count])) > room:
            count -= 1
        return ", ".join(parts[:count]), ", ".join(parts[count:])

    def show_phrases(self, phrases: Sequence[str], colour: str | None = None) -> None:
        if (phrases, colour) != (self.phrases, self._colour):
            self.phrases, self._colour = phrases, colour
            self.setToolTip(plain_tip(" · ".join(phrases)))
            self.setAccessibleDescription(", ".join(phrases))
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        theme, area = colours(), self.rect()
        with QPainter(self) as painter:
            painter.fillRect(area, QColor(theme.window if self._quiet else theme.card))
            if not self.phrases:
                return
            if self._colour is not None:
                icon("dot", self._colour).paint(painter, QRect(0, 0, area.height(), area.height()))
                area.setLeft(area.height() + 2)
            plain, bold = self.font(), self.font()
            bold.setBold(not self._quiet)
            painter.setFont(bold)
            metrics = painter.fontMetrics()
            first = metrics.elidedText(self.phrases[0], Qt.TextElideMode.ElideRight, area.width())
            first_width, rest = metrics.horizontalAdvance(first), ""
            advance = self.fontMetrics().horizontalAdvance
            for phrase in self.phrases[1:]:
                if first_width + advance(f"{rest} · {phrase}") <= area.width():
                    rest += f" · {phrase}"
            if self._centred:
                area.setLeft((area.width() - first_width - advance(rest)) // 2)
            painter.setPen(QColor(theme.muted if self._quiet else theme.text))
            painter.drawText(area, Qt.AlignmentFlag.AlignVCenter, first)
            painter.setFont(plain)
            painter.setPen(QColor(theme.muted))
            painter.drawText(
                area.adjusted(first_width, 0, 0, 0), Qt.AlignmentFlag.AlignVCenter, rest
            )


class PinButton(QToolButton):
    def __init__(self) -> None:
        super().__init__()
        self.setCheckable(True)
        self.setObjectName("pin")
        explain(self, "Pin", "Keep this run on show beside new ones. A click on it does the same.")
        self._shown: tuple[object, ...] = ()

    def show_state(self, run: str, pinned: bool) -> None:
        self.setChecked(pinned)
        side, colour = self.fontMetrics().height(), "#ffffff" if pinned else colours().muted
        if self._shown != (run, side, colour):
            self._shown = (run, side, colour)
            self.setAccessibleName(f"Pin {run}")
            self.setIconSize(QSize(side, side))
            self.setIcon(icon("pin", colour))
