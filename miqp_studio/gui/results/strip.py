"""The curves and the table of runs. Where both would squeeze the pictures, they take turns."""

import time
from collections.abc import Callable, Mapping

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QTabBar, QWidget

from miqp_studio.gui.kit.widgets import column, row, tool_button
from miqp_studio.gui.results.curves import Curves
from miqp_studio.gui.results.table import RunsTable
from miqp_studio.gui.running.live import Phase
from miqp_studio.gui.running.manager import RunManager
from miqp_studio.gui.running.problem_builder import ProblemBuilder
from miqp_studio.studies.record import Record

_CURVES, _RUNS = range(2)
# Redrawing curves holds Python's lock against the solvers, so they follow less often than pictures.
_CURVE_SECONDS = 0.2
# Scoring waits this long after a redraw, so that the two do not compete for a core.
_SCORE_MS = 60
_ANY_HEIGHT = (1 << 24) - 1


class ResultsStrip(QWidget):
    def __init__(
        self,
        runs: RunManager,
        builder: ProblemBuilder,
        panel_scores: Callable[[Record], Mapping[str, float]],
    ) -> None:
        """`panel_scores` gives what a running record's panel knows, which is the newest."""
        super().__init__()
        self._runs, self._builder, self._panel_scores = runs, builder, panel_scores
        self._roomy = False
        self._curves_due = 0.0
        self.curves, self.table = Curves(), RunsTable(runs, self._live_scores)
        self._curves_later = QTimer(self, singleShot=True, interval=round(1000 * _CURVE_SECONDS))
        self._scores_later = QTimer(self, singleShot=True, interval=_SCORE_MS)
        self.tabs = QTabBar()
        self.tabs.setObjectName("small")
        self.tabs.setAccessibleName("Curves or runs")
        self.tabs.setDrawBase(False)
        self.tabs.setUsesScrollButtons(False)
        self.tabs.setTabToolTip(self.tabs.addTab("Curves"), "How each run went, step by step.")
        self.tabs.setTabToolTip(self.tabs.addTab("Runs"), "Every run, to compare or restore.")
        self.fold = tool_button("Fold the curves away", "Give the pictures this room.", True)
        self.fold.setObjectName("fold")
        self.header = row(self.fold, self.tabs, self.curves.legend, self.curves.x_axis, spacing=2)
        layout = column(self.header, self.curves, self.table, spacing=2)
        layout.setStretch(1, 5)
        layout.setStretch(2, 3)
        self.setLayout(layout)
        self.tabs.currentChanged.connect(self._share_room)
        self.tabs.tabBarClicked.connect(lambda: self.fold.setChecked(False))
        self.fold.toggled.connect(self._share_room)
        self.curves.sampler.scored.connect(self._take_scores)
        self._curves_later.timeout.connect(self._show_curves)
        self._scores_later.timeout.connect(self._sample_scores)
        builder.problem_changed.connect(self._show_curves_soon)
        runs.activity_changed.connect(self.table.refresh_numbers)
        self._share_room()

    @property
    def settled(self) -> bool:
        waiting = self._curves_later.isActive() or self._scores_later.isActive()
        return not (waiting or self.curves.sampler.busy)

    def set_roomy(self, roomy: bool) -> None:
        if roomy != self._roomy:
            self._roomy = roomy
            self._share_room()

    def reveal_table(self) -> None:
        self.fold.setChecked(False)
        self.tabs.setCurrentIndex(_RUNS)

    def show_records(self) -> None:
        # Live and queued runs come and go many times a second.
        crowded = self._runs.live or self._runs.history.rows
        if crowded and self._runs.busy:
            self._show_curves_soon()
        else:
            self._show_curves()
        self.table.refresh()
        # A single row of pictures is limited by its width, and has height to spare.
        lines = 11 if len(self._runs.history.rows) == 1 else 7.5
        self.curves.setMinimumHeight(
            min(round(lines * self.fontMetrics().height()), self.window().height() // 4)
        )
        count = len(self._runs.history.records)
        self.tabs.setTabText(_RUNS, f"Runs ({count})" if count else "Runs")

    def show_progress(self) -> bool:
        """False if it is too soon after the last time."""
        due = self._runs.paused or time.monotonic() >= self._curves_due
        if due:
            self._show_curves()
        return due

    def shut_down(self) -> None:
        self._curves_later.stop()
        self._scores_later.stop()
        self.curves.sampler.shut_down()

    def _share_room(self) -> None:
        front, folded = self.tabs.currentIndex(), self.fold.isChecked()
        self.fold.setArrowType(Qt.ArrowType.RightArrow if folded else Qt.ArrowType.DownArrow)
        self.tabs.setHidden(self._roomy and not folded)
        self.table.setVisible((self._roomy or front == _RUNS) and not folded)
        for part in (self.curves, self.curves.x_axis):
            part.setVisible((self._roomy or front == _CURVES) and not folded)
        self.setMaximumHeight(self.header.sizeHint().height() if folded else _ANY_HEIGHT)
        self._show_curves()

    def _live_scores(self, record: Record) -> Mapping[str, float]:
        points = self.curves.sampler.points(record)
        sampled = {name: points[name][-1] for name in ("psnr", "ssim") if len(points)}
        return {**sampled, **self._panel_scores(record)}

    def _take_scores(self) -> None:
        if self._runs.busy:
            # The next scores wait for the next redraw, which spares the runs' cores.
            self.curves.show_scores()
            self._show_curves_soon()
            return
        self._sample_scores()
        if self.curves.sampler.busy:
            self._show_curves_soon()
        else:
            self._show_curves()

    def _sample_scores(self) -> None:
        # While a slider moves, the cores are better spent on the next picture.
        if self._runs.phase is Phase.SETTLED and not self.fold.isChecked():
            self.curves.sampler.follow(self._runs.history.visible)

    def _show_curves_soon(self) -> None:
        if not self._curves_later.isActive():
            self._curves_later.start()

    def _show_curves(self) -> None:
        self._curves_later.stop()
        self._curves_due = time.monotonic() + _CURVE_SECONDS
        visible = self._runs.history.visible
        problem = visible[0].problem if visible else self._builder.problem
        self.curves.show_records(problem, visible, self._runs.handover.traces)
        self.curves.legend.show_entries(self._runs.history.legend())
        if not self._runs.busy:
            self._sample_scores()
        elif not self._scores_later.isActive():
            self._scores_later.start()
        self.table.refresh_numbers()
