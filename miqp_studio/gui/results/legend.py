"""A chart's title with its legend, on one line above it, where it covers no curve."""

from collections.abc import Sequence

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QSizePolicy, QWidget

from miqp_studio.gui.kit.theme import colours


class Legend(QWidget):
    def __init__(self, title: str) -> None:
        super().__init__()
        self.title = title
        self.entries: Sequence[tuple[str, str]] = ()
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)

    def sizeHint(self) -> QSize:
        return QSize(100, self.fontMetrics().height())

    def show_entries(self, entries: Sequence[tuple[str, str]]) -> None:
        """Names with their colours ("" for no dot). If not all fit, the last ones are shown."""
        if entries != self.entries:
            self.entries = entries
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        theme, area = colours(), self.rect().adjusted(4, 0, -4, 0)
        advance = self.fontMetrics().horizontalAdvance
        on_right = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        with QPainter(self) as painter:

            def prepend(text: str, colour: str) -> None:
                painter.setPen(QColor(colour))
                painter.drawText(area, on_right, text)
                area.setRight(area.right() - advance(text))

            bold = self.font()
            bold.setBold(True)
            painter.setFont(bold)
            painter.setPen(QColor(theme.text))
            painter.drawText(area, Qt.AlignmentFlag.AlignVCenter, self.title)
            area.setLeft(area.left() + painter.fontMetrics().horizontalAdvance(self.title))
            painter.setFont(self.font())
            for left_over in range(len(self.entries), 0, -1):
                name, colour = self.entries[left_over - 1]
                if advance(f"  ● {name}" + " +99" * (left_over > 1)) > area.width():
                    prepend(f"+{left_over}", theme.muted)
                    break
                prepend(name, theme.text)
                prepend("  ● " if colour else "  ", colour or theme.text)
