"""A heat map over two settings, for one method, on a reduced copy of the picture."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from miqp_studio.experiments.pairs import TAU_RHO, Pair, pairs_of
from miqp_studio.experiments.sweep import (
    MAP_GRID,
    MAP_ITERATIONS,
    MAP_SIZE,
    METRICS,
    Standing,
    Sweep,
    metrics_of,
)
from miqp_studio.figures.sweep import EDGE_NAME, MARKS, write_map
from miqp_studio.figures.views import decibels
from miqp_studio.formats import Picture
from miqp_studio.gui.controls.picture import PictureControls
from miqp_studio.gui.controls.setup import Setup
from miqp_studio.gui.kit.widgets import Choice
from miqp_studio.gui.pages.map.kind import YOURS, Detail, Export, MapKind
from miqp_studio.gui.results.heat_map import HeatMap
from miqp_studio.gui.running.background import Background
from miqp_studio.gui.running.problem_builder import Defaults
from miqp_studio.instruments.registry import instrument_class
from miqp_studio.problems.settings import PictureSettings, SolverSettings
from miqp_studio.solvers.registry import solver_class

_INTRODUCTION = (
    f"Each cell is a run on a reduced copy of the picture, {MAP_SIZE} pixels on its longer side."
)
_EDGES = " Those between the dashed edges should succeed: press Run to see."
_STANDINGS = {
    Standing.PREDICTED: ", copied from a like cell",
    Standing.ENDED_EARLY: ", then ended as hopeless",
}


class GridMap(MapKind):
    plot: HeatMap
    part = "cell"

    def __init__(self, setup: Setup[PictureControls]) -> None:
        super().__init__(setup)
        self.over = "tau-rho"
        self.grid = MAP_GRID
        self.sweep: Sweep | None = None
        self.outlook: Sweep | None = None
        """The map that Run would start, for its predicted edges."""
        self.plot = HeatMap(YOURS)
        self.method = Choice("Method", "The method that runs in each cell.")
        self.colour_by = Choice(
            "Colour by", "What the colour of a cell stands for.", METRICS.items()
        )
        self._foreseen: tuple | None = None
        self._drawn: tuple | None = None

    @property
    def hint(self) -> str:
        if self.outlook and self.outlook.edges:
            return ""  # the edges would strike through it
        return "Press Run to fill the map, first where success turns into failure."

    def pairs(self) -> dict[str, str]:
        """The label of every pair of settings that some method can be mapped over."""
        methods = self._setup.solver_controls.methods
        return {name: pair.label for each in methods for name, pair in pairs_of(each.name).items()}

    def offer(self) -> None:
        """List the methods that suit the pair and the problem, and the scores that there are."""
        controls, problem = self._setup.solver_controls, self._setup.builder.problem
        having = [method for method in controls.methods if self.over in pairs_of(method.name)]
        able = [method for method in having if not (problem and problem.objection(method.name))]
        methods = {method.name: method.label for method in able or having}
        relist(self.method, methods, [solver.method for solver in controls.solvers()])
        if self.sweep is not None:
            relist(self.colour_by, self.sweep.metrics, [])
        elif problem is not None:
            relist(self.colour_by, metrics_of(problem, self.method.value()), [])

    def foresee(self, background: Background, then: Callable[[], object]) -> None:
        """Work out `outlook`, if it is out of date."""
        inputs = None if self.objection() or self._pair is not TAU_RHO else self.inputs()
        if inputs == self._foreseen:
            return
        self._foreseen, self.outlook = inputs, None

        def keep(sweep: Sweep) -> None:
            if inputs == self._foreseen:
                self.outlook = sweep
                then()

        if inputs is not None:
            # Settings that the copy cannot take are refused when Run is pressed.
            background.submit("outlook", lambda: Sweep(*inputs), keep, lambda _: None)

    def objection(self) -> str:
        if not isinstance(self._setup.source, Picture):
            return "This map needs a picture. A fully sampled scan can have PSNR against m/n."
        problem, settings = self._setup.builder.problem, self._setup.controls.portable_settings()
        if problem is not None and (objection := problem.objection(self.method.value())):
            return objection
        return self._pair.objection(settings)

    def inputs(self) -> tuple:
        varied, own = self._pair.keys, self._setup.solver_controls.solver(self.method.value())
        settings = replace(self._setup.controls.portable_settings(), size=MAP_SIZE)
        # What follows a rule was set for the working size, and would not suit the copy.
        kept = {
            each.key: own.parameters[each.key]
            for each in solver_class(own.method).parameters
            if each.key in own.parameters and each.key not in varied and not callable(each.default)
        }
        tau, limit = None if "tau" in varied else own.tau, min(own.max_iter, MAP_ITERATIONS)
        return (
            self._setup.source,
            self._pair.measurement_at(self._pair.default, settings),
            SolverSettings(own.method, tau, None, limit, own.tol, kept),
            self.over,
            self.grid,
        )

    def code(self) -> tuple[type, ...]:
        instrument = self._setup.controls.portable_settings().instrument
        return solver_class(self.method.value()), instrument_class(instrument)

    def _fill(self, inputs: tuple, interrupted: Callable[[], bool]) -> None:
        self.sweep = sweep = self.sweep or Sweep(*inputs, shortcuts=True)  # type: ignore[misc]
        sweep.run(interrupted)

    def progress(self) -> tuple[int, int]:
        sweep = self.sweep
        return (0, 0) if sweep is None else (len(sweep.cells), sweep.total)

    def clear(self) -> None:
        self.sweep = self._drawn = None
        self.plot.show_axes(self._pair, self.grid)

    def draw(self) -> None:
        if (sweep := self._shown) is None:
            return
        metric, setup = self.colour_by.value(), self._setup
        if self._drawn != (state := (sweep, len(sweep.cells), metric)):
            self._drawn = state
            self.plot.show_sweep(sweep, metric)
        method, pair = sweep.solver.method, sweep.pair
        yours = None
        if method in (each.name for each in setup.solver_controls.methods):
            settings, solver = (
                setup.controls.portable_settings(),
                setup.solver_controls.solver(method),
            )
            yours = pair.point_of(settings, solver, setup.builder.defaults.get(method))
        self.plot.current_mark.setData(pos=[pair.position(yours, sweep.grid)] if yours else [])

    def title(self) -> str:
        return METRICS[self.colour_by.value()]

    def legend(self) -> list[tuple[str, str]]:
        if (sweep := self._shown) is None:
            return []
        return [(f"★ {sweep.pair.default_name}", ""), ("your settings", YOURS)]

    def key(self) -> list[tuple[str, str]]:
        if (sweep := self._shown) is None:
            return []
        marks = [MARKS[standing] for standing in sweep.marks()] if sweep.cells else []
        edges = [(f"– – {EDGE_NAME}", "")] * bool(sweep.edges)
        return [*edges, *((f"{mark.glyph} {mark.name}", "") for mark in marks)]

    def describe(self) -> str:
        if (sweep := self.sweep) is None:
            return _INTRODUCTION + _EDGES * bool(self.outlook and self.outlook.edges)
        return f"On a reduced copy. {sweep.describe()}. {sweep.error()}".strip()

    def detail(self) -> Detail:
        if (sweep := self._shown) is None:
            return Detail()
        self.plot.outline(index := self.plot.index)
        heading, cell = sweep.pair.name(sweep.pair.point(index, sweep.grid)), sweep.cells.get(index)
        verdict = sweep.verdict(index)
        expected = f"Predicted: {verdict.line}." if verdict and verdict.line else ""
        if cell is None:
            return Detail(heading, None, f"Not computed yet.\n{expected}".strip())
        ceiling = f"; the best that k can do is {decibels(cell.ceiling)}"
        ceiling *= not sweep.problem.whole
        sse = "" if cell.sse is None else f"SSE {cell.sse:.3f} · "
        numbers = f"{decibels(cell.psnr)}{ceiling}\n{sse}{cell.iterations:,} iterations"
        if cell.standing in _STANDINGS:
            failure = expected if verdict and verdict.fails else ""
            return Detail(heading, cell.image, f"{numbers}{_STANDINGS[cell.standing]}", failure)
        return Detail(heading, cell.image, numbers, cell.diagnosis)

    def adopt(self) -> str:
        sweep, setup, controls = self._shown, self._setup, self._setup.solver_controls
        settings = setup.controls.settings()
        if sweep is None or not isinstance(settings, PictureSettings):
            return ""
        pair, method = sweep.pair, sweep.solver.method
        if method not in (each.name for each in controls.methods):
            return ""
        point = pair.point(self.plot.index, sweep.grid)

        def adopt(defaults: Defaults) -> None:
            if pair is TAU_RHO and method not in defaults:
                return
            solver = pair.solver_at(point, controls.solver(method), lambda: defaults[method])
            if pair is TAU_RHO:
                rho = None if point[0] == 1 else float(f"{solver.parameters['rho']:.4g}")
                solver = replace(solver, parameters={**solver.parameters, "rho": rho})
            # The first gives the settings that they share.
            solvers = [solver, *(each for each in controls.solvers() if each.method != method)]
            setup.set_up(setup.source, pair.measurement_at(point, settings), solvers)
            self.draw()

        if pair is TAU_RHO:
            setup.builder.with_defaults(adopt)
        else:
            adopt({})
        return pair.name(point)

    def export(self) -> Export:
        sweep, metric = self.sweep, self.colour_by.value()
        assert sweep is not None

        def write(figure: Path, table: Path) -> None:
            write_map(figure, sweep, metric)
            sweep.write_csv(table)

        return write

    @property
    def _pair(self) -> Pair:
        return pairs_of(self.method.value())[self.over]

    @property
    def _shown(self) -> Sweep | None:
        return self.sweep or self.outlook


def relist(choice: Choice, options: dict[str, str], favourites: list[str]) -> None:
    """The choice stays if it can, and else goes to the first favourite that is listed."""
    wanted = [choice.value(), *favourites] if choice.count() else favourites
    choice.set_options(options.items())
    choice.set_value(next(each for each in (*wanted, *options) if each in options))
