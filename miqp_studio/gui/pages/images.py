"""The Images tab: the original, what was measured, and what came back."""

from collections.abc import Hashable, Mapping, Sequence

from PySide6.QtCore import QPoint, QPointF, Signal
from PySide6.QtWidgets import QMenu, QSizePolicy, QStackedWidget

from miqp_studio.figures.panels import Panel, Reference, View, references_of
from miqp_studio.formats import Picture, sample_picture
from miqp_studio.gui.controls.picture import PictureControls
from miqp_studio.gui.controls.setup import Setup
from miqp_studio.gui.kit.widgets import Choice, holder, menu_button, row, tool_button
from miqp_studio.gui.pages.run_page import RunPage
from miqp_studio.gui.pictures.grid import PictureGrid
from miqp_studio.gui.pictures.painter import MaskPainter
from miqp_studio.gui.pictures.stage import Stage
from miqp_studio.gui.running.live import Phase
from miqp_studio.instruments.registry import instrument_class
from miqp_studio.lessons.lesson import Lesson
from miqp_studio.problems.imaging import ImagingProblem
from miqp_studio.problems.settings import SolverSettings
from miqp_studio.sensing.kinds import Domain, Sampling
from miqp_studio.solvers.registry import BUILT_IN, DEFAULT_METHODS, DEVICE_METHODS
from miqp_studio.studies.record import Record

_REFERENCE_TIPS = {
    Reference.ORIGINAL: "The picture that the runs are scored against.",
    Reference.MEASURED: "What the instrument recorded, which is all that a method is given.",
    Reference.K_TERM: "The picture made of the k largest coefficients.",
    Reference.ZERO_FILLED: "What the measurements give with no solver at all.",
}
_MAPS = "Coil maps"
# The paper's methods need an exact step towards the readings, which on CT is a long solve.
_ON_PROJECTIONS = tuple(name for name in DEVICE_METHODS if name not in DEFAULT_METHODS)


class ImagesPage(RunPage):
    menu_requested = Signal(QPoint)
    """For the run that is selected in the table."""

    setup: Setup[PictureControls]

    def __init__(self, setup: Setup[PictureControls]) -> None:
        super().__init__(setup)
        self.stage = Stage()
        self._suggested: Sequence[str] = DEFAULT_METHODS
        self._requested: list[Hashable] = []
        self.grid = PictureGrid(self._still_wanted)
        self.painter = MaskPainter(setup, self.grid.measured.canvas)
        menu = QMenu(self, toolTipsVisible=True)
        self.references = {each: menu.addAction(each.value) for each in _REFERENCE_TIPS}
        self.show_button = menu_button("Show", "Choose the pictures beside the runs.", menu)
        self.view = Choice("View", "What every run's panel shows.", [(View.PICTURE, "Picture")])
        self.wipe = tool_button("Wipe", "Compare two pictures under a divider that you drag.", True)
        self.fit = tool_button("Fit", "Zoom out to the whole picture.")
        self.maps = tool_button(_MAPS, "Show each coil's sensitivity, in the Measured panel.", True)
        self.maps.hide()
        tools = (self.fit, self.maps, self.show_button, self.view, self.wipe, self.inside_button)
        self.view_bar = holder(row(self.caption, *tools))
        # Stacked, so that taking up the brush does not move what is under them.
        self._bars = QStackedWidget()
        self._bars.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        for bar in (self.view_bar, self.painter):
            self._bars.addWidget(bar)
        self.set_stage(self._bars, self.grid)
        self._connect_stage()
        self._show_zoom()

    def _connect_stage(self) -> None:
        grid = self.grid
        for reference, action in self.references.items():
            action.setCheckable(True)
            action.setToolTip(_REFERENCE_TIPS[reference])
            action.triggered.connect(lambda on, each=reference: self.show_reference(each, on))
        self.view.activated.connect(lambda: self.set_view(self.view.value()))
        self.wipe.toggled.connect(grid.set_wipe)
        self.fit.clicked.connect(grid.fit)
        self.maps.clicked.connect(self._show_maps)
        grid.view_chosen.connect(self._choose_view)
        grid.pin_toggled.connect(self._toggle_pin)
        grid.menu_requested.connect(self._open_menu)
        grid.failed.connect(self.failed)
        grid.enlarged_changed.connect(self.share_room)
        grid.enlarged_changed.connect(self._show_caption)
        grid.measured.reading_chosen.connect(self._choose_reading)
        for viewport in (grid.viewport, grid.measured.canvas.viewport):
            viewport.changed.connect(self._show_zoom)
        self.painter.field.paint.toggled.connect(self._follow_painter)
        self.setup.builder.problem_changed.connect(self.activity_changed)
        self.setup.controls.instrument_chosen.connect(self._change_instrument)

    @property
    def settled(self) -> bool:
        return super().settled and not self.grid.busy

    def load(self, problem: ImagingProblem, solvers: Sequence[SolverSettings] = ()) -> None:
        """Put another picture or scan on the stage. The runs so far stay in the table."""
        setup = self.setup
        if problem.on_device and problem.instrument.sampling is not Sampling.PROJECTIONS:
            self._suggest_methods(DEVICE_METHODS)
        solvers = solvers or setup.solver_controls.solvers()
        self.stage.readout, self.stage.reading = "", None
        self.runs.history.clear_stage()
        setup.set_up(problem.source, problem.settings, solvers, problem, setup.variations)
        self.grid.fit()
        self.runs.records_changed.emit()
        self.rerun_if_live()

    def set_up_lesson(self, lesson: Lesson) -> None:
        """The runs so far are hidden, not lost: they stay in the table."""
        self.runs.set_live(False)
        self.runs.stop()
        self.runs.history.choose(())
        self.runs.history.clear_stage()
        self.leave_mode()
        self.setup.set_up(sample_picture(lesson.sample), lesson.settings, lesson.solvers)
        self.stage.asked = {}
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
        settings = lesson.trial_settings or lesson.settings
        self.setup.set_up(picture, settings, lesson.solvers, variations=lesson.variations)
        if plan := lesson.plan(picture):
            self.start(plan, steps=lesson.steps)

    @property
    def can_undo(self) -> bool:
        return self.painter.field.can_undo if self.painter.active else super().can_undo

    def undo(self) -> None:
        """A stroke while the brush is up, and otherwise the deletion of a run."""
        if self.painter.active:
            self.painter.field.undo()
        else:
            super().undo()

    def leave_mode(self) -> bool:
        """Put the brush down, and show every picture again. False if there was nothing to leave."""
        was_in_one = self.painter.active or self.grid.enlarged is not None
        self.painter.field.paint.setChecked(False)
        self.grid.enlarge(None)
        return was_in_one

    def set_view(self, view: View) -> None:
        self.stage.view, self.stage.own_views = View(view), {}
        self.show_stage()

    def show_reference(self, reference: Reference, shown: bool) -> None:
        self.stage.asked[reference] = shown
        self.show_stage()

    def show_differences(self) -> None:
        """From the selected run, which is pinned for that."""
        self.on_runs.make_reference()
        self.set_view(View.DIFFERENCE)

    def zoom_by(self, factor: float) -> None:
        if self.grid.canvas is not None:
            self.grid.canvas.zoom_by(factor)

    def show_stage(self) -> None:
        current, stage = self.problem, self.stage
        if not isinstance(current, ImagingProblem):
            return
        holding = self.runs.phase is Phase.AWAITING_PICTURES
        panels = stage.panels(self.runs.history, current, self.timeline.iteration, holding)
        request = [stage.painting, *((panel.key, panel.lettering) for panel in panels)]
        if request != self._requested:
            self._requested = request
            self.grid.show_panels(panels, stage.painting)
            self._offer(panels)
        self._show_caption()

    def panel_scores(self, record: Record) -> Mapping[str, float]:
        for panel, layer in self.grid.shown:
            psnr = layer.rendering.psnr
            raw = panel.view is View.RAW or (panel.frame is not None and panel.frame.stand_in)
            if panel.source is record and not raw and psnr is not None:
                return {"psnr": psnr}
        return {}

    def share_room(self) -> None:
        """An enlarged picture, or the mask under the brush, has all of it."""
        super().share_room()
        if self.grid.enlarged is not None or self.stage.painting:
            self.results.hide()
        if self.stage.painting:
            self.findings.hide()

    def shut_down(self) -> None:
        super().shut_down()
        self.grid.shut_down()

    def _offer(self, panels: Sequence[Panel]) -> None:
        """Make the controls say what is on show."""
        problem, shown = self.stage.problem, {panel.source for panel in panels}
        assert problem is not None
        for reference, action in self.references.items():
            action.setVisible(reference in references_of(problem))
            action.setChecked(reference in shown)
            action.setText(reference.title_on(problem))
        self.maps.setVisible(any(each.name == _MAPS for each in problem.instrument.readouts()))
        self.maps.setChecked(self.stage.readout == _MAPS and Reference.MEASURED in shown)
        views = self.stage.views(panels)
        self.view.set_options((each, each.value) for each in views)
        self.view.set_value(self.stage.view if self.stage.view in views else View.PICTURE)
        self.view.setVisible(len(views) > 1)

    def _choose_view(self, panel: Panel, view: View | str) -> None:
        if panel.source is Reference.MEASURED:
            self.stage.readout = view
        else:
            self.stage.own_views[panel.slot] = View(view)
        self.show_stage()

    def _show_maps(self, shown: bool) -> None:
        self.stage.readout = _MAPS * shown
        self.show_reference(Reference.MEASURED, True)

    def _choose_reading(self, reading: int) -> None:
        self.stage.reading = reading
        self.show_stage()

    def _toggle_pin(self, panel: Panel) -> None:
        if panel.record is not None:
            self.on_runs.toggle_pinned(panel.record)

    def _open_menu(self, panel: Panel, point: QPoint) -> None:
        if panel.record is not None and panel.record in self.runs.history.records:
            self.table.select(panel.record)
            self.menu_requested.emit(point)

    def _still_wanted(self, panel: Panel) -> bool:
        """A live run that was replaced meanwhile is: it is labelled, and the next is not ready."""
        record = panel.source
        wanted = not isinstance(record, Record) or self.live or record in self.runs.history.records
        if not wanted:
            self._requested = []
        return wanted

    def _change_instrument(self) -> None:
        """Another instrument is another story, so the runs so far leave the stage."""
        instrument = instrument_class(self.setup.controls.instrument.value())
        usual = DEVICE_METHODS if instrument.native is Domain.PIXELS else DEFAULT_METHODS
        self._suggest_methods(
            _ON_PROJECTIONS if instrument.sampling is Sampling.PROJECTIONS else usual
        )
        self.stage.readout, self.stage.reading = "", None
        if not self.runs.busy and not self.live:
            self.runs.history.clear_stage()
            self.runs.records_changed.emit()

    def _suggest_methods(self, names: Sequence[str]) -> None:
        """Unless the user has made a choice of their own among the built-in ones."""
        controls = self.setup.solver_controls
        ticked = controls.ticked()
        if {*ticked} & {*BUILT_IN} in map(set, (DEFAULT_METHODS, DEVICE_METHODS, self._suggested)):
            self._suggested = names
            own = [name for name in ticked if name not in BUILT_IN]
            controls.set_solvers([controls.solver(name) for name in (*names, *own)])

    def _follow_painter(self, active: bool) -> None:
        self._bars.setCurrentWidget(self.painter if active else self.view_bar)
        self.stage.painting = active
        self.activity_changed.emit()
        if active:
            self.wipe.setChecked(False)
            self.grid.enlarge(None)
        self.share_room()
        self.show_stage()

    def _show_caption(self) -> None:
        """With no run to describe, it says how to handle the pictures."""
        phrases = self.runs.history.caption()
        if self.grid.enlarged is not None:
            phrases = ["Double-click to go back", *phrases]
        self.caption.show_phrases(phrases or ["Double-click to enlarge", "drag a box to zoom"])

    def _show_zoom(self) -> None:
        zoom = max(self.grid.viewport.zoom, self.grid.measured.canvas.viewport.zoom)
        self.fit.setVisible(zoom > 1)
        self.fit.setText(f"Fit (×{zoom:.1f})")
