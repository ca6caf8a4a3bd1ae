"""One measure of every visible run, as curves."""

import html
import math
from collections.abc import Callable, Sequence

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPoint, QPointF, Signal
from PySide6.QtWidgets import QToolTip

from miqp_studio.figures.measures import MEASURES
from miqp_studio.gui.kit.plots import Plot, pen, round_up
from miqp_studio.gui.kit.theme import colours
from miqp_studio.runs.curves import has_curve, lasting_sse
from miqp_studio.studies.record import Record

_DRAWN_POINTS = 300
_FAR = 1e7
# An exact recovery has an MSE of 0, which has no logarithm, and an infinite PSNR.
_SMALLEST = 1e-32
_EXACT_PSNR = 150.0


class CurvePlot(Plot):
    picked = Signal(int)
    """A click, as an iteration."""

    def __init__(self, column: str, points_of: Callable[[Record], np.ndarray]) -> None:
        super().__init__(MEASURES[column].name)
        self._column, self._points_of = column, points_of
        self._log_y = MEASURES[column].logarithmic
        self._x, self._log_x = "iteration", False
        self._records: Sequence[Record] = ()
        self.curves: dict[Record, pg.PlotCurveItem] = {}
        self._drawn: dict[Record, object] = {}
        self.cursor_line = pg.InfiniteLine(angle=90)
        self._cursor_dots = pg.ScatterPlotItem(size=9, pen=None)
        for item in (self.cursor_line, self._cursor_dots):
            item.setZValue(2)
            self.plotItem.addItem(item)
            item.hide()
        self.set_decades("left", self._log_y)
        self.scene().sigMouseMoved.connect(self._hover)
        self.scene().sigMouseClicked.connect(self._click)

    def set_x_axis(self, x: str, logarithmic: bool) -> None:
        self._x, self._log_x, self._drawn = x, logarithmic, {}
        self.set_decades("bottom", logarithmic)

    def show_records(self, records: Sequence[Record], traces: Sequence[Record]) -> None:
        self._records = [record for record in records if self._has_curve(record)]
        wanted = [*filter(self._has_curve, traces), *self._records]
        for record in self.curves.keys() - wanted:
            self.plotItem.removeItem(self.curves.pop(record))
            self._drawn.pop(record, None)
        for record in wanted:
            self._draw(record, faint=record in traces)
        self.set_hint("" if wanted else MEASURES[self._column].meaning)
        self._fit()

    def show_cursor(self, iteration: int | None) -> None:
        self.cursor_line.setVisible(iteration is not None and self._x == "iteration")
        self._cursor_dots.setVisible(iteration is not None)
        if iteration is None:
            return
        self.cursor_line.setPen(pen(colours().muted, dashed=True))
        self.cursor_line.setValue(float(self._x_of(np.array(iteration))))
        reached = ((r, self._points_of(r)) for r in self._records)
        marked = [
            (record, points[points["iteration"] <= iteration][-1])
            for record, points in reached
            if points["iteration"][0] <= iteration
        ]
        self._cursor_dots.setData(
            x=self._x_of(np.array([point[self._x] for _, point in marked], float)),
            y=self._y_of(np.array([point[self._column] for _, point in marked], float)),
            brush=[pg.mkBrush(record.colour) for record, _ in marked],
        )

    def read_out(self, x: float) -> str:
        """Each curve's value at a place on the axis, as rich text."""
        value = 10**x if self._log_x else x
        lines = [f"{value:.3g} s" if self._x == "seconds" else f"Iteration {round(value):,}"]
        for record in self._records[-12:]:
            if self._has_curve(record):
                shown = f"{self._nearest(record, x)[self._column]:.4g}"
                dot = f'<span style="color:{record.colour}">●</span>'
                lines.append(f"{dot} {html.escape(record.name)}: <b>{shown}</b>")
        return "<p style='white-space:pre'>" + "<br>".join(lines)

    def _nearest(self, record: Record, x: float) -> np.void:
        points = self._points_of(record)
        return points[np.argmin(np.abs(self._x_of(points[self._x]) - x))]

    def _has_curve(self, record: Record) -> bool:
        return has_curve(self._points_of(record), self._column)

    def _x_of(self, values: np.ndarray) -> np.ndarray:
        return np.log10(np.maximum(values, 1e-6)) if self._log_x else values.astype(float)

    def _y_of(self, values: np.ndarray) -> np.ndarray:
        if self._log_y:
            return np.log10(np.maximum(values, _SMALLEST))
        return np.minimum(values, _EXACT_PSNR) if self._column == "psnr" else values

    def _draw(self, record: Record, faint: bool) -> None:
        points = self._points_of(record)
        state = (len(points), record.outcome, record.colour, faint, self.fontMetrics().height())
        if self._drawn.get(record) == state:
            return
        self._drawn[record] = state
        if record not in self.curves:
            self.curves[record] = pg.PlotCurveItem(antialias=True, skipFiniteCheck=True)
            # Separate segments are many times quicker to draw than one wide, jagged path.
            self.curves[record].setSegmentedLineMode("on")
            self.plotItem.addItem(self.curves[record])
        points = points[_outline(points[self._column])]
        width = max(2, self.fontMetrics().height() / 9)
        x, y = self._x_of(points[self._x]), self._y_of(points[self._column])
        # A method of one step, such as zero fill, is a level for the others to beat.
        level = len(record.points) == 1 and record.outcome is not None
        if level:
            x, y = np.array([x[0], _FAR]), np.repeat(y[-1], 2)
        style = pen(record.colour, 1, alpha=110) if faint else pen(record.colour, width)
        self.curves[record].setData(x, y, pen=style)

    def _fit(self) -> None:
        """Limits move in round steps, so that the axes hold still while the curves grow."""
        data = [curve.getData() for curve in self.curves.values()] or [([1, 100], [0, 1])]
        left, right = (
            min(x[0] for x, _ in data),
            max(x[-1] if x[-1] < _FAR else x[0] for x, _ in data),
        )
        low, high = min(np.min(y) for _, y in data), max(np.max(y) for _, y in data)
        if self._log_x:
            across = (math.floor(left), math.floor(right * 2 + 1) / 2) if self.curves else (0, 3)
        else:
            across = (0, round_up(max(right, 10 * (self._x == "iteration")), (1, 2, 3, 5, 10)))
        if self._log_y:
            up = (math.floor(low) - 0.05, math.floor(high) + 1.05)
        elif self._column == "psnr":
            top = 5 * math.floor(high / 5) + 5 if self.curves else 40
            up = (max(5 * math.floor(low / 5), min(0, top - 40)) - 0.5, top + 0.5)
        elif self._column == "ssim":
            up = (max(0, min(math.floor(low * 5), 4) / 5) - 0.02, 1.02)
        else:
            top = round_up(lasting_sse(np.asarray(y) for _, y in data), (1, 1.2, 1.5, 2, 3, 5, 10))
            up = (-0.03 * top, 1.03 * top)
        self.set_limits(across, up)

    def _hover(self, scene_point: QPointF) -> None:
        place = self.data_at(scene_point)
        if place is not None and self.curves:
            corner = self.mapToGlobal(self.mapFromScene(scene_point)) + QPoint(8, 0)
            QToolTip.showText(corner, self.read_out(place.x()), self)

    def _click(self, event: "pg.GraphicsScene.mouseEvents.MouseClickEvent") -> None:
        place = self.data_at(event.scenePos())
        drawn = [record for record in self._records if self._has_curve(record)]
        if place is not None and drawn:
            self.picked.emit(max(int(self._nearest(r, place.x())["iteration"]) for r in drawn))


def _outline(values: np.ndarray) -> np.ndarray:
    """The indices worth drawing: the extremes of stretches that are shortest at the start."""
    count = len(values)
    if count <= _DRAWN_POINTS:
        return np.arange(count)
    starts = np.unique(
        (np.linspace(0, 1, _DRAWN_POINTS // 2, endpoint=False) ** 2 * count).astype(int)
    )
    lengths = np.diff(starts, append=count)
    keep = [np.array([count - 1])]
    for extreme in (np.minimum, np.maximum):
        hits = np.flatnonzero(values == np.repeat(extreme.reduceat(values, starts), lengths))
        keep.append(hits[np.searchsorted(hits, starts)])
    return np.unique(np.concatenate(keep))
