"""A plot of separate runs, of which the mouse or the arrow keys point at one."""

import pyqtgraph as pg
from PySide6.QtCore import QPointF, Qt, Signal
from PySide6.QtGui import QKeyEvent

from miqp_studio.gui.kit.plots import Plot

_MOVES = {
    int(Qt.Key.Key_Left): (-1, 0),
    int(Qt.Key.Key_Right): (1, 0),
    int(Qt.Key.Key_Up): (0, 1),
    int(Qt.Key.Key_Down): (0, -1),
}


class WalkablePlot(Plot):
    pointed = Signal()
    picked = Signal()

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.scene().sigMouseMoved.connect(self._point_at)
        self.scene().sigMouseClicked.connect(self._click)

    def move_to(self, x: float, y: float) -> None:
        raise NotImplementedError

    def move_by(self, across: int, up: int) -> None:
        raise NotImplementedError

    def _point_at(self, scene_point: QPointF) -> bool:
        place = self.data_at(scene_point)
        if place is not None:
            self.move_to(place.x(), place.y())
            self.pointed.emit()
        return place is not None

    def _click(self, event: "pg.GraphicsScene.mouseEvents.MouseClickEvent") -> None:
        if self._point_at(event.scenePos()):
            self.picked.emit()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in _MOVES:
            self.move_by(*_MOVES[event.key()])
            self.pointed.emit()
        elif event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter, Qt.Key.Key_Space):
            self.picked.emit()
        else:
            event.ignore()
