"""Small icons, drawn in the colour asked for so that they suit either theme."""

from functools import lru_cache

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QIcon, QPainter, QPainterPath, QPixmap, QPolygonF

_SIDE = 16
_OVERSAMPLING = 4


def _box(left: float, right: float) -> list[tuple[float, float]]:
    return [(left, 3), (right, 3), (right, 13), (left, 13)]


_SHAPES: dict[str, list[list[tuple[float, float]]]] = {
    "run": [[(4, 2.5), (13.5, 8), (4, 13.5)]],
    "pause": [_box(3.5, 6.5), _box(9.5, 12.5)],
    "step": [[(2.5, 3), (10.5, 8), (2.5, 13)], _box(11, 13.5)],
    "stop": [_box(3, 13)],
    "pin": [
        [(5, 2), (11, 2), (10, 3.5), (10, 7.5), (12.5, 10), (3.5, 10), (6, 7.5), (6, 3.5)],
        [(7.3, 10), (8.7, 10), (8, 15)],
    ],
}


@lru_cache(maxsize=64)
def icon(shape: str, colour: str) -> QIcon:
    """`shape` is run, pause, step, stop, pin or dot."""
    path = QPainterPath()
    if shape == "dot":
        path.addEllipse(QRectF(2.5, 2.5, 11, 11))
    for corners in _SHAPES.get(shape, ()):
        path.addPolygon(QPolygonF([QPointF(*corner) for corner in corners]))
    pixmap = QPixmap(_SIDE * _OVERSAMPLING, _SIDE * _OVERSAMPLING)
    pixmap.fill(Qt.GlobalColor.transparent)
    with QPainter(pixmap) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.scale(_OVERSAMPLING, _OVERSAMPLING)
        painter.fillPath(path, QColor(colour))
    drawn = QIcon(pixmap)
    # Qt would tint a selected row's icon, and a run's colour must stay its own.
    drawn.addPixmap(pixmap, QIcon.Mode.Selected)
    return drawn
