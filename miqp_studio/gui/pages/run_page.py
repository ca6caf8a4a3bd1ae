"""What the Images and Signals tabs share: runs, their curves, the timeline and the table."""

import time
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QSplitter, QWidget

from miqp_studio.figures.views import decibels
from miqp_studio.gui.controls.setup import Setup
from miqp_studio.gui.kit.widgets import column, holder, label, set_role, tool_button
from miqp_studio.gui.pages.page import Activity, Page
from miqp_studio.gui.results.curves import Curves
from miqp_studio.gui.results.strip import ResultsStrip
from miqp_studio.gui.results.table import RunsTable
from miqp_studio.gui.results.timeline import TimelineBar
from miqp_studio.gui.running.manager import RunManager
from miqp_studio.problems.base import Problem
from miqp_studio.studies.controls import MovingSettings
from miqp_studio.studies.findings import findings
from miqp_studio.studies.record import Record, replay_stops

if TYPE_CHECKING:
    from miqp_studio.gui.inside.panel import InsidePanel

# Redrawing curves holds Python's lock against the solvers, so they follow less often than pictures.
_CURVE_SECONDS = 0.2
# Scoring waits this long after a redraw, so that the two do not compete for a core.
_SCORE_MS = 60


class RunPage(Page):
    """A subclass supplies the stage on which runs are shown."""

    def __init__(self, setup: Setup[Any]) -> None:
        super().__init__()
        self.setup, self.sidebar = setup, setup.sidebar
        self.live = False
        self._curves_due = 0.0
        self._moving = MovingSettings()
        self.runs = RunManager(self, setup.builder)
        self.findings = label(role="note", wrap=True)
        self.timeline = TimelineBar()
        self.curves = Curves()
        self.table = RunsTable(self.runs, self.live_scores)
        self.results = ResultsStrip(self.curves, self.table)
        self.splitter = QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False)
        self._curves_later = QTimer(self, singleShot=True, interval=round(1000 * _CURVE_SECONDS))
        self._scores_later = QTimer(self, singleShot=True, interval=_SCORE_MS)
        self.inside_button = tool_button(
            "Inside", "Show the method's equations, and what one iteration does.", True
        )
        self.inside: InsidePanel | None = None
        """Built when it is first opened."""
        self._outer = QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False)
        self._connect()

    def set_stage(self, *stage: QWidget) -> None:
        top = column(*stage, self.findings, spacing=3)
        top.setStretch(len(stage) - 1, 1)
        for index, (part, share) in enumerate(((holder(top), 3), (self.results, 1))):
            self.splitter.addWidget(part)
            self.splitter.setStretchFactor(index, share)
        self.splitter.setSizes([7500, 2500])
        self._outer.addWidget(self.splitter)
        self.setLayout(column(self._outer))
        self._show_records()

    def _connect(self) -> None:
        self.setup.edited.connect(self._rerun_if_live)
        self.setup.failed.connect(self.failed)
        self.setup.builder.problem_changed.connect(self.show_stage)
        self.setup.builder.problem_changed.connect(self._show_curves_soon)
        self.runs.records_changed.connect(self._show_records)
        self.runs.progressed.connect(self._show_progress)
        self.runs.activity_changed.connect(self.activity_changed)
        self.runs.activity_changed.connect(self.table.refresh_numbers)
        self.runs.ended.connect(self._announce)
        self.runs.failed.connect(self.failed)
        self.timeline.moved.connect(self._show_moment)
        self.inside_button.toggled.connect(self._show_inside)
        self.curves.picked.connect(self.timeline.seek)
        self.curves.sampler.scored.connect(self._take_scores)
        self._curves_later.timeout.connect(self._show_curves)
        self._scores_later.timeout.connect(self._sample_scores)
        self.results.turned.connect(self._show_curves)

    def made_with(self, record: Record) -> tuple[str, ...]:
        """The settings to name on a run's picture: in Live mode, those that have been moving."""
        return tuple(self._moving.of(record)) if self.live else ()

    def live_scores(self, record: Record) -> Mapping[str, float]:
        """The latest PSNR and SSIM of a run that is still going."""
        points = self.curves.sampler.points(record)
        return {name: points[name][-1] for name in ("psnr", "ssim") if len(points)}

    def show_stage(self) -> None:
        """Bring the stage up to date with the problem, the chosen runs and the timeline."""
        raise NotImplementedError

    @property
    def problem(self) -> Problem | None:
        return self.setup.builder.problem

    @property
    def settled(self) -> bool:
        if self.inside is not None and not self.inside.settled:
            return False
        waiting = self._curves_later.isActive() or self._scores_later.isActive()
        return not (waiting or self.setup.builder.busy or self.curves.sampler.busy)

    def activity(self) -> Activity:
        return Activity(self.runs.busy, self.runs.paused, self.runs.progress)

    def run(self) -> None:
        if self.runs.paused:
            self.runs.resume()
        elif not self.runs.busy:
            self._start()

    def step(self, count: int) -> None:
        if self.runs.busy:
            self.runs.step(count)
        else:
            self._start(steps=count)

    def stop(self) -> None:
        self.runs.stop()

    def set_live(self, live: bool) -> None:
        self.live = live
        self.runs.keep_drafts()
        if not live:
            self.runs.traces = []
            self._show_curves()
        self._moving = MovingSettings()
        self.show_stage()
        self.activity_changed.emit()

    def open_inside(self, method: str = "", equation: int = 0) -> "InsidePanel":
        """Look inside this method's run on the stage, or the next one of it that comes."""
        self.inside_button.setChecked(True)
        assert self.inside is not None
        if method:
            self.inside.look_at(method)
        self.inside.show_equation(equation)
        return self.inside

    def step_equation(self) -> None:
        self.inside_button.setChecked(True)
        assert self.inside is not None
        self.inside.next_equation()

    def share_room(self) -> None:
        """The curves and the table give way to the Inside panel."""
        self.results.setHidden(self.inside_button.isChecked())

    def target_records(self) -> list[Record]:
        """What the commands below act on: the selected rows, or else the newest run."""
        return self.table.selected_records() or self.runs.history.records[-1:]

    def restore(self) -> None:
        for record in self.target_records()[:1]:
            problem = record.problem
            self.setup.set_up(problem.source, problem.settings, [record.solver], problem)
            self.said.emit(f"The controls now have the settings of {record.name}.")

    def rename(self) -> None:
        for record in self.target_records()[:1]:
            self.inside_button.setChecked(False)
            self.results.reveal_table()
            self.table.rename(record)

    def toggle_hidden(self) -> None:
        targets = self.target_records()
        hide = not all(record.hidden for record in targets)
        for record in targets:
            record.hidden = hide
        self.runs.edited()

    def choose(self) -> None:
        self.runs.history.choose(self.target_records())
        self.runs.edited()

    @property
    def can_undo(self) -> bool:
        return self.runs.history.can_undo

    def undo(self) -> None:
        self.runs.undo()

    def delete(self) -> None:
        targets = self.target_records()
        self.runs.delete(targets)
        names = ", ".join(record.name for record in targets)
        self.said.emit(f"Deleted {names}. Undo is in the Run menu.")

    def shut_down(self) -> None:
        if self.inside is not None:
            self.inside.shut_down()
        self.runs.finish()
        self.setup.builder.shut_down()
        self._curves_later.stop()
        self._scores_later.stop()
        self.curves.sampler.shut_down()

    def _show_inside(self, shown: bool) -> None:
        if self.inside is None:
            from miqp_studio.gui.inside.panel import InsidePanel

            self.inside = InsidePanel(self)
            self.inside.close_requested.connect(self.inside_button.toggle)
            self._outer.addWidget(self.inside)
            self._outer.setSizes([4200, 5800])
        self.share_room()
        if shown and (selected := self.table.selected_records()):
            self.inside.look_at(selected[0])
        self.inside.setVisible(shown)
        self.activity_changed.emit()

    def _start(self, live: bool = False, steps: int | None = None) -> None:
        self.runs.impatient = self.setup.solver_controls.impatient.isChecked()
        self.runs.start(self.setup.plan(), live, steps)

    def _rerun_if_live(self) -> None:
        if self.live and self.setup.solver_controls.solvers():
            self._start(live=True)

    def _show_records(self) -> None:
        chosen = self.runs.history.chosen
        running = any(record.outcome is None for record in chosen)
        for record in chosen if self.live else ():
            self._moving.notice([record])
        self.timeline.set_stops([] if running else replay_stops(chosen))
        self._show_moment()
        # Live runs come and go many times a second.
        if self.live and running:
            self._show_curves_soon()
        else:
            self._show_curves()
        self.table.refresh()
        self.results.show_count(len(self.runs.history.records))
        found = findings(chosen)
        self.findings.setText(found.text)
        set_role(self.findings, "warning" if found.is_warning else "")
        # In Live mode the line keeps its room, or the pictures would jump with every move.
        self.findings.setVisible(bool(found.text) or self.live)
        self.activity_changed.emit()

    def _show_progress(self) -> None:
        self.show_stage()
        if self.runs.paused or time.monotonic() >= self._curves_due:
            self._show_curves()
            self.activity_changed.emit()

    def _take_scores(self) -> None:
        if self.runs.busy:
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
        if not self.runs.hurried:
            self.curves.sampler.follow(self.runs.history.visible)

    def _show_curves_soon(self) -> None:
        if not self.curves.measures:
            self._show_curves()
        elif not self._curves_later.isActive():
            self._curves_later.start()

    def _show_curves(self) -> None:
        self._curves_later.stop()
        self._curves_due = time.monotonic() + _CURVE_SECONDS
        history = self.runs.history
        problem = history.chosen[0].problem if history.chosen else self.problem
        self.curves.show_records(problem, history.visible, self.runs.traces)
        if not self.runs.busy:
            self._sample_scores()
        elif not self._scores_later.isActive():
            self._scores_later.start()
        self.table.refresh_numbers()

    def _show_moment(self) -> None:
        self.show_stage()
        self.curves.show_cursor(self.timeline.iteration)

    def _announce(self, record: Record) -> None:
        if (outcome := record.outcome) is not None:
            score = f"residual {outcome.residual or 0:.2g}"
            if outcome.mse is not None:
                score = decibels(outcome.psnr) or f"MSE {outcome.mse:.3g}"
            self.said.emit(f"{record.name} {outcome.why_ended()}: {score}.")
