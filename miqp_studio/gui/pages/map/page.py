"""The Map tab: the choice of map, the job that fills it, and the run that is pointed at."""

from PySide6.QtCore import Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QPushButton

from miqp_studio.gui.controls.picture import PictureControls
from miqp_studio.gui.controls.setup import Setup
from miqp_studio.gui.kit.plots import card
from miqp_studio.gui.kit.widgets import STRETCH, Choice, column, explain, holder, label, row
from miqp_studio.gui.pages.long_job import LongJob
from miqp_studio.gui.pages.map.grid import GridMap, relist
from miqp_studio.gui.pages.map.kind import MapKind
from miqp_studio.gui.pages.map.ratios import RatioMap
from miqp_studio.gui.pages.page import Activity, Page
from miqp_studio.gui.pictures.still import Still
from miqp_studio.gui.results.legend import Legend
from miqp_studio.gui.running.background import Background

_RATIOS = {"ratios": "PSNR against m/n"}


class MapPage(Page):
    run_requested = Signal()

    def __init__(self, setup: Setup[PictureControls]) -> None:
        super().__init__()
        self._setup = setup
        self.sidebar = setup.sidebar
        self.grid_map, self.ratio_map = GridMap(setup), RatioMap(setup)
        self.kind: MapKind = self.grid_map
        """The one on show."""
        self._filling: MapKind = self.kind
        self.job = LongJob(self, tick_ms=100)
        self.background = Background(self)
        self._build()
        self.job.ticked.connect(self._tick)
        self.job.activity_changed.connect(self.activity_changed)
        self.job.failed.connect(self.failed)
        self.over.activated.connect(self._tick)
        self.run_button.clicked.connect(self._run_adopted)
        for kind in (self.grid_map, self.ratio_map):
            kind.plot.pointed.connect(self._show_detail)
            kind.plot.picked.connect(self._adopt)
        for signal in (
            self.grid_map.method.activated,
            self.grid_map.colour_by.activated,
            setup.solver_controls.changed,
            setup.builder.problem_changed,
            setup.builder.defaults_changed,
        ):
            signal.connect(self._follow)
        self._tick()

    def _build(self) -> None:
        grids = self.grid_map
        self.over = Choice("Map of", "The settings that the map varies.")
        self.note = label(role="note", wrap=True)
        self.legend, self.key = Legend(""), Legend("")
        self.picture = Still("Point at a finished run to see its picture.")
        self.heading, self.numbers = label(role="heading", wrap=True), label(wrap=True)
        self.diagnosis = label(role="warning", wrap=True)
        self.run_button = QPushButton("Run the adopted settings")
        explain(self.run_button, "Run", "Run the side bar's settings at the working size.")
        for line in (self.heading, self.numbers, self.diagnosis):
            line.setMargin(4)
        cell = card(self.heading, self.picture, self.numbers, self.diagnosis, self.run_button)
        body = row(card(self.legend, grids.plot, self.ratio_map.plot, self.key), cell)
        body.setStretch(0, 5)
        body.setStretch(1, 3)
        self._grid_choices = holder(
            row(label("for"), grids.method, label("coloured by"), grids.colour_by)
        )
        choices = row(label("Map of"), self.over, self._grid_choices, STRETCH)
        layout = column(choices, self.note, body, spacing=4)
        layout.setStretch(2, 1)
        self.setLayout(layout)

    @property
    def has_results(self) -> bool:
        return self.kind.progress()[0] > 0

    def activity(self) -> Activity:
        done, total = (self._filling if self.job.busy else self.kind).progress()
        return Activity(self.job.busy, progress=done / total if total else 0)

    def run(self) -> None:
        if self.job.busy:
            return
        self._offer()
        if objection := self.kind.objection():
            self.failed.emit(objection)
            return
        self._filling = self.kind
        self.job.start(self.kind.start())
        self._show()

    def stop(self) -> None:
        self.job.stop()

    def shut_down(self) -> None:
        self.job.shut_down()
        self.background.shut_down()

    def showEvent(self, event: QShowEvent) -> None:
        self._show()

    def _offer(self) -> None:
        """Plug-ins come and go, and with them the pairs of settings."""
        relist(self.over, self.grid_map.pairs() | _RATIOS, [])
        on_grid = self.over.value() not in _RATIOS
        if on_grid:
            self.grid_map.over = self.over.value()
            self.grid_map.offer()
            self.grid_map.foresee(self.background, self._follow)
        self.kind = self.grid_map if on_grid else self.ratio_map
        self._grid_choices.setVisible(on_grid)
        self.grid_map.plot.setVisible(on_grid)
        self.ratio_map.plot.setVisible(not on_grid)

    def _follow(self) -> None:
        # Dragging a slider on the Images tab must not pay for this one.
        if self.isVisible():
            self._show()

    def _tick(self) -> None:
        self._show()
        self.activity_changed.emit()

    def _show(self) -> None:
        self._offer()
        kind, (done, total) = self.kind, self.kind.progress()
        filling = self.job.busy and self._filling is kind
        if not (done or filling):
            kind.clear()
        objection = kind.objection()
        kind.draw()
        kind.plot.set_hint("" if done else "Starting…" if filling else objection or kind.hint)
        self.legend.title = kind.title()
        self.legend.show_entries(kind.legend())
        self.key.show_entries(kind.key())
        self.legend.update()
        if not done:
            advice = ""
        elif kind.is_stale:
            advice = objection or "The settings have changed since: press Run for a new map."
        elif done == total:
            advice = f"Click a {kind.part} to adopt its settings."
        else:
            advice = f"{done} of {total} {kind.part}s."
        if self.job.busy and not filling:
            advice += " Another map is still being made."
        self.note.setText(f"{kind.describe()} {advice}".strip())
        self._show_detail()

    def _show_detail(self) -> None:
        detail = self.kind.detail()
        self.picture.show_pixels(detail.image)
        self.heading.setText(detail.heading)
        self.numbers.setText(detail.numbers)
        self.diagnosis.setText(detail.diagnosis)
        # Room for the longest, so that the picture keeps its size from run to run.
        self.diagnosis.setMinimumHeight(3 * self.fontMetrics().lineSpacing() + 8)

    def _adopt(self) -> None:
        if objection := self.kind.objection():
            self.said.emit(objection)
        elif name := self.kind.adopt():
            self.said.emit(f"Adopted {name}.")

    def _run_adopted(self) -> None:
        # After whatever adoption is still on its way.
        self._setup.builder.with_defaults(lambda _: self.run_requested.emit(), key="run")
