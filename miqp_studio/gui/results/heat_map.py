"""A parameter map as a heat map that can be walked with the mouse or the arrow keys."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QKeyEvent

from miqp_studio.experiments.sweep import MAP_GRID, PLANES, Index, Sweep
from miqp_studio.gui.plots import Plot, pen
from miqp_studio.gui.theme import colours

_MOVES = {
    int(Qt.Key.Key_Left): (-1, 0),
    int(Qt.Key.Key_Right): (1, 0),
    int(Qt.Key.Key_Up): (0, 1),
    int(Qt.Key.Key_Down): (0, -1),
}


class HeatMap(Plot):
    pointed = Signal()
    picked = Signal()

    def __init__(self) -> None:
        self.bar: pg.ColorBarItem | None = None
        super().__init__("Parameter map")
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.index: Index = (MAP_GRID // 2, MAP_GRID // 2)
        self._grid = MAP_GRID
        self.image = pg.ImageItem(axisOrder="col-major")
        self.default_mark = pg.ScatterPlotItem(symbol="star", size=22, brush="w", pen="k")
        self.current_mark = pg.ScatterPlotItem(size=26, brush=None, pen=pen("#ff5d8f", 3))
        self._outline = pg.PlotCurveItem(pen=pen("#ffffff", 2))
        for item in (self.image, self._outline, self.current_mark, self.default_mark):
            self.plotItem.addItem(item)
        self.bar = pg.ColorBarItem(colorMap="viridis", interactive=False, width=16)
        self.bar.setImageItem(self.image, insert_in=self.plotItem)
        self.restyle()
        self.scene().sigMouseMoved.connect(self._point_at)
        self.scene().sigMouseClicked.connect(self._click)

    def show_plane(self, plane: str, grid: int = MAP_GRID) -> None:
        """Empty axes."""
        assert self.bar is not None
        self._grid = grid
        for side, axis in zip(("bottom", "left"), PLANES[plane], strict=True):
            self.name_axis(side, axis.label)
            self.plotItem.getAxis(side).setTicks([axis.ticks(grid)])
        self.set_limits((-0.5, grid - 0.5), (-0.5, grid - 0.5))
        for item in (self.image, self._outline, self.default_mark, self.current_mark):
            item.clear()
        self.bar.hide()

    def show_sweep(self, sweep: Sweep, metric: str) -> None:
        heat = sweep.heat(metric)
        if heat is None or self.bar is None:
            return
        low, high = float(heat.min()), float(heat.max())
        self.image.setImage(heat, autoLevels=False)
        self.image.setRect(QRectF(-0.5, -0.5, sweep.grid, sweep.grid))
        self.bar.setLevels((low, max(high, low + 1e-3)))
        self.bar.show()
        self.default_mark.setData(pos=[sweep.position(sweep.default)])

    def outline(self, index: Index) -> None:
        across, up = np.array([[-1, 1, 1, -1, -1], [-1, -1, 1, 1, -1]]) / 2
        self._outline.setData(index[0] + across, index[1] + up)

    def restyle(self) -> None:
        super().restyle()
        if self.bar is not None:
            self.bar.axis.setTextPen(colours().muted)
            self.bar.axis.setPen(colours().line)
            self.bar.axis.setTickFont(self.font())

    def _move_to(self, column: float, row: float) -> None:
        last = self._grid - 1
        self.index = (min(max(round(column), 0), last), min(max(round(row), 0), last))
        self.pointed.emit()

    def _point_at(self, scene_point: QPointF) -> bool:
        place = self.data_at(scene_point)
        if place is not None:
            self._move_to(place.x(), place.y())
        return place is not None

    def _click(self, event: "pg.GraphicsScene.mouseEvents.MouseClickEvent") -> None:
        if self._point_at(event.scenePos()):
            self.picked.emit()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in _MOVES:
            across, up = _MOVES[event.key()]
            self._move_to(self.index[0] + across, self.index[1] + up)
        elif event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter, Qt.Key.Key_Space):
            self.picked.emit()
        else:
            event.ignore()
