"""What the Images and Signals tabs share: runs, their curves, the timeline and the table."""

import time
from collections.abc import Sequence
from typing import Any, Protocol

from PySide6.QtCore import Qt, QTimer, SignalInstance
from PySide6.QtWidgets import QSplitter, QWidget

from miqp_studio.errors import InputError
from miqp_studio.figures.views import decibels
from miqp_studio.gui.controls.numbers import NumberField
from miqp_studio.gui.controls.sections import Fold, Sidebar
from miqp_studio.gui.controls.solver import SolverControls
from miqp_studio.gui.pages.page import Activity, Page
from miqp_studio.gui.problem_builder import ProblemBuilder
from miqp_studio.gui.results.curves import Curves
from miqp_studio.gui.results.table import RunsTable
from miqp_studio.gui.results.timeline import TimelineBar
from miqp_studio.gui.run_manager import RunManager
from miqp_studio.gui.widgets import column, holder, label
from miqp_studio.images import Picture
from miqp_studio.problems.settings import SolverSettings
from miqp_studio.runs.plan import PlannedRun
from miqp_studio.runs.subject import PictureSubject, ProblemSettings, Subject
from miqp_studio.solvers.base import Solver
from miqp_studio.studies.record import Record, replay_stops

# Redrawing curves holds Python's lock against the solvers, so they follow less often than pictures.
_CURVE_SECONDS = 0.2
_MOST_FINDINGS = 3


class ProblemControls(Protocol):
    rare: QWidget

    @property
    def changed(self) -> SignalInstance: ...
    def settings(self) -> ProblemSettings: ...
    def set_settings(self, settings: Any) -> None: ...
    def show_subject(self, subject: Any) -> None: ...


class RunPage(Page):
    """A subclass supplies the controls of its problem, and the stage on which runs are shown."""

    def __init__(
        self, controls: ProblemControls, methods: Sequence[type[Solver]], has_psnr: bool
    ) -> None:
        super().__init__()
        assert isinstance(controls, QWidget)
        self.picture: Picture | None = None
        self.live = False
        self._controls = controls
        self._curves_due = 0.0
        self.builder = ProblemBuilder(self)
        self.runs = RunManager(self, self.builder)
        self.solver_controls = SolverControls(methods)
        self.fold = Fold("More settings", controls.rare, self.solver_controls.rare)
        self.sidebar = Sidebar(controls, self.solver_controls, self.fold)
        self.findings = label(role="warning", wrap=True)
        self.timeline = TimelineBar()
        self.curves = Curves()
        self.table = RunsTable(self.runs, has_psnr)
        self.splitter = QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False)
        self._connect()

    def set_stage(self, *stage: QWidget) -> None:
        top = column(*stage, self.findings, spacing=3)
        top.setStretch(len(stage) - 1, 1)
        parts = (holder(top), self.curves, self.table)
        for index, (part, share) in enumerate(zip(parts, (15, 6, 3), strict=True)):
            self.splitter.addWidget(part)
            self.splitter.setStretchFactor(index, share)
        self.splitter.setSizes([3900, 1650, 700])
        self.setLayout(column(self.splitter))
        self._show_records()

    def _connect(self) -> None:
        self._controls.changed.connect(self._change_problem)
        self.solver_controls.changed.connect(self._rerun_if_live)
        for field in self.sidebar.findChildren(NumberField):
            field.refused.connect(self.failed)
        self.builder.subject_changed.connect(self._show_subject)
        self.builder.problem_changed.connect(self._show_rules)
        self.builder.refused.connect(self._take_back)
        self.runs.records_changed.connect(self._show_records)
        self.runs.progressed.connect(self._show_progress)
        self.runs.activity_changed.connect(self.activity_changed)
        self.runs.activity_changed.connect(self.table.refresh_numbers)
        self.runs.ended.connect(self._announce)
        self.runs.failed.connect(self.failed)
        self.fold.button.clicked.connect(self._reveal_fold)
        self.timeline.moved.connect(self._show_moment)
        for plot in self.curves.plots:
            plot.picked.connect(self.timeline.seek)

    def show_stage(self) -> None:
        """Bring the stage up to date with the subject, the chosen runs and the timeline."""
        raise NotImplementedError

    @property
    def subject(self) -> Subject | None:
        return self.builder.subject

    @property
    def settled(self) -> bool:
        return not self.builder.busy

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
        self.activity_changed.emit()

    def set_up(
        self, picture: Picture | None, settings: ProblemSettings, solvers: Sequence[SolverSettings]
    ) -> None:
        """Set every control, without starting a run."""
        self.picture = picture
        self._controls.set_settings(settings)
        self.solver_controls.set_solvers(solvers)
        self.builder.request(picture, settings)

    def target_records(self) -> list[Record]:
        """What the commands below act on: the selected rows, or else the newest run."""
        return self.table.selected_records() or self.runs.history.records[-1:]

    def restore(self) -> None:
        for record in self.target_records()[:1]:
            self.set_up(_picture_of(record.subject), record.subject.settings, [record.solver])
            self.said.emit(f"The controls now have the settings of {record.name}.")

    def rename(self) -> None:
        for record in self.target_records()[:1]:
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

    def delete(self) -> None:
        targets = self.target_records()
        self.runs.delete(targets)
        names = ", ".join(record.name for record in targets)
        self.said.emit(f"Deleted {names}. Undo is in the Run menu.")

    def shut_down(self) -> None:
        self.runs.finish()
        self.builder.shut_down()

    def _start(self, live: bool = False, steps: int | None = None) -> None:
        settings = self._controls.settings()
        plan = [PlannedRun(self.picture, settings, each) for each in self.solver_controls.solvers()]
        self.runs.start(plan, live, steps)

    def _reveal_fold(self) -> None:
        bar = self.sidebar.verticalScrollBar()
        # Once the side bar has been laid out again.
        QTimer.singleShot(30, self, lambda: bar.setValue(bar.maximum()))

    def _change_problem(self) -> None:
        try:
            self.builder.request(self.picture, self._controls.settings())
        except InputError as error:
            self._take_back(str(error))
        else:
            self._rerun_if_live()

    def _rerun_if_live(self) -> None:
        if self.live and self.solver_controls.solvers():
            self._start(live=True)

    def _take_back(self, message: str) -> None:
        """Return the controls to the last settings that worked."""
        self.failed.emit(message)
        if (subject := self.subject) is not None:
            self.picture = _picture_of(subject)
            self._controls.set_settings(subject.settings)
            if self.builder.wanted != (self.picture, subject.settings):
                self.builder.request(self.picture, subject.settings)

    def _show_subject(self) -> None:
        self._controls.show_subject(self.subject)
        self.show_stage()

    def _show_rules(self) -> None:
        if self.builder.problem is not None:
            self.solver_controls.show_rules(self.builder.problem)

    def _show_records(self) -> None:
        chosen = self.runs.history.chosen
        running = any(record.outcome is None for record in chosen)
        self.timeline.set_stops([] if running else replay_stops(chosen))
        self._show_moment()
        self._show_curves()
        self.table.refresh()
        findings = [
            f"{record.name}: {line}"
            for record in chosen
            if record.outcome and (line := record.outcome.diagnosis or record.outcome.remark)
        ]
        self.findings.setText("\n".join(findings[-_MOST_FINDINGS:]))
        # In Live mode the line keeps its room, or the pictures would jump with every move.
        self.findings.setVisible(bool(findings) or self.live)
        self.activity_changed.emit()

    def _show_progress(self) -> None:
        self.show_stage()
        if self.runs.paused or time.monotonic() >= self._curves_due:
            self._show_curves()
            self.table.refresh_numbers()
            self.activity_changed.emit()

    def _show_curves(self) -> None:
        self._curves_due = time.monotonic() + _CURVE_SECONDS
        self.curves.show_records(self.runs.history.visible, self.runs.traces)

    def _show_moment(self) -> None:
        self.show_stage()
        self.curves.show_cursor(self.timeline.iteration)

    def _announce(self, record: Record) -> None:
        if (outcome := record.outcome) is not None:
            score = decibels(outcome.psnr) or f"MSE {outcome.mse:.3g}"
            self.said.emit(f"{record.name} {outcome.why_ended()}: {score}.")


def _picture_of(subject: Subject) -> Picture | None:
    return subject.scene.picture if isinstance(subject, PictureSubject) else None
