"""The Images tab: the original, what was measured, and what came back."""

from collections.abc import Hashable, Mapping
from dataclasses import replace

from PySide6.QtCore import QPointF
from PySide6.QtWidgets import QSizePolicy, QStackedWidget

from miqp_studio.figures.panels import Panel, Reference, View, references_of, run_views_of
from miqp_studio.formats import Picture, Scan, sample_picture
from miqp_studio.gui.controls.picture import PictureControls
from miqp_studio.gui.controls.setup import Setup
from miqp_studio.gui.kit.widgets import Choice, check_box, holder, row, tool_button
from miqp_studio.gui.pages.run_page import RunPage
from miqp_studio.gui.pictures.cards import Phrases
from miqp_studio.gui.pictures.grid import PictureGrid
from miqp_studio.gui.pictures.painter import MaskPainter
from miqp_studio.lessons.lesson import Lesson
from miqp_studio.problems.imaging import ImagingProblem
from miqp_studio.problems.settings import PictureSettings
from miqp_studio.sensing.kinds import Domain
from miqp_studio.solvers.registry import DEFAULT_METHODS, DEVICE_METHODS
from miqp_studio.studies.record import Record

_REFERENCE_TIPS = {
    Reference.ORIGINAL: "Show the picture that the runs are scored against.",
    Reference.MEASURED: "Show what the instrument recorded, which is all that a method is given.",
    Reference.K_TERM: "Always show the picture made of the k largest coefficients: the ceiling.",
    Reference.ZERO_FILLED: "Always show Aᵀb: what the measurements give with no solver at all.",
}
_USUAL_REFERENCES = (Reference.ORIGINAL, Reference.MEASURED)


class ImagesPage(RunPage):
    setup: Setup[PictureControls]

    def __init__(self, setup: Setup[PictureControls]) -> None:
        super().__init__(setup)
        self._views: dict[str, View] = {}
        self._requested: list[Hashable] = []
        self._run_panels: list[Panel] = []
        self.grid = PictureGrid(self._still_wanted)
        self.painter = MaskPainter(setup, self.grid.measured.canvas)
        self.references = {
            reference: check_box(reference.value, tip, checked=reference in _USUAL_REFERENCES)
            for reference, tip in _REFERENCE_TIPS.items()
        }
        self.view = Choice("View", "What every run's panel shows.", [(View.PICTURE, "Picture")])
        self.wipe = tool_button("Wipe", "Compare two pictures under a divider that you drag.", True)
        self.fit = tool_button("Fit", "Zoom out to the whole picture.")
        self.hint = Phrases(centred=True, quiet=True)
        self.view_bar = holder(
            row(
                *self.references.values(),
                self.hint,
                self.view,
                self.wipe,
                self.fit,
                self.inside_button,
            )
        )
        # Stacked, so that taking up the brush does not move the mask under it.
        self._bars = QStackedWidget()
        self._bars.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        for bar in (self.view_bar, self.painter):
            self._bars.addWidget(bar)
        self.set_stage(self._bars, self.grid)
        self._connect_stage()
        self._show_hint()

    def _connect_stage(self) -> None:
        grid = self.grid
        for box in self.references.values():
            box.toggled.connect(self.show_stage)
        self.view.activated.connect(lambda: self.set_view(self.view.value()))
        self.wipe.toggled.connect(grid.set_wipe)
        self.fit.clicked.connect(grid.fit)
        grid.view_chosen.connect(self._choose_view)
        grid.failed.connect(self.failed)
        grid.enlarged_changed.connect(self._follow_enlargement)
        grid.measured.reading_chosen.connect(self.show_stage)
        for viewport in (grid.viewport, grid.measured.canvas.viewport):
            viewport.changed.connect(self._show_hint)
        self.painter.field.paint.toggled.connect(self._follow_painter)
        self.setup.builder.problem_changed.connect(self.activity_changed)
        self.setup.controls.instrument_chosen.connect(self._change_instrument)

    @property
    def settled(self) -> bool:
        return super().settled and not self.grid.busy

    def load(self, problem: ImagingProblem) -> None:
        """Put another picture or scan on the stage. The runs so far stay in the table."""
        self.runs.history.choose(())
        if isinstance(problem.source, Scan) and not isinstance(self.setup.source, Scan):
            self._suggest_methods(on_device=True)
        solvers = self.setup.solver_controls.solvers()
        self.setup.set_up(problem.source, problem.settings, solvers, problem)
        self.grid.fit()
        self.runs.records_changed.emit()
        self._rerun_if_live()

    def set_up_lesson(self, lesson: Lesson) -> None:
        """The runs so far are hidden, not lost: they stay in the table."""
        self.set_live(False)
        self.runs.stop()
        for record in self.runs.history.records:
            record.hidden, record.chosen = True, False
        self.leave_mode()
        self.setup.set_up(sample_picture(lesson.sample), lesson.settings, lesson.solvers)
        for reference, box in self.references.items():
            box.setChecked(reference in _USUAL_REFERENCES)
        self.wipe.setChecked(False)
        self.curves.set_x_axis(("iteration", lesson.log_x))
        self.set_view(View.PICTURE)
        self.grid.viewport.look(lesson.zoom[0], QPointF(*lesson.zoom[1:]))
        self.runs.edited()
        if lesson.equation is None:
            self.inside_button.setChecked(False)
        else:
            self.open_inside(lesson.solvers[0].method, lesson.equation)

    def try_lesson(self, lesson: Lesson) -> None:
        self.set_up_lesson(lesson)
        picture = self.setup.source
        assert isinstance(picture, Picture)
        if lesson.trial_settings is not None:
            self.setup.set_up(picture, lesson.trial_settings, lesson.solvers)
        if lesson.runs:
            self.runs.impatient = self.setup.solver_controls.impatient.isChecked()
            self.runs.start(lesson.plan(picture), steps=lesson.steps)

    @property
    def can_undo(self) -> bool:
        return self.painter.field.can_undo if self.painter.active else super().can_undo

    def undo(self) -> None:
        """A stroke while the brush is up, and otherwise the deletion of a run."""
        self.painter.field.undo() if self.painter.active else super().undo()

    def leave_mode(self) -> bool:
        """Put the brush down, and show every picture again. False if there was nothing to leave."""
        was_in_one = self.painter.active or self.grid.enlarged is not None
        self.painter.field.paint.setChecked(False)
        self.grid.enlarge(None)
        return was_in_one

    def set_view(self, view: View) -> None:
        self.view.set_value(view if view in self.view.values else View.PICTURE)
        self._views = {}
        self.show_stage()

    def zoom_by(self, factor: float) -> None:
        if self.grid.canvas is not None:
            self.grid.canvas.zoom_by(factor)

    def show_stage(self) -> None:
        panels = self._panels()
        request: list[Hashable] = [(panel.key, panel.title, panel.made_with) for panel in panels]
        if panels and request != self._requested:
            self._requested = request
            self.grid.show_panels(panels)

    def live_scores(self, record: Record) -> Mapping[str, float]:
        """The PSNR of its panel is newer than that of its curve."""
        scores = dict(super().live_scores(record))
        for panel, layer in self.grid.shown:
            psnr = layer.rendering.psnr
            if panel.source is record and panel.view is not View.RAW and psnr is not None:
                scores["psnr"] = psnr
        return scores

    def share_room(self) -> None:
        self.results.setHidden(self.inside_button.isChecked() or self.grid.enlarged is not None)

    def shut_down(self) -> None:
        super().shut_down()
        self.grid.shut_down()

    def _panels(self) -> list[Panel]:
        """Nothing, while a run that was just started has no frame yet."""
        current, chosen = self.problem, self.runs.history.chosen
        if not isinstance(current, ImagingProblem):
            return []
        if self.painter.active and not self.live:
            chosen = [record for record in chosen if record.problem.key == current.key]
        runs = [
            Panel(
                record.problem, record, record.name, frame=frame, made_with=self.made_with(record)
            )
            for record in chosen
            if (frame := record.frame_at(self.timeline.iteration)) is not None
            and isinstance(record.problem, ImagingProblem)
        ]
        incomplete = len(runs) < len(chosen)
        if self.live and (incomplete or self.runs.glimpsing):
            # The references follow the controls even between one live run and the next.
            runs = self._run_panels
        elif incomplete:
            return []
        self._run_panels = runs
        on_this = not runs or any(r.problem.source.digest == current.source.digest for r in runs)
        problem = current if on_this else runs[0].problem
        self._offer(problem)
        self.grid.measured.canvas.stays_put = not runs
        reading = self.grid.measured.reading.value()
        references = [
            Panel(problem, reference, reference.value, reading=reading)
            for reference in self._references_for(problem, [run.problem for run in runs])
        ]
        return [self._viewed(panel) for panel in (*references, *runs)]

    def _references_for(
        self, problem: ImagingProblem, of_runs: list[ImagingProblem]
    ) -> list[Reference]:
        """The ticked ones, and a preview whenever the controls have moved on from the runs."""
        wanted = {reference for reference, box in self.references.items() if box.isChecked()}
        on_device, truth = problem.instrument.native is Domain.PIXELS, problem.truth
        if not (self.live and of_runs):
            if on_device and all(each.key != problem.key for each in of_runs):
                wanted.add(Reference.ZERO_FILLED)
            unseen = truth and all(
                not each.truth or each.truth.key != truth.key for each in of_runs
            )
            if unseen and not (on_device and problem.whole):
                wanted.add(Reference.K_TERM)
        if self.painter.active:
            wanted |= {Reference.MEASURED, Reference.ZERO_FILLED}
        return [reference for reference in references_of(problem) if reference in wanted]

    def _offer(self, problem: ImagingProblem) -> None:
        possible = references_of(problem)
        for reference, box in self.references.items():
            box.setVisible(reference in possible)
        view, views = self.view.value(), run_views_of(problem)
        self.view.set_options((each, each.value) for each in views)
        self.view.set_value(view if view in views else View.PICTURE)
        self.view.setVisible(len(views) > 1)

    def _viewed(self, panel: Panel) -> Panel:
        shared = View.PICTURE if panel.source is Reference.ORIGINAL else self.view.value()
        view = self._views.get(panel.title, shared)
        return replace(panel, view=view if view in panel.views else panel.views[0])

    def _choose_view(self, title: str, view: View) -> None:
        self._views[title] = view
        self.show_stage()

    def _still_wanted(self, panel: Panel) -> bool:
        """A live run that was replaced meanwhile is: it is labelled, and the next is not ready."""
        record = panel.source
        wanted = not isinstance(record, Record) or self.live or record in self.runs.history.records
        if not wanted:
            self._requested = []
        return wanted

    def _change_instrument(self) -> None:
        """Another instrument is another story, so the runs so far leave the stage."""
        usual = PictureSettings(instrument=self.setup.controls.instrument.value())
        self._suggest_methods(on_device=bool(usual.whole))
        self._views.pop(Reference.MEASURED.value, None)
        if not self.runs.busy and not self.live:
            self.runs.history.choose(())
            self.runs.records_changed.emit()

    def _suggest_methods(self, on_device: bool) -> None:
        """Unless the user has made a choice of their own."""
        controls = self.setup.solver_controls
        if {each.method for each in controls.solvers()} in map(
            set, (DEFAULT_METHODS, DEVICE_METHODS)
        ):
            names = DEVICE_METHODS if on_device else DEFAULT_METHODS
            controls.set_solvers([controls.solver(name) for name in names])

    def _follow_painter(self, active: bool) -> None:
        self._bars.setCurrentWidget(self.painter if active else self.view_bar)
        self.activity_changed.emit()
        if active:
            self.wipe.setChecked(False)
            self.grid.enlarge(None)
        self.show_stage()

    def _follow_enlargement(self) -> None:
        self.share_room()
        self._show_hint()

    def _show_hint(self) -> None:
        zoom = self.grid.viewport.zoom
        self.fit.setEnabled(max(zoom, self.grid.measured.canvas.viewport.zoom) > 1)
        hints = ["Double-click to go back" if self.grid.enlarged else "Double-click to enlarge"]
        if zoom > 1:
            self.hint.show_phrases([f"Zoom ×{zoom:.1f}", "drag to pan", hints[0].lower()])
        else:
            self.hint.show_phrases([*hints, "drag a box to zoom"])
