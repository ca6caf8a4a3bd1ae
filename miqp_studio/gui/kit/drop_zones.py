"""While a file is dragged over the window: what dropping it here or there will do."""

from PySide6.QtCore import QPoint, QRect, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from miqp_studio.gui.kit.theme import colours

_RESULT_SHARE = 0.25


class DropZones(QWidget):
    def __init__(self, window: QWidget) -> None:
        super().__init__(window)
        self.over_result = False
        self.setAccessibleName("Drop zones")
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.hide()

    def follow(self, window: QRect, pointer: QPoint) -> None:
        self.setGeometry(window)
        self.over_result = self._result_zone().left() <= pointer.x()
        self.show()
        self.raise_()
        self.update()

    def _result_zone(self) -> QRect:
        return self.rect().adjusted(round((1 - _RESULT_SHARE) * self.width()), 0, 0, 0)

    def paintEvent(self, event: QPaintEvent) -> None:
        theme, result = colours(), self._result_zone()
        zones = {
            "Open it": (self.rect().adjusted(0, 0, -result.width(), 0), not self.over_result),
            "Add it as a result, beside the runs": (result, self.over_result),
        }
        with QPainter(self) as painter:
            font = self.font()
            font.setPointSizeF(1.8 * font.pointSizeF())
            painter.setFont(font)
            for text, (zone, pointed_at) in zones.items():
                ground = QColor(theme.selection if pointed_at else theme.card)
                ground.setAlpha(225)
                painter.setBrush(ground)
                painter.setPen(QPen(QColor(theme.accent), 2, Qt.PenStyle.DashLine))
                painter.drawRoundedRect(zone.adjusted(8, 8, -8, -8), 10, 10)
                painter.setPen(QColor(theme.text if pointed_at else theme.muted))
                flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
                painter.drawText(zone.adjusted(24, 24, -24, -24), flags, text)
