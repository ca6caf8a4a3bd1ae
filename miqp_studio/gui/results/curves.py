"""A plot for each measure that applies to the visible runs."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from PySide6.QtCore import QEvent, QTimer, Signal
from PySide6.QtWidgets import QWidget

from miqp_studio.figures.measures import MEASURES
from miqp_studio.gui.kit.widgets import SnugChoice, plain_tip, row
from miqp_studio.gui.results.legend import Legend
from miqp_studio.gui.results.sampler import ScoreSampler
from miqp_studio.problems.base import Problem
from miqp_studio.runs.curves import has_curve
from miqp_studio.studies.record import Record

if TYPE_CHECKING:
    from miqp_studio.gui.results.curve_plot import CurvePlot

_X_AXES = {
    ("iteration", False): "against iteration",
    ("iteration", True): "against iteration, log",
    ("seconds", False): "against seconds",
    ("seconds", True): "against seconds, log",
}
_SAMPLED = ("psnr", "ssim")
_MOST_PLOTS = 4


class Curves(QWidget):
    """The legend and the choice of axis serve every plot, and are placed by the owner."""

    picked = Signal(int)
    """A click, as an iteration."""

    def __init__(self) -> None:
        super().__init__()
        self.plots: dict[str, CurvePlot] = {}
        self.measures: Sequence[str] = ()
        """The ones on show."""
        self.legend = Legend("")
        self.x_axis = SnugChoice("Curves against", "What the curves are plotted against.")
        self.x_axis.set_options(_X_AXES.items())
        self.x_axis.setObjectName("axis")
        self.sampler = ScoreSampler(self)
        self._cards: dict[str, QWidget] = {}
        self._shown: tuple[Problem | None, Sequence[Record], Sequence[Record]] = (None, (), ())
        self._cursor: int | None = None
        self._row = row()
        self.setLayout(self._row)
        self.x_axis.activated.connect(lambda: self.set_x_axis(self.x_axis.value()))

    def set_x_axis(self, axis: tuple[str, bool]) -> None:
        """The column of the points to plot against, and whether by its logarithm."""
        self.x_axis.set_value(axis)
        for plot in self.plots.values():
            plot.set_x_axis(*axis)
        self.show_records(*self._shown)
        self.show_cursor(self._cursor)

    def show_records(
        self, problem: Problem | None, records: Sequence[Record], traces: Sequence[Record]
    ) -> None:
        """`problem` decides which measures are plotted."""
        self._shown = (problem, records, traces)
        if problem is None:
            return
        self._show_plots(_measures_of(problem, records))
        for name in self.measures:
            self.plots[name].show_records(records, traces)

    def show_scores(self) -> None:
        """Redraw only the plots that the sampler feeds."""
        for name in self.measures:
            if name in _SAMPLED:
                self.plots[name].show_records(*self._shown[1:])

    def show_cursor(self, iteration: int | None) -> None:
        self._cursor = iteration
        for name in self.measures:
            self.plots[name].show_cursor(iteration)

    def changeEvent(self, event: QEvent) -> None:
        # Lines thicken with the type, once the plots have heard of the new font too.
        if event.type() == QEvent.Type.FontChange:
            QTimer.singleShot(0, self, lambda: self.show_records(*self._shown))

    def _show_plots(self, measures: Sequence[str]) -> None:
        if measures == self.measures:
            return
        self.measures = measures
        for each in self._cards.values():
            self._row.removeWidget(each)
        for name in measures:
            self._row.addWidget(self._cards.get(name) or self._build(name), 1)
        for name, each in self._cards.items():
            each.setVisible(name in measures)
            if name not in measures:
                self.plots[name].show_records((), ())

    def _build(self, name: str) -> QWidget:
        # pyqtgraph takes a third of the launch to import, so it comes after the first pictures.
        from miqp_studio.gui.kit.plots import card
        from miqp_studio.gui.results.curve_plot import CurvePlot

        def points_of(record: Record) -> np.ndarray:
            return self.sampler.points(record) if name in _SAMPLED else record.points

        plot = self.plots[name] = CurvePlot(name, points_of)
        plot.set_x_axis(*self.x_axis.value())
        plot.picked.connect(self.picked)
        title = Legend(MEASURES[name].title)
        title.setToolTip(plain_tip(MEASURES[name].meaning))
        self._cards[name] = card(title, plot)
        return self._cards[name]


def _measures_of(problem: Problem, records: Sequence[Record]) -> list[str]:
    measures = list(problem.curves)
    if problem.instrument is not None and problem.truth is not None:
        measures = [*measures[: _MOST_PLOTS - len(_SAMPLED)], *_SAMPLED]
    begun = [record.points for record in records if len(record.points)]
    if "sse" in measures and begun and not any(has_curve(points, "sse") for points in begun):
        measures.remove("sse")  # methods that work on pixels have no support
    return measures
