"""Stem plots: each chosen run's estimate against the true signal."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QSize, Signal
from PySide6.QtWidgets import QFrame, QGridLayout, QWidget

from miqp_studio.gui.kit.plots import Plot, pen
from miqp_studio.gui.kit.theme import colours
from miqp_studio.gui.kit.widgets import Phrases, PinButton, column, row
from miqp_studio.problems.signal import SignalProblem
from miqp_studio.sensing.arrays import Floats, peak
from miqp_studio.studies.history import History
from miqp_studio.studies.record import Record

MOST_PLOTS = 36
_MOST_ABOVE_EACH_OTHER = 4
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
        self.setToolTip("Click to pin, scroll to zoom and drag to pan; double-click to see it all.")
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


class StemCard(QFrame):
    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("card")
        self.record: Record | None = None
        self.title, self.plot, self.pin = Phrases("Title", centred=False), StemPlot(), PinButton()
        self.remark = Phrases("Remark", centred=True)
        self.plot.setMinimumSize(60, 40)
        layout = column(row(self.title, self.pin, spacing=0), self.plot, self.remark, spacing=0)
        layout.setContentsMargins(4, 2, 4, 2)
        self.setLayout(layout)

    def show_truth(self, problem: SignalProblem) -> None:
        self.record = None
        self.title.show_phrases(["The true signal", *_limit_note(problem)])
        self.plot.show_signal(problem, problem.truth.x, colours().muted)
        self.pin.hide()
        self.remark.hide()

    def show_run(self, record: Record, history: History, iteration: int | None) -> None:
        self.record, problem, frame = record, record.problem, record.frame_at(iteration)
        assert isinstance(problem, SignalProblem)
        reached = "waiting…" if frame is None else f"iteration {frame.iteration:,}"
        raw = [frame.stand_in] if frame is not None and frame.stand_in else []
        phrases = [record.name, *history.made_with(record), reached, *raw, "rings: the true signal"]
        self.title.show_phrases([*phrases, *_limit_note(problem)], record.colour)
        estimate = np.zeros(problem.n) if frame is None else frame.shown()
        self.plot.show_signal(problem, estimate, record.colour)
        self.pin.show_state(record.name, record.pinned)
        self.pin.show()
        remark = history.staleness(record) or record.cause * (frame is record.latest)
        self.remark.show_phrases([remark])
        self.remark.setVisible(bool(remark))


class Stems(QWidget):
    pin_toggled = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.cards: list[StemCard] = []
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._cells: list[tuple[int, int]] = []

    @property
    def plots(self) -> list[StemPlot]:
        return [card.plot for card in self.cards]

    def sizeHint(self) -> QSize:
        return QSize(900, 330)

    def show_runs(self, problem: SignalProblem, history: History, iteration: int | None) -> None:
        """The runs' estimates; with no runs, the true signal alone."""
        records = history.chosen[-MOST_PLOTS:]
        self._lay_out(_cells(records) or [(0, 0)])
        if not records:
            self.cards[0].show_truth(problem)
        for card, record in zip(self.cards, records, strict=False):
            card.show_run(record, history, iteration)

    def _lay_out(self, cells: list[tuple[int, int]]) -> None:
        if cells == self._cells:
            return
        self._cells = cells
        while len(self.cards) < len(cells):
            self.cards.append(self._new_card())
        for card in self.cards:
            self._grid.removeWidget(card)
            card.hide()
        for card, cell in zip(self.cards, cells, strict=False):
            self._grid.addWidget(card, *cell)
            card.show()
        for line in range(MOST_PLOTS):
            self._grid.setRowStretch(line, any(line == down for down, _ in cells))
            self._grid.setColumnStretch(line, any(line == across for _, across in cells))

    def _new_card(self) -> StemCard:
        card = StemCard()
        card.setParent(self)

        def toggle() -> None:
            if card.record is not None:
                self.pin_toggled.emit(card.record)

        card.pin.clicked.connect(toggle)
        # The second click of a double one undoes the first.
        card.plot.scene().sigMouseClicked.connect(lambda _: toggle())
        if self.cards:
            card.plot.box.setXLink(self.cards[0].plot.box)
        return card


def _cells(records: Sequence[Record]) -> list[tuple[int, int]]:
    """A signal needs width, so one row of runs stands as a column."""
    rows = [len(list(same)) for _, same in groupby(record.row for record in records)]
    if len(rows) > 1:
        return [(down, across) for down, count in enumerate(rows) for across in range(count)]
    across = -(-len(records) // _MOST_ABOVE_EACH_OTHER)
    return [divmod(index, across) for index in range(len(records))]


def _limit_note(problem: SignalProblem) -> list[str]:
    return [f"the {_MOST_STEMS} largest"] * (problem.settings.k > _MOST_STEMS)


def _largest(vector: Floats, floor: float) -> np.ndarray:
    magnitudes = np.abs(vector)
    places = np.flatnonzero(magnitudes > floor)
    if len(places) > _MOST_STEMS:
        places = places[np.argpartition(magnitudes[places], -_MOST_STEMS)[-_MOST_STEMS:]]
    return places
