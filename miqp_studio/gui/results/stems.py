"""Stem plots: each chosen run's estimate against the true signal."""

from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QSize
from PySide6.QtWidgets import QWidget

from miqp_studio.gui.kit.plots import Plot, card, pen
from miqp_studio.gui.kit.theme import colours
from miqp_studio.gui.kit.widgets import column
from miqp_studio.gui.results.legend import Legend
from miqp_studio.problems.signal import SignalProblem
from miqp_studio.sensing.arrays import Floats, peak
from miqp_studio.studies.record import Record

MOST_PLOTS = 4
# More stems than the screen has pixels across only slow the drawing.
_MOST_STEMS = 600


class StemPlot(Plot):
    def __init__(self) -> None:
        super().__init__("Signal")
        self.stems = pg.PlotCurveItem(connect="pairs")
        self.heads = pg.ScatterPlotItem(size=5, pen=None)
        self.truth = pg.ScatterPlotItem(size=10, brush=None)
        self._problem: SignalProblem | None = None
        for item in (pg.InfiniteLine(angle=0, pen=pen("#888888", alpha=120)), self.truth):
            self.plotItem.addItem(item)
        self.plotItem.addItem(self.stems)
        self.plotItem.addItem(self.heads)
        self.box.setMouseEnabled(True, False)
        self.name_axis("left", "x")
        self.setToolTip("Scroll to zoom and drag to pan; double-click to see it all.")
        self.scene().sigMouseClicked.connect(lambda event: self._fit() if event.double() else None)

    def show_signal(self, problem: SignalProblem, estimate: Floats, colour: str) -> None:
        if problem is not self._problem:
            self._problem = problem
            places = _largest(problem.truth.x, 0)
            self.truth.setData(places, problem.truth.x[places], pen=pen(colours().muted, 1.3))
            self._fit()
        places = _largest(estimate, 1e-3 * peak(problem.truth.x))
        heights = estimate[places]
        ends = np.column_stack([np.zeros(len(places)), heights]).reshape(-1)
        self.stems.setData(np.repeat(places, 2), ends, connect="pairs", pen=pen(colour))
        self.heads.setData(places, heights, brush=colour)

    def _fit(self) -> None:
        if self._problem is not None:
            n, reach = self._problem.n, 1.15 * peak(self._problem.truth.x)
            self.box.setLimits(xMin=-0.01 * n - 1, xMax=1.01 * n, minXRange=min(n, 8))
            self.set_limits((-0.01 * n - 1, 1.01 * n), (-reach, reach))


class Stems(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.plots: list[StemPlot] = []
        self._legends: list[Legend] = []
        self._cards: list[QWidget] = []
        self._column = column()
        self.setLayout(self._column)

    def sizeHint(self) -> QSize:
        return QSize(900, 330)

    def show_runs(
        self, problem: SignalProblem, records: Sequence[Record], iteration: int | None
    ) -> None:
        """The runs' estimates; with no runs, the true signal alone."""
        records = records[-MOST_PLOTS:]
        self._set_count(max(1, len(records)))
        if not records:
            self._show(0, "The true signal", problem, problem.truth.x, colours().muted, [])
        for index, record in enumerate(records):
            frame = record.frame_at(iteration)
            if frame is not None and isinstance(record.problem, SignalProblem):
                key = [("estimate", record.colour), ("truth (rings)", colours().muted)]
                title = f"{record.name}, iteration {frame.iteration:,}"
                self._show(index, title, record.problem, frame.estimate(), record.colour, key)

    def _show(
        self,
        index: int,
        title: str,
        problem: SignalProblem,
        estimate: Floats,
        colour: str,
        key: list[tuple[str, str]],
    ) -> None:
        legend = self._legends[index]
        legend.title = title + f" (the {_MOST_STEMS} largest)" * (problem.settings.k > _MOST_STEMS)
        legend.show_entries(key)
        legend.update()
        self.plots[index].show_signal(problem, estimate, colour)

    def _set_count(self, count: int) -> None:
        while len(self.plots) < count:
            self.plots.append(StemPlot())
            self._legends.append(Legend(""))
            self._cards.append(card(self._legends[-1], self.plots[-1]))
            self._column.addWidget(self._cards[-1])
            self.plots[-1].setMinimumHeight(50)
            if len(self.plots) > 1:
                self.plots[-1].box.setXLink(self.plots[0].box)
        for index, each in enumerate(self._cards):
            each.setVisible(index < count)


def _largest(vector: Floats, floor: float) -> np.ndarray:
    magnitudes = np.abs(vector)
    places = np.flatnonzero(magnitudes > floor)
    if len(places) > _MOST_STEMS:
        places = places[np.argpartition(magnitudes[places], -_MOST_STEMS)[-_MOST_STEMS:]]
    return places
