"""A plot whose few marks and labels are painted afresh each time, over pyqtgraph's axes."""

from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from PySide6.QtCore import QPointF, QRectF, QSize, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen, QPolygonF

from miqp_studio.gui.kit.plots import Plot, round_up
from miqp_studio.gui.kit.theme import colours

Point: TypeAlias = tuple[float, float]
# Qt's rasteriser is slow or wrong for points that lie very far outside.
_FARTHEST_PIXEL = 30_000
_TRIANGLES = {
    "up": ((0, -1.2), (1.1, 0.8), (-1.1, 0.8)),
    "down": ((0, 1.2), (1.1, -0.8), (-1.1, -0.8)),
}


class Sketch:
    """A painter that takes the plot's coordinates. Sizes grow with the type."""

    def __init__(self, painter: QPainter, chart: "Chart") -> None:
        self.painter, self.room = painter, chart.box.sceneBoundingRect()
        self.x_range, self.y_range = chart.box.viewRange()
        self.unit = painter.fontMetrics().height() / 16
        self._labels: list[QRectF] = []

    def points(self, x: ArrayLike, y: ArrayLike) -> list[QPointF]:
        (left, right), (low, high), room = self.x_range, self.y_range, self.room
        across = room.left() + (np.asarray(x, float) - left) * (room.width() / (right - left))
        down = room.bottom() - (np.asarray(y, float) - low) * (room.height() / (high - low))
        pairs = np.stack(np.broadcast_arrays(across, down), axis=-1).reshape(-1, 2)
        return [QPointF(*pair) for pair in pairs.clip(-_FARTHEST_PIXEL, _FARTHEST_PIXEL).tolist()]

    def line(
        self,
        x: ArrayLike,
        y: ArrayLike,
        colour: QColor | str,
        width: float = 1,
        dashed: bool = False,
    ) -> None:
        self._stroke(colour, width, dashed)
        self.painter.drawPolyline(self.points(x, y))

    def stems(self, x: ArrayLike, start: ArrayLike, end: ArrayLike, colour: QColor | str) -> None:
        self._stroke(colour, 1)
        ends = zip(self.points(x, start), self.points(x, end), strict=True)
        self.painter.drawLines([point for pair in ends for point in pair])

    def area(self, x: ArrayLike, y: ArrayLike, colour: QColor | str) -> None:
        self._fill(colour)
        self.painter.drawPolygon(self.points(x, y))

    def dots(
        self, x: ArrayLike, y: ArrayLike, colour: QColor | str, radius: float, shape: str = "disc"
    ) -> None:
        """`shape` is disc, ring, up or down."""
        radius *= self.unit
        if shape == "ring":
            self._stroke(colour, max(1, radius / 5))
        else:
            self._fill(colour)
        for point in self.points(x, y):
            if shape in _TRIANGLES:
                corners = [point + QPointF(*corner) * radius for corner in _TRIANGLES[shape]]
                self.painter.drawPolygon(QPolygonF(corners))
            else:
                self.painter.drawEllipse(point, radius, radius)

    def label(
        self, text: str, at: Point, colour: str, sides: Sequence[Point], gap: float = 3
    ) -> None:
        """Write beside `at`, inside the plot, on the first of `sides` that no other label covers.

        A side is −1, 0 or 1 across, and the same upwards.
        """
        metrics, room, (anchor,) = self.painter.fontMetrics(), self.room, self.points(*at)
        width, height = metrics.horizontalAdvance(text) + 6, metrics.height()

        def placed(across: float, up: float) -> QRectF:
            left = anchor.x() + across * (width / 2 + gap * self.unit) - width / 2
            top = anchor.y() - up * (height / 2 + gap * self.unit) - height / 2
            left = max(room.left(), min(left, room.right() - width))
            return QRectF(left, max(room.top(), min(top, room.bottom() - height)), width, height)

        boxes = [placed(*side) for side in sides]
        taken = [*self._labels, QRectF(anchor.x() - 1, anchor.y() - 1, 2, 2)]
        free = (box for box in boxes if not any(map(box.intersects, taken)))
        self._labels.append(box := next(free, boxes[0]))
        self._fill(faded(colours().card, 0.8))
        self.painter.drawRoundedRect(box, 3, 3)
        # A colour that suits a line is too pale for small type on white.
        pale = not colours().dark and QColor(colour).lightness() > 110
        self.painter.setPen(QColor(colour).darker(140 if pale else 100))
        self.painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)

    def _stroke(self, colour: QColor | str, width: float, dashed: bool = False) -> None:
        style = Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine
        self.painter.setPen(QPen(QColor(colour), width * self.unit, style))
        self.painter.setBrush(Qt.BrushStyle.NoBrush)

    def _fill(self, colour: QColor | str) -> None:
        self.painter.setPen(Qt.PenStyle.NoPen)
        self.painter.setBrush(QColor(colour))


class Chart(Plot):
    def draw(self, sketch: Sketch) -> None:
        raise NotImplementedError

    def sizeHint(self) -> QSize:
        return self.minimumSize()

    def set_few_ticks(self, side: str, low: float, high: float) -> None:
        step = round_up((high - low) / 7)
        places = step * np.arange(np.ceil(low / step), np.floor(high / step) + 1)
        self.set_ticks(side, [(place, f"{place + 0:.4g}") for place in places.tolist()])

    def set_ticks(self, side: str, ticks: Iterable[tuple[float, str]] | None) -> None:
        axis, levels = self.plotItem.getAxis(side), None if ticks is None else [list(ticks)]
        if axis._tickLevels != levels:
            axis.setTicks(levels)

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        with QPainter(self.viewport()) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setFont(self.font())
            sketch = Sketch(painter, self)
            painter.setClipRect(sketch.room)
            self.draw(sketch)


def faded(colour: str, opacity: float) -> QColor:
    shade = QColor(colour)
    shade.setAlphaF(opacity)
    return shade
