"""The Images tab: the original and the reconstructions side by side."""

from collections.abc import Hashable
from dataclasses import replace

from PySide6.QtCore import QPointF
from PySide6.QtWidgets import QSizePolicy

from miqp_studio.figures.views import Panel, Reference, View
from miqp_studio.gui.controls.picture import PictureControls
from miqp_studio.gui.pages.run_page import RunPage
from miqp_studio.gui.pictures.cards import Phrases
from miqp_studio.gui.pictures.grid import PictureGrid
from miqp_studio.gui.setup import Setup
from miqp_studio.gui.widgets import Choice, check_box, holder, row, tool_button
from miqp_studio.images import sample_picture
from miqp_studio.lessons.course import Lesson
from miqp_studio.problems.picture import PictureProblem
from miqp_studio.studies.record import Record

_REFERENCE_TIPS = {
    Reference.ORIGINAL: "Show the picture that the runs are scored against.",
    Reference.K_TERM: "Always show the picture made of the k largest coefficients: the ceiling.",
    Reference.BACK_PROJECTION: "Show Fᵀb: what the measurements give with no solver at all.",
}


class ImagesPage(RunPage):
    setup: Setup[PictureControls]

    def __init__(self, setup: Setup[PictureControls]) -> None:
        super().__init__(setup, has_psnr=True)
        self._views: dict[str, View] = {}
        self._requested: list[Hashable] = []
        self.grid = PictureGrid(self._still_wanted)
        self.references = {
            reference: check_box(reference.value, tip, checked=reference is Reference.ORIGINAL)
            for reference, tip in _REFERENCE_TIPS.items()
        }
        self.view = Choice(
            "View", "What every run's panel shows.", ((view, view.value) for view in View)
        )
        self.wipe = tool_button("Wipe", "Compare two pictures under a divider that you drag.", True)
        self.fit = tool_button("Fit", "Zoom out to the whole picture, as a double-click does.")
        self.hint = Phrases(centred=True, quiet=True)
        self.view_bar = holder(
            row(*self.references.values(), self.hint, self.view, self.wipe, self.fit)
        )
        self.view_bar.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        self.set_stage(self.view_bar, self.grid)

        for box in self.references.values():
            box.toggled.connect(self.show_stage)
        self.view.activated.connect(lambda: self.set_view(self.view.value()))
        self.wipe.toggled.connect(self.grid.set_wipe)
        self.fit.clicked.connect(self.grid.viewport.fit)
        self.grid.view_chosen.connect(self._choose_view)
        self.grid.failed.connect(self.failed)
        self.grid.viewport.changed.connect(self._show_zoom)
        self._show_zoom()

    @property
    def settled(self) -> bool:
        return super().settled and not self.grid.busy

    def load(self, problem: PictureProblem) -> None:
        """Put another picture on the stage. The runs so far stay in the table."""
        self.runs.history.choose(())
        solvers = self.setup.solver_controls.solvers()
        self.setup.set_up(problem.source, problem.settings, solvers, problem)
        self.grid.viewport.fit()
        self.runs.records_changed.emit()
        self._rerun_if_live()

    def start_lesson(self, lesson: Lesson) -> None:
        """The runs so far are hidden, not lost: they stay in the table."""
        picture = sample_picture(lesson.sample)
        self.runs.stop()
        for record in self.runs.history.records:
            record.hidden, record.chosen = True, False
        self.runs.traces = []
        self.setup.set_up(picture, lesson.settings, lesson.solvers)
        self.references[Reference.ORIGINAL].setChecked(True)
        self.references[Reference.K_TERM].setChecked(False)
        self.references[Reference.BACK_PROJECTION].setChecked(lesson.back_projection)
        self.wipe.setChecked(False)
        self.curves.set_x_axis(("iteration", lesson.log_x))
        self.set_view(View.PICTURE)
        self.grid.viewport.look(lesson.zoom[0], QPointF(*lesson.zoom[1:]))
        self.runs.edited()
        if lesson.runs:
            self.runs.start(lesson.plan(picture))

    def set_view(self, view: View) -> None:
        self.view.set_value(view)
        self._views = {}
        self.show_stage()

    def zoom_by(self, factor: float) -> None:
        if self.grid.canvas is not None:
            self.grid.canvas.zoom_by(factor)

    def show_stage(self) -> None:
        panels = self._panels()
        request: list[Hashable] = [(panel.key, panel.title) for panel in panels]
        if panels and request != self._requested:
            self._requested = request
            self.grid.show_panels(panels)

    def shut_down(self) -> None:
        super().shut_down()
        self.grid.shut_down()

    def _panels(self) -> list[Panel]:
        """Nothing, while a run that was just started has no frame yet."""
        current, chosen = self.problem, self.runs.history.chosen
        runs = [
            Panel(record.problem, record, record.name, frame=frame)
            for record in chosen
            if (frame := record.frame_at(self.timeline.iteration)) is not None
            and isinstance(record.problem, PictureProblem)
        ]
        if not isinstance(current, PictureProblem) or len(runs) < len(chosen):
            return []
        on_this_picture = not runs or any(
            run.problem.source.digest == current.truth.picture.digest for run in runs
        )
        problem = current if on_this_picture else runs[0].problem
        # The k-term picture steps in whenever the controls have moved on from the runs on show.
        unseen = all(run.problem.truth.key != problem.truth.key for run in runs)
        previewing = unseen and not (self.live and runs)
        references = [
            Panel(problem, reference, reference.value)
            for reference, box in self.references.items()
            if box.isChecked() or (reference is Reference.K_TERM and previewing)
        ]
        return [self._viewed(panel) for panel in (*references, *runs)]

    def _viewed(self, panel: Panel) -> Panel:
        shared = View.PICTURE if panel.source is Reference.ORIGINAL else self.view.value()
        view = self._views.get(panel.title, shared)
        return replace(panel, view=view if view in panel.views else View.PICTURE)

    def _choose_view(self, title: str, view: View) -> None:
        self._views[title] = view
        self.show_stage()

    def _still_wanted(self, panel: Panel) -> bool:
        record = panel.source
        if not isinstance(record, Record):
            return True
        wanted = record in self.runs.history.records and not self.runs.is_cancelled(record)
        if not wanted:
            self._requested = []
        return wanted

    def _show_zoom(self) -> None:
        zoom = self.grid.viewport.zoom
        self.fit.setEnabled(zoom > 1)
        zoomed = [f"Zoom ×{zoom:.1f}", "drag to pan", "double-click to fit"]
        self.hint.show_phrases(zoomed if zoom > 1 else ["Drag a box to zoom in"])
