"""PSNR against m/n, a line for each method."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import pyqtgraph as pg

from miqp_studio.gui.kit.plots import pen
from miqp_studio.gui.results.walkable import WalkablePlot

Line: TypeAlias = tuple[str, Mapping[float, float]]
"""A colour, and PSNR by m/n."""

_SYMBOLS = ("o", "s", "t1", "d", "t")
_EMPTY_RANGE = (10.0, 40.0)


class RatioPlot(WalkablePlot):
    def __init__(self, mark_colour: str) -> None:
        super().__init__("PSNR against m/n")
        self.curves: list[pg.PlotDataItem] = []
        self._lines: Sequence[Line] = ()
        self._line, self._ratio = 0, 0.2
        self._top = _EMPTY_RANGE[1]
        self._mark = pg.InfiniteLine(pen=pen(mark_colour, 2, dashed=True))
        self._ring = pg.ScatterPlotItem(size=22, brush=None)
        for item in (self._mark, self._ring):
            self.plotItem.addItem(item)
        self.name_axis("bottom", "Measurements m/n")

    def show_lines(self, ratios: Sequence[float], lines: Sequence[Line]) -> None:
        """`ratios` rise, and include those that are not computed yet."""
        self._lines = lines
        finite = [y for _, points in lines for y in points.values() if math.isfinite(y)]
        low, high = (min(finite), max(finite)) if finite else _EMPTY_RANGE
        margin = max(1.0, 0.06 * (high - low))
        # An exact recovery has an infinite PSNR, and is drawn at the top.
        self._top = high + margin / 2
        self.set_limits((0, 1.05 * ratios[-1]), (low - margin, high + margin))
        for curve in self.curves:
            self.plotItem.removeItem(curve)
        self.curves = [
            self.plotItem.plot(
                list(points),
                [min(y, self._top) for y in points.values()],
                pen=pen(colour, 2),
                symbol=_SYMBOLS[place % len(_SYMBOLS)],
                symbolSize=9,
                symbolBrush=colour,
                symbolPen=None,
                antialias=True,
            )
            for place, (colour, points) in enumerate(lines)
        ]
        self._mark.setVisible(bool(lines))
        self._show_ring()

    def mark_ratio(self, ratio: float) -> None:
        self._mark.setValue(ratio)

    def pointed_point(self) -> tuple[int, float] | None:
        """The line and the m/n of the finished run that is nearest to the one pointed at."""
        return min(
            ((line, ratio) for line, (_, points) in enumerate(self._lines) for ratio in points),
            key=lambda point: (abs(point[1] - self._ratio), abs(point[0] - self._line)),
            default=None,
        )

    def move_to(self, x: float, y: float) -> None:
        self._ratio = x
        if (point := self.pointed_point()) is not None:
            self._ratio = point[1]
            heights = self._heights()
            self._line = min(heights, key=lambda line: abs(heights[line] - y))
        self._show_ring()

    def move_by(self, across: int, up: int) -> None:
        if (point := self.pointed_point()) is None:
            return
        self._line, self._ratio = point
        heights = self._heights()
        self._line = _beside(sorted(heights, key=heights.__getitem__), self._line, up)
        self._ratio = _beside(list(self._lines[self._line][1]), self._ratio, across)
        self._show_ring()

    def _heights(self) -> dict[int, float]:
        """Of each line that has a point at this m/n."""
        return {
            line: min(points[self._ratio], self._top)
            for line, (_, points) in enumerate(self._lines)
            if self._ratio in points
        }

    def _show_ring(self) -> None:
        if (point := self.pointed_point()) is None:
            self._ring.clear()
            return
        (colour, points), ratio = self._lines[point[0]], point[1]
        self._ring.setData(pos=[(ratio, min(points[ratio], self._top))], pen=pen(colour, 2))


def _beside(values: list, value: object, step: int) -> Any:
    return values[min(max(values.index(value) + step, 0), len(values) - 1)]
