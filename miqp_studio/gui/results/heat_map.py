"""A parameter map as a heat map."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF

from miqp_studio.experiments.boundary import Index
from miqp_studio.experiments.planes import PLANES
from miqp_studio.experiments.sweep import MAP_GRID, Sweep
from miqp_studio.gui.kit.plots import pen
from miqp_studio.gui.kit.theme import colours
from miqp_studio.gui.results.walkable import WalkablePlot


class HeatMap(WalkablePlot):
    def __init__(self, mark_colour: str) -> None:
        self.bar: pg.ColorBarItem | None = None
        super().__init__("Parameter map")
        self.index: Index = (MAP_GRID // 2, MAP_GRID // 2)
        self._grid = MAP_GRID
        self.image = pg.ImageItem(axisOrder="col-major")
        self.default_mark = pg.ScatterPlotItem(symbol="star", size=22, brush="w", pen="k")
        self.current_mark = pg.ScatterPlotItem(size=26, brush=None, pen=pen(mark_colour, 3))
        self._outline = pg.PlotCurveItem(pen=pen("#ffffff", 2))
        self.pending = pg.ScatterPlotItem(symbol="x", size=8, brush="w", pen=pen("#000000", 1, 90))
        """The cells that only borrow the colour of their nearest finished one."""
        self._marks = (self.pending, self._outline, self.current_mark, self.default_mark)
        for item in (self.image, *self._marks):
            self.plotItem.addItem(item)
        self.bar = pg.ColorBarItem(colorMap="viridis", interactive=False, width=16)
        self.bar.setImageItem(self.image, insert_in=self.plotItem)
        self.restyle()

    def show_plane(self, plane: str, grid: int = MAP_GRID) -> None:
        """Empty axes."""
        assert self.bar is not None
        self._grid = grid
        for side, axis in zip(("bottom", "left"), PLANES[plane].axes, strict=True):
            self.name_axis(side, axis.label)
            self.plotItem.getAxis(side).setTicks([axis.ticks(grid)])
        self.set_limits((-0.5, grid - 0.5), (-0.5, grid - 0.5))
        for item in (self.image, *self._marks):
            item.clear()
        self.bar.hide()

    def show_sweep(self, sweep: Sweep, metric: str) -> None:
        self.pending.setData(pos=[index for index in sweep.order() if index not in sweep.cells])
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

    def move_to(self, x: float, y: float) -> None:
        last = self._grid - 1
        self.index = (min(max(round(x), 0), last), min(max(round(y), 0), last))

    def move_by(self, across: int, up: int) -> None:
        self.move_to(self.index[0] + across, self.index[1] + up)
