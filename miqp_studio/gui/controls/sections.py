"""The frame of a side bar: scrolling, headings and a fold for rare settings."""

from PySide6.QtCore import QSize, Qt
from PySide6.QtWidgets import QBoxLayout, QLayout, QScrollArea, QWidget

from miqp_studio.gui.kit.widgets import STRETCH, column, holder, label, row, tool_button

_WIDTH_IN_DIGITS = 36


class Sidebar(QScrollArea):
    def __init__(self, *parts: QWidget | QLayout) -> None:
        super().__init__()
        layout = column(*parts, STRETCH, spacing=8)
        layout.setContentsMargins(12, 8, 12, 6)
        content = holder(layout)
        content.setObjectName("sidebar")
        self.setWidget(content)
        self.setWidgetResizable(True)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)

    def sizeHint(self) -> QSize:
        return QSize(self.fontMetrics().horizontalAdvance("0" * _WIDTH_IN_DIGITS) + 24, 400)


def section(title: str, *parts: QWidget | QLayout) -> QBoxLayout:
    return column(label(title, "section"), *parts, spacing=4)


def field_row(caption: str, *fields: QWidget) -> QBoxLayout:
    text = label(caption)
    text.setToolTip(fields[0].toolTip())
    return row(text, STRETCH, *fields)


class Fold(QWidget):
    def __init__(self, title: str, *parts: QWidget | QLayout) -> None:
        super().__init__()
        self.button = tool_button(title, "Show or hide the settings that are rarely changed.", True)
        self.button.setObjectName("fold")
        self.button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self._content = holder(column(*parts, spacing=4))
        self.setLayout(column(row(self.button, STRETCH), self._content, spacing=4))
        self.button.toggled.connect(self._open)
        self._open(False)

    def _open(self, opened: bool) -> None:
        self._content.setVisible(opened)
        self.button.setArrowType(Qt.ArrowType.DownArrow if opened else Qt.ArrowType.RightArrow)
