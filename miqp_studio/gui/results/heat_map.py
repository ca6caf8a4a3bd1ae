"""A parameter map as a heat map."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF

from miqp_studio.experiments.map_order import Index
from miqp_studio.experiments.pairs import Pair
from miqp_studio.experiments.sweep import MAP_GRID, Sweep
from miqp_studio.figures.sweep import EDGE_COLOUR, MARKS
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
        self._outline = pg.PlotCurveItem()
        self.edges = [pg.PlotCurveItem(pen=pen(EDGE_COLOUR, 3, dashed=True)) for _ in range(2)]
        self.marks = {
            standing: pg.ScatterPlotItem(
                symbol=mark.symbol, size=7, brush="w", pen=pen("#000000", 1, 120)
            )
            for standing, mark in MARKS.items()
        }
        self._items = (
            self.image,
            *self.marks.values(),
            *self.edges,
            self._outline,
            self.current_mark,
            self.default_mark,
        )
        for item in self._items:
            self.plotItem.addItem(item)
        self.bar = pg.ColorBarItem(colorMap="viridis", interactive=False, width=16)
        self.bar.setImageItem(self.image, insert_in=self.plotItem)
        self.restyle()

    def show_axes(self, pair: Pair, grid: int) -> None:
        """With nothing in them."""
        assert self.bar is not None
        self._grid = grid
        self.move_by(0, 0)
        for side, axis in zip(("bottom", "left"), pair.axes, strict=True):
            self.name_axis(side, axis.label)
            self.plotItem.getAxis(side).setTicks([axis.ticks(grid)])
        self.set_limits((-0.5, grid - 0.5), (-0.5, grid - 0.5))
        for item in self._items:
            item.clear()
        self.bar.hide()

    def show_sweep(self, sweep: Sweep, metric: str) -> None:
        """One with no cells yet shows what is predicted."""
        for curve, edge in zip(self.edges, sweep.edges, strict=False):
            curve.setData(*edge.T)
        self.default_mark.setData(pos=[sweep.pair.position(sweep.default, sweep.grid)])
        heat, marks = sweep.heat(metric), sweep.marks()
        if heat is None or self.bar is None:
            return
        for standing, item in self.marks.items():
            item.setData(pos=marks.get(standing, []))
        low, high = float(heat.min()), float(heat.max())
        self.image.setImage(heat, autoLevels=False)
        self.image.setRect(QRectF(-0.5, -0.5, sweep.grid, sweep.grid))
        self.bar.setLevels((low, max(high, low + 1e-3)))
        self.bar.show()

    def outline(self, index: Index) -> None:
        across, up = np.array([[-1, 1, 1, -1, -1], [-1, -1, 1, 1, -1]]) / 2
        # White stands out on the cells, but not on a light theme's empty axes.
        self._outline.setPen(pen(colours().text if self.image.image is None else "#ffffff", 2))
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
