"""The SSE and MSE curves of every visible run."""

import html
import math
from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QPoint, QPointF, QTimer, Signal
from PySide6.QtWidgets import QToolTip, QWidget

from miqp_studio.gui.plots import Plot, card, pen, round_up
from miqp_studio.gui.results.legend import Legend
from miqp_studio.gui.theme import colours
from miqp_studio.gui.widgets import STRETCH, Choice, holder, row
from miqp_studio.runs.curves import lasting_sse
from miqp_studio.studies.record import Record

_X_AXES = {
    ("iteration", False): "Iteration",
    ("iteration", True): "Iteration, log",
    ("seconds", False): "Seconds",
    ("seconds", True): "Seconds, log",
}
_DRAWN_POINTS = 300
# An exact recovery has an MSE of 0, which has no logarithm.
_SMALLEST_MSE = 1e-32


class CurvePlot(Plot):
    picked = Signal(int)
    """A click, as an iteration."""

    def __init__(self, column: str, short_name: str, hint: str) -> None:
        super().__init__(short_name)
        self._column, self._hint = column, hint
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
        self.name_axis("left", short_name)
        self.set_decades("left", column == "mse")
        self.scene().sigMouseMoved.connect(self._hover)
        self.scene().sigMouseClicked.connect(self._click)

    def set_x_axis(self, x: str, logarithmic: bool) -> None:
        self._x, self._log_x, self._drawn = x, logarithmic, {}
        self.set_decades("bottom", logarithmic)

    def show_records(self, records: Sequence[Record], traces: Sequence[Record]) -> None:
        self._records = records
        wanted = [record for record in (*traces, *records) if len(record.points)]
        for record in self.curves.keys() - wanted:
            self.plotItem.removeItem(self.curves.pop(record))
            self._drawn.pop(record, None)
        for record in wanted:
            self._draw(record, faint=record in traces)
        self.set_hint("" if wanted else self._hint)
        self._fit()

    def show_cursor(self, iteration: int | None) -> None:
        self.cursor_line.setVisible(iteration is not None and self._x == "iteration")
        self._cursor_dots.setVisible(iteration is not None)
        if iteration is None:
            return
        self.cursor_line.setPen(pen(colours().muted, dashed=True))
        self.cursor_line.setValue(float(self._x_of(np.array(iteration))))
        marked = [(r, point) for r in self._records if (point := r.point_at(iteration)) is not None]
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
            if len(record.points):
                shown = f"{self._nearest(record, x)[self._column]:.4g}"
                dot = f'<span style="color:{record.colour}">●</span>'
                lines.append(f"{dot} {html.escape(record.name)}: <b>{shown}</b>")
        return "<p style='white-space:pre'>" + "<br>".join(lines)

    def _nearest(self, record: Record, x: float) -> np.void:
        return record.points[np.argmin(np.abs(self._x_of(record.points[self._x]) - x))]

    def _x_of(self, values: np.ndarray) -> np.ndarray:
        return np.log10(np.maximum(values, 1e-6)) if self._log_x else values.astype(float)

    def _y_of(self, values: np.ndarray) -> np.ndarray:
        return np.log10(np.maximum(values, _SMALLEST_MSE)) if self._column == "mse" else values

    def _draw(self, record: Record, faint: bool) -> None:
        state = (len(record.points), record.outcome, faint, self.fontMetrics().height())
        if self._drawn.get(record) == state:
            return
        self._drawn[record] = state
        if record not in self.curves:
            self.curves[record] = pg.PlotCurveItem(antialias=True, skipFiniteCheck=True)
            # Separate segments are many times quicker to draw than one wide, jagged path.
            self.curves[record].setSegmentedLineMode("on")
            self.plotItem.addItem(self.curves[record])
        points = record.points[_outline(record.points[self._column])]
        width = max(2, self.fontMetrics().height() / 9)
        self.curves[record].setData(
            self._x_of(points[self._x]),
            self._y_of(points[self._column]),
            pen=pen(record.colour, 1, alpha=110) if faint else pen(record.colour, width),
        )

    def _fit(self) -> None:
        """Limits move in round steps, so that the axes hold still while the curves grow."""
        data = [curve.getData() for curve in self.curves.values()] or [([1, 100], [0, 1])]
        left, right = min(x[0] for x, _ in data), max(x[-1] for x, _ in data)
        low, high = min(np.min(y) for _, y in data), max(np.max(y) for _, y in data)
        if self._log_x:
            across = (math.floor(left), math.floor(right * 2 + 1) / 2) if self.curves else (0, 3)
        else:
            across = (0, round_up(max(right, 10 * (self._x == "iteration")), (1, 2, 3, 5, 10)))
        if self._column == "mse":
            up = (math.floor(low) - 0.05, math.floor(high) + 1.05)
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
        drawn = [record for record in self._records if len(record.points)]
        if place is not None and drawn:
            self.picked.emit(max(int(self._nearest(r, place.x())["iteration"]) for r in drawn))


class Curves(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.sse = CurvePlot("sse", "SSE", "Press Run to see the share of wrong places fall.")
        self.mse = CurvePlot("mse", "MSE", "Press Run to see the error in the values fall.")
        self.plots = (self.sse, self.mse)
        self.legends = (Legend("Support set error (SSE)"), Legend("Mean square error (MSE)"))
        self.legends[0].setToolTip("Places wrongly in or out of the support, divided by k.")
        self.legends[1].setToolTip("‖x − x̂‖²/n, against the vector that was measured.")
        # Each axis's label is also the control that changes it.
        self.x_axes = [
            Choice("Curves against", "What the curves are plotted against.", _X_AXES.items())
            for _ in self.plots
        ]
        self._shown: tuple[Sequence[Record], Sequence[Record]] = ((), ())
        self._cursor: int | None = None
        layout = row()
        self.setLayout(layout)
        for legend, plot, choice in zip(self.legends, self.plots, self.x_axes, strict=True):
            choice.setObjectName("axis")
            choice.activated.connect(self._choose_x_axis)
            layout.addWidget(card(legend, plot, holder(row(STRETCH, choice, STRETCH))))

    def set_x_axis(self, axis: tuple[str, bool]) -> None:
        """The column of the points to plot against, and whether by its logarithm."""
        for plot, choice in zip(self.plots, self.x_axes, strict=True):
            choice.set_value(axis)
            plot.set_x_axis(*axis)
        self.show_records(*self._shown)
        self.show_cursor(self._cursor)

    def show_records(self, records: Sequence[Record], traces: Sequence[Record]) -> None:
        self._shown = (records, traces)
        for plot, legend in zip(self.plots, self.legends, strict=True):
            plot.show_records(records, traces)
            legend.show_entries([(record.name, record.colour) for record in records])

    def show_cursor(self, iteration: int | None) -> None:
        self._cursor = iteration
        for plot in self.plots:
            plot.show_cursor(iteration)

    def changeEvent(self, event: QEvent) -> None:
        # Lines thicken with the type, once the plots have heard of the new font too.
        if event.type() == QEvent.Type.FontChange:
            QTimer.singleShot(0, self, lambda: self.show_records(*self._shown))

    def _choose_x_axis(self, index: int) -> None:
        self.set_x_axis(list(_X_AXES)[index])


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
