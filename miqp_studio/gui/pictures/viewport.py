"""The zoom, pan and pointer that all the panels share."""

from PySide6.QtCore import QObject, QPointF, Signal

_MOST_ZOOM = 256.0


class Viewport(QObject):
    """Places are fractions of a picture, so pictures of different sizes stay linked."""

    changed = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.zoom = 1.0
        self.centre = QPointF(0.5, 0.5)
        self.pointer: QPointF | None = None

    def look(self, zoom: float, centre: QPointF) -> None:
        self.zoom = self.limited(zoom)
        self.centre = centre if self.zoom > 1 else QPointF(0.5, 0.5)
        self.changed.emit()

    def fit(self) -> None:
        self.look(1, self.centre)

    def point_at(self, place: QPointF | None) -> None:
        self.pointer = place
        self.changed.emit()

    @staticmethod
    def limited(zoom: float) -> float:
        return min(max(zoom, 1.0), _MOST_ZOOM)
