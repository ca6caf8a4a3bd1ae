"""The Map tab: one small run for each cell of a grid of settings."""

from collections.abc import Callable
from dataclasses import replace

from PySide6.QtCore import Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QPushButton

from miqp_studio.experiments.sweep import (
    MAP_GRID,
    MAP_ITERATIONS,
    MAP_SIZE,
    METRICS,
    Cell,
    Sweep,
    has_rho,
    rho_rule,
)
from miqp_studio.figures.views import decibels
from miqp_studio.gui.controls.picture import PictureControls
from miqp_studio.gui.pages.long_job import LongJob
from miqp_studio.gui.pages.page import Activity, Page
from miqp_studio.gui.pictures.still import Still
from miqp_studio.gui.plots import card
from miqp_studio.gui.problem_builder import Defaults
from miqp_studio.gui.results.heat_map import HeatMap
from miqp_studio.gui.results.legend import Legend
from miqp_studio.gui.setup import Setup
from miqp_studio.gui.widgets import STRETCH, Choice, column, explain, label, row
from miqp_studio.problems.base import with_settings
from miqp_studio.problems.settings import PictureSettings, SolverSettings

_PLANE_NAMES = {"tau-rho": "τ × ρ", "ratio-sparsity": "m/n × k"}
_INTRODUCTION = (
    f"Each cell is a run on a reduced copy of the picture, {MAP_SIZE} pixels on its longer side."
)


class MapPage(Page):
    run_requested = Signal()

    def __init__(self, setup: Setup[PictureControls]) -> None:
        super().__init__()
        self._setup = setup
        self.sidebar = setup.sidebar
        self.grid = MAP_GRID
        self.sweep: Sweep | None = None
        self._inputs: tuple | None = None
        self._drawn: tuple | None = None
        self.job = LongJob(self, tick_ms=100)
        self._build()
        self.job.ticked.connect(self._show_map)
        self.job.activity_changed.connect(self.activity_changed)
        self.job.failed.connect(self.failed)
        self.plane.activated.connect(self._change_plane)
        self.method.activated.connect(self._describe)
        self.colour_by.activated.connect(self._show_map)
        self.heat.pointed.connect(self._show_cell)
        self.heat.picked.connect(self._adopt)
        self.run_button.clicked.connect(self._run_adopted)
        setup.solver_controls.changed.connect(self._describe)
        setup.builder.defaults_changed.connect(self._describe)
        self._change_plane()

    def _build(self) -> None:
        self.plane = Choice("Map of", "The two settings that the map varies.", _PLANE_NAMES.items())
        self.method = Choice("Method", "The method that runs in each cell.")
        self.colour_by = Choice(
            "Colour by", "What the colour of a cell stands for.", METRICS.items()
        )
        self.note = label(role="note", wrap=True)
        self.heat = HeatMap()
        self.legend = Legend("")
        self.picture = Still("Point at a cell to see its picture.")
        self.heading, self.numbers = label(role="heading", wrap=True), label(wrap=True)
        self.diagnosis = label(role="warning", wrap=True)
        self.run_button = QPushButton("Run the adopted settings")
        explain(self.run_button, "Run", "Run the side bar's settings at the working size.")
        for line in (self.heading, self.numbers, self.diagnosis):
            line.setMargin(4)
        cell = card(self.heading, self.picture, self.numbers, self.diagnosis, self.run_button)
        body = row(card(self.legend, self.heat), cell)
        body.setStretch(0, 5)
        body.setStretch(1, 3)
        choices = row(
            *(label("Map of"), self.plane, label("for"), self.method),
            *(label("coloured by"), self.colour_by, STRETCH),
        )
        layout = column(choices, self.note, body, spacing=4)
        layout.setStretch(2, 1)
        self.setLayout(layout)

    def activity(self) -> Activity:
        sweep = self.sweep
        return Activity(self.job.busy, progress=len(sweep.cells) / sweep.total if sweep else 0)

    def run(self) -> None:
        """Start a map, or carry on with a stopped one if its settings still stand."""
        if self.job.busy:
            return
        inputs = self._current_inputs()
        if inputs != self._inputs or self.sweep is None or self.sweep.finished:
            self._clear()
            self.heat.set_hint("Starting…")
        self._inputs = inputs

        def work(interrupted: Callable[[], bool]) -> None:
            self.sweep = sweep = self.sweep or Sweep(*inputs)
            sweep.run(interrupted)

        self.job.start(work)
        self._describe()

    def stop(self) -> None:
        self.job.stop()

    def shut_down(self) -> None:
        self.job.shut_down()

    def showEvent(self, event: QShowEvent) -> None:
        self._describe()

    def _current_inputs(self) -> tuple:
        """The arguments of the `Sweep` that Run would start, less the settings that it varies."""
        settings = replace(self._setup.controls.portable_settings(), size=MAP_SIZE)
        own = self._setup.solver_controls.solver(self.method.value())
        # ρ and M follow their rules: values set for the working size would not suit the copy.
        solver = SolverSettings(
            own.method, own.tau, None, min(own.max_iter, MAP_ITERATIONS), own.tol
        )
        if self.plane.value() == "tau-rho":
            solver = replace(solver, tau=None)
        else:
            default = PictureSettings()
            settings = replace(settings, ratio=default.ratio, sparsity=default.sparsity)
        return self._setup.source, settings, solver, self.plane.value(), self.grid

    def _change_plane(self) -> None:
        chosen = self.method.value() if self.method.count() else None
        methods = [
            m
            for m in self._setup.solver_controls.methods
            if self.plane.value() != "tau-rho" or has_rho(m.name)
        ]
        self.method.set_options((method.name, method.label) for method in methods)
        if chosen in self.method.values:
            self.method.set_value(chosen)
        if not self.job.busy and self.sweep is None:
            self._clear()
        self._describe()

    def _clear(self) -> None:
        self.sweep = self._drawn = None
        self.heat.show_plane(self.plane.value(), self.grid)
        self.heat.set_hint("Press Run to fill the map, from coarse to fine.")
        self.legend.title = METRICS[self.colour_by.value()]
        self.picture.show_pixels(None)
        for line in (self.heading, self.numbers, self.diagnosis):
            line.clear()

    def _show_map(self) -> None:
        sweep, metric = self.sweep, self.colour_by.value()
        self.legend.title = METRICS[metric]
        self.legend.update()
        if sweep is not None and sweep.cells and self._drawn != (len(sweep.cells), metric):
            self._drawn = (len(sweep.cells), metric)
            self.heat.set_hint("")
            self.heat.show_sweep(sweep, metric)
            self._show_cell()
        elif not self.job.busy and (sweep is None or not sweep.cells):
            self._clear()
        self._describe()
        self.activity_changed.emit()

    def _describe(self) -> None:
        sweep = self.sweep
        if sweep is None or not sweep.cells:
            self.note.setText(_INTRODUCTION)
            self.legend.show_entries([])
            return
        if self._current_inputs() != self._inputs:
            advice = "The settings have changed since: press Run for a new map."
        elif sweep.finished:
            advice = "Click a cell to adopt its settings."
        else:
            advice = f"{len(sweep.cells)} of {sweep.total} cells."
        self.note.setText(f"On a reduced copy. {sweep.describe()}. {advice}")
        self.legend.show_entries([("★ the paper's default", ""), ("your settings", "#ff5d8f")])
        if (settings := self._current_settings(sweep)) is not None:
            self.heat.current_mark.setData(pos=[sweep.position(settings)])

    def _current_settings(self, sweep: Sweep) -> tuple[float, float] | None:
        if sweep.plane != "tau-rho":
            settings = self._setup.controls.portable_settings()
            return settings.ratio, settings.sparsity
        default = self._setup.builder.defaults.get(sweep.solver.method)
        if default is None:
            return None
        solver = self._setup.solver_controls.solver(sweep.solver.method)
        rule = rho_rule(default, solver)
        return solver.parameters.get("rho", rule) / rule, with_settings(default, solver).tau

    def _pointed_cell(self) -> Cell | None:
        index = self.sweep.nearest(self.heat.index) if self.sweep else None
        if self.sweep is None or index is None:
            return None
        self.heat.outline(index)
        return self.sweep.cells[index]

    def _show_cell(self) -> None:
        cell = self._pointed_cell()
        if cell is None or self.sweep is None:
            return
        self.picture.show_pixels(cell.image)
        self.heading.setText(self.sweep.name(cell))
        self.numbers.setText(
            f"{decibels(cell.psnr)} (ceiling {decibels(cell.ceiling)})\n"
            f"SSE {cell.sse:.3f} · {cell.iterations:,} iterations"
        )
        self.diagnosis.setText(cell.diagnosis)
        # Room for the longest, so that the picture keeps its size from cell to cell.
        self.diagnosis.setMinimumHeight(3 * self.fontMetrics().lineSpacing() + 8)

    def _adopt(self) -> None:
        cell, sweep, setup = self._pointed_cell(), self.sweep, self._setup
        if cell is None or sweep is None:
            return
        solver = setup.solver_controls.solver(sweep.solver.method)

        def adopt_penalty(defaults: Defaults) -> None:
            if solver.method not in defaults:
                return
            priced = replace(solver, tau=cell.y)
            rule = rho_rule(defaults[solver.method], priced)
            rho = {} if cell.x == 1 else {"rho": float(f"{cell.x * rule:.4g}")}
            others = {key: value for key, value in solver.parameters.items() if key != "rho"}
            setup.solver_controls.set_solvers([replace(priced, parameters=others | rho)])
            self._describe()

        if sweep.plane == "tau-rho":
            setup.builder.with_defaults(adopt_penalty)
        else:
            settings = replace(setup.controls.portable_settings(), ratio=cell.x, sparsity=cell.y)
            setup.set_up(setup.source, settings, [solver])
        self.said.emit(f"Adopted {sweep.name(cell)}.")

    def _run_adopted(self) -> None:
        # After whatever adoption is still on its way.
        self._setup.builder.with_defaults(lambda _: self.run_requested.emit(), key="run")
