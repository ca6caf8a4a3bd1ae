"""What the Images and Signals tabs share: runs, a stage for them, and their results below."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QSplitter, QWidget

from miqp_studio.figures.views import decibels
from miqp_studio.gui.controls.setup import Setup
from miqp_studio.gui.kit.widgets import Phrases, column, holder, label, set_role, tool_button
from miqp_studio.gui.pages.page import Activity, Page
from miqp_studio.gui.pages.run_actions import RunActions
from miqp_studio.gui.results.strip import ResultsStrip
from miqp_studio.gui.results.timeline import TimelineBar
from miqp_studio.gui.running.manager import RunManager
from miqp_studio.problems.base import Problem
from miqp_studio.runs.plan import PlannedRun
from miqp_studio.solvers.base import Ending
from miqp_studio.studies.findings import findings
from miqp_studio.studies.record import Record, replay_stops

if TYPE_CHECKING:
    from miqp_studio.gui.inside.panel import InsidePanel

# A grid whose rows would be lower than this takes the curves' room.
_LEAST_ROW_IN_LINES = 11


class RunPage(Page):
    """A subclass supplies the stage on which runs are shown."""

    def __init__(self, setup: Setup[Any]) -> None:
        super().__init__()
        self.setup, self.sidebar = setup, setup.sidebar
        self.runs = RunManager(self, setup.builder)
        self.caption = Phrases("What the runs share", centred=False, quiet=True)
        self.findings = label(role="note", wrap=True)
        self.timeline = TimelineBar()
        self.results = ResultsStrip(self.runs, setup.builder, self.panel_scores)
        self.curves, self.table = self.results.curves, self.results.table
        self.on_runs = RunActions(self.runs, setup, self.table, self.said.emit)
        self.splitter = QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False)
        self.inside_button = tool_button(
            "Inside", "Show the method's equations, and what one iteration does.", True
        )
        self.inside: InsidePanel | None = None
        """Built when it is first opened."""
        self._outer = QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False)
        self._crowded = False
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
        self.setup.edited.connect(self._follow_edit)
        self.setup.varied.connect(self.start)
        self.setup.failed.connect(self.failed)
        self.setup.builder.problem_changed.connect(self._follow_controls)
        self.setup.builder.setting_up.connect(self._show_set_up_step)
        self.runs.launching.connect(self._note_controls)
        self.runs.records_changed.connect(self._show_records)
        self.runs.progressed.connect(self._show_progress)
        self.runs.activity_changed.connect(self.activity_changed)
        self.runs.ended.connect(self._announce)
        self.runs.failed.connect(self.failed)
        self.runs.setting_up.connect(self._show_set_up_step)
        self.timeline.moved.connect(self._show_moment)
        self.inside_button.toggled.connect(self._show_inside)
        self.curves.picked.connect(self.timeline.seek)

    def show_stage(self) -> None:
        """Bring the stage up to date with the problem, the chosen runs and the timeline."""
        raise NotImplementedError

    def panel_scores(self, record: Record) -> Mapping[str, float]:
        return {}

    @property
    def problem(self) -> Problem | None:
        return self.setup.builder.problem

    @property
    def live(self) -> bool:
        return self.runs.live

    @property
    def settled(self) -> bool:
        inside = self.inside is None or self.inside.settled
        return inside and self.results.settled and not self.setup.builder.busy

    def activity(self) -> Activity:
        runs = self.runs
        return Activity(runs.busy, runs.paused, runs.progress, self._iteration())

    def run(self) -> None:
        if self.runs.paused:
            self.runs.resume()
        elif not self.runs.busy:
            self.start()

    def step(self, count: int) -> None:
        if self.runs.busy:
            self.runs.step(count)
        else:
            self.start(steps=count)

    def stop(self) -> None:
        self.runs.stop()

    def start(
        self, plan: Sequence[PlannedRun] = (), live: bool = False, steps: int | None = None
    ) -> None:
        """By default, what the side bar describes."""
        self.runs.ends_levelled = self.setup.solver_controls.ends_levelled.isChecked()
        self.runs.start(plan or self.setup.plan(), live, steps)

    def rerun_if_live(self) -> None:
        if self.live and self.setup.solver_controls.solvers():
            self.start(live=True)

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
        # In Live mode the line keeps its room, or the pictures would jump with every move.
        self.findings.setVisible(bool(self.findings.text()) or self.live)

    def rename(self) -> None:
        for record in self.on_runs.targets()[:1]:
            self.inside_button.setChecked(False)
            self.results.reveal_table()
            self.table.rename(record)

    @property
    def can_undo(self) -> bool:
        return self.runs.history.can_undo

    def undo(self) -> None:
        self.runs.undo()

    def shut_down(self) -> None:
        if self.inside is not None:
            self.inside.shut_down()
        self.runs.finish()
        self.setup.builder.shut_down()
        self.results.shut_down()

    def _iteration(self) -> int:
        going = (each.iterations for each in self.runs.history.chosen if each.outcome is None)
        return max(going, default=0)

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

    def _follow_edit(self) -> None:
        if self.live:
            self.rerun_if_live()
        else:
            self._follow_controls()

    def _follow_controls(self) -> None:
        self._note_controls()
        self.show_stage()
        if not self.live:
            self._show_findings()

    def _note_controls(self) -> None:
        if self.problem is not None:
            self.runs.history.drift.follow(self.problem, self.setup.solver_controls.solvers())

    def _show_records(self) -> None:
        history = self.runs.history
        chosen = history.chosen
        running = any(record.outcome is None for record in chosen)
        self.timeline.set_stops([] if running else replay_stops(chosen))
        least = len(history.rows) * _LEAST_ROW_IN_LINES * self.fontMetrics().height()
        crowded = len(history.rows) > 2 and least > 0.65 * self.height()
        if crowded != self._crowded:
            self._crowded = crowded
            self.results.fold.setChecked(crowded)
        self._show_moment()
        self.results.show_records()
        self._show_findings()
        self.activity_changed.emit()

    def _show_findings(self) -> None:
        """Until there are runs to speak of, it says what was made of the user's file."""
        chosen, problem = self.runs.history.chosen, self.problem
        text, is_warning = findings(chosen)
        guesses = [f"{r.name}: {note}" for r in chosen if r.outcome for note in r.outcome.notes]
        about_file = () if problem is None or chosen or self.live else problem.notes
        self.findings.setText("\n".join(filter(None, (text, " ".join((*about_file, *guesses))))))
        set_role(self.findings, "warning" if is_warning else "")
        self.share_room()

    def _show_progress(self) -> None:
        self.show_stage()
        if self.results.show_progress():
            self.activity_changed.emit()

    def _show_moment(self) -> None:
        self.show_stage()
        self.curves.show_cursor(self.timeline.iteration)

    def _show_set_up_step(self, step: str) -> None:
        self.said.emit(step and f"{step}…")

    def _announce(self, record: Record) -> None:
        if (outcome := record.outcome) is None:
            return
        if outcome.ending is Ending.FAILED:
            self.failed.emit(outcome.diagnosis)
            return
        score = f"residual {outcome.residual or 0:.2g}"
        if outcome.mse is not None:
            score = decibels(outcome.psnr) or f"MSE {outcome.mse:.3g}"
        self.said.emit(f"{record.name} {outcome.why_ended()}: {score}.")
