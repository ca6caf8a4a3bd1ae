"""A method's problem and equations, typeset, with one of them chosen."""

from collections.abc import Sequence
from typing import NamedTuple

from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import (
    QColor,
    QKeyEvent,
    QMouseEvent,
    QPainter,
    QPainterPath,
    QPaintEvent,
    QPen,
    QPolygonF,
)
from PySide6.QtWidgets import QSizePolicy, QWidget

from miqp_studio.gui.kit.theme import colours
from miqp_studio.gui.kit.widgets import explain
from miqp_studio.gui.running.background import Background

# In ems of the formulas.
_ASCENT, _DESCENT, _LEADING, _PADDING, _INDENT = 0.75, 0.25, 0.12, 0.26, 1.5
_LARGEST_EM = 1.5
"""In lines of the window's type."""


class _Line(NamedTuple):
    path: QPainterPath
    width: float
    ascent: float
    descent: float


def _set_in_type(tex: str) -> list[_Line]:
    from miqp_studio.figures.typeset import typeset

    lines = []
    for outline in map(typeset, tex.split("\n")):
        path = QPainterPath()
        path.setFillRule(Qt.FillRule.WindingFill)
        for polygon in outline.polygons:
            path.addPolygon(QPolygonF([QPointF(*point) for point in polygon.tolist()]))
        ascent, descent = max(outline.ascent, _ASCENT), max(outline.descent, _DESCENT)
        lines.append(_Line(path, outline.width, ascent + _LEADING / 2, descent + _LEADING / 2))
    return lines


class Sheet(QWidget):
    """Row 0 is the problem, and the equations are numbered from 1."""

    picked = Signal(int)

    def __init__(self) -> None:
        super().__init__()
        self.row = 0
        self.formulas: Sequence[str] = ()
        self._typeset: dict[str, list[_Line]] = {}
        self.setter = Background(self)
        explain(self, "Equations", "Click an equation, or use the arrow keys, to see what it does.")
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setMinimumSize(160, 100)

    def show_formulas(self, formulas: Sequence[str], row: int) -> None:
        if (formulas, row) == (self.formulas, self.row):
            return
        self.formulas, self.row = formulas, row
        if missing := [tex for tex in formulas if tex not in self._typeset]:
            self.setter.submit("", lambda: {tex: _set_in_type(tex) for tex in missing}, self._take)
        self.update()

    def boxes(self) -> tuple[float, list[QRectF]]:
        """The size of an em at which everything fits, and each row's box. None until typeset."""
        if not self.formulas or any(tex not in self._typeset for tex in self.formulas):
            return 0.0, []
        rows = [self._typeset[tex] for tex in self.formulas]
        heights = [sum(each.ascent + each.descent for each in row) + 2 * _PADDING for row in rows]
        width = max(line.width for row in rows for line in row) + _INDENT + 2 * _PADDING
        room = QRectF(self.rect()).adjusted(1, 1, -1, -1)
        largest = _LARGEST_EM * self.fontMetrics().height()
        em = min(largest, room.width() / width, room.height() / sum(heights))
        spare = min(em, (room.height() - em * sum(heights)) / len(rows))
        boxes, top = [], room.top()
        for height in heights:
            boxes.append(QRectF(room.left(), top, room.width(), em * height + spare))
            top = boxes[-1].bottom()
        return em, boxes

    def _take(self, lines: dict[str, list[_Line]]) -> None:
        self._typeset |= lines
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        (em, boxes), theme = self.boxes(), colours()
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            if not boxes:
                painter.setPen(theme.muted)
                flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
                painter.drawText(self.rect(), flags, "Setting the equations…")
            for row, box in enumerate(boxes):
                self._paint_row(painter, row, box, em)

    def _paint_row(self, painter: QPainter, row: int, box: QRectF, em: float) -> None:
        theme, chosen = colours(), row == self.row
        edge = theme.accent if chosen and (row or self.hasFocus()) else "transparent"
        painter.setPen(QPen(QColor(edge), 2 if self.hasFocus() else 1))
        ground = theme.window if not row else theme.selection if chosen else "transparent"
        painter.setBrush(QColor(ground))
        painter.drawRoundedRect(box, 5, 5)
        if row:
            painter.setPen(theme.accent if chosen else theme.muted)
            margin = QRectF(box.left(), box.top(), em * _INDENT, box.height())
            painter.drawText(margin, Qt.AlignmentFlag.AlignCenter, str(row))
        lines = self._typeset[self.formulas[row]]
        painter.save()
        painter.translate(box.left() + em * (_INDENT if row else 0.5), box.center().y())
        painter.scale(em, em)
        painter.translate(0, -sum(line.ascent + line.descent for line in lines) / 2)
        for line in lines:
            painter.translate(0, line.ascent)
            painter.fillPath(line.path, QColor(theme.muted if 0 < self.row < row else theme.text))
            painter.translate(0, line.descent)
        painter.restore()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        for row, box in enumerate(self.boxes()[1]):
            if box.contains(event.position()):
                self.picked.emit(row)
                return

    def keyPressEvent(self, event: QKeyEvent) -> None:
        step = {int(Qt.Key.Key_Up): -1, int(Qt.Key.Key_Down): 1}.get(event.key())
        if step is None:
            super().keyPressEvent(event)
        elif 0 <= self.row + step < len(self.formulas):
            self.picked.emit(self.row + step)
