"""A heat map over two settings, for one method, on a reduced copy of the picture."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from miqp_studio.experiments.planes import PLANES, rho_rule
from miqp_studio.experiments.sweep import (
    MAP_GRID,
    MAP_ITERATIONS,
    MAP_SIZE,
    METRICS,
    Cell,
    Sweep,
    metrics_of,
)
from miqp_studio.figures.views import decibels
from miqp_studio.formats import Picture
from miqp_studio.gui.controls.picture import PictureControls
from miqp_studio.gui.controls.setup import Setup
from miqp_studio.gui.kit.widgets import Choice
from miqp_studio.gui.pages.map.kind import YOURS, Detail, Export, MapKind
from miqp_studio.gui.results.heat_map import HeatMap
from miqp_studio.gui.running.problem_builder import Defaults
from miqp_studio.problems.base import with_settings
from miqp_studio.problems.settings import PictureSettings, SolverSettings

_INTRODUCTION = (
    f"Each cell is a run on a reduced copy of the picture, {MAP_SIZE} pixels on its longer side."
)
# Values set for the working size would not suit the copy, so these follow their rules, as M does.
_SIZE_BOUND = ("rho", "k")


class GridMap(MapKind):
    plot: HeatMap
    part = "cell"
    hint = "Press Run to fill the map, first where success turns into failure."

    def __init__(self, setup: Setup[PictureControls]) -> None:
        super().__init__(setup)
        self.plane = next(iter(PLANES))
        self.grid = MAP_GRID
        self.sweep: Sweep | None = None
        self.plot = HeatMap(YOURS)
        self.method = Choice("Method", "The method that runs in each cell.")
        self.colour_by = Choice(
            "Colour by", "What the colour of a cell stands for.", METRICS.items()
        )
        self._drawn: tuple | None = None

    def offer(self) -> None:
        """List the methods that suit the plane and the problem, and the scores that there are."""
        controls, problem = self._setup.solver_controls, self._setup.builder.problem
        methods = {
            method.name: method.label
            for method in controls.methods
            if PLANES[self.plane].suits(method.name)
            and not (problem and problem.objection(method.name))
        }
        _relist(self.method, methods, [solver.method for solver in controls.solvers()])
        if self.sweep is not None:
            _relist(self.colour_by, self.sweep.metrics, [])
        elif problem is not None:
            _relist(self.colour_by, metrics_of(problem, self.method.value()), [])

    def objection(self) -> str:
        if not isinstance(self._setup.source, Picture):
            return "This map needs a picture. A fully sampled scan can have PSNR against m/n."
        settings = self._setup.controls.portable_settings()
        return PLANES[self.plane].objection(settings, self.method.value())

    def inputs(self) -> tuple:
        varied = {axis.key for axis in PLANES[self.plane].axes}
        settings = replace(self._setup.controls.portable_settings(), size=MAP_SIZE)
        usual = {key: getattr(PictureSettings, key) for key in varied & {"ratio", "sparsity"}}
        own = self._setup.solver_controls.solver(self.method.value())
        solver = SolverSettings(
            own.method,
            None if "tau" in varied else own.tau,
            None,
            min(own.max_iter, MAP_ITERATIONS),
            own.tol,
            {
                key: each
                for key, each in own.parameters.items()
                if key not in {*varied, *_SIZE_BOUND}
            },
        )
        return self._setup.source, replace(settings, **usual), solver, self.plane, self.grid

    def _fill(self, inputs: tuple, interrupted: Callable[[], bool]) -> None:
        self.sweep = sweep = self.sweep or Sweep(*inputs)
        sweep.run(interrupted, boundary_first=True)

    def progress(self) -> tuple[int, int]:
        sweep = self.sweep
        return (0, 0) if sweep is None else (len(sweep.cells), sweep.total)

    def clear(self) -> None:
        self.sweep = self._drawn = None
        self.plot.show_plane(self.plane, self.grid)

    def draw(self) -> None:
        sweep, metric = self.sweep, self.colour_by.value()
        assert sweep is not None
        if self._drawn != (state := (len(sweep.cells), metric)):
            self._drawn = state
            self.plot.show_sweep(sweep, metric)
        yours = self._current_settings(sweep)
        self.plot.current_mark.setData(pos=[sweep.position(yours)] if yours else [])

    def title(self) -> str:
        return METRICS[self.colour_by.value()]

    def legend(self) -> list[tuple[str, str]]:
        assert self.sweep is not None
        pending = [("× not computed yet", "")] * (not self.sweep.finished)
        default = f"★ {PLANES[self.sweep.plane].default_name}"
        return [(default, ""), ("your settings", YOURS), *pending]

    def describe(self) -> str:
        sweep = self.sweep
        return _INTRODUCTION if sweep is None else f"On a reduced copy. {sweep.describe()}."

    def detail(self) -> Detail:
        cell, sweep = self._pointed_cell(), self.sweep
        if cell is None or sweep is None:
            return Detail()
        ceiling = f"; the best that k can do is {decibels(cell.ceiling)}"
        ceiling *= not sweep.problem.whole
        sse = "" if cell.sse is None else f"SSE {cell.sse:.3f} · "
        numbers = f"{decibels(cell.psnr)}{ceiling}\n{sse}{cell.iterations:,} iterations"
        return Detail(sweep.name(cell), cell.image, numbers, cell.diagnosis)

    def adopt(self) -> str:
        cell, sweep, setup = self._pointed_cell(), self.sweep, self._setup
        settings = setup.controls.settings()
        if cell is None or sweep is None or not isinstance(settings, PictureSettings):
            return ""
        solver = setup.solver_controls.solver(sweep.solver.method)

        def adopt_penalty(defaults: Defaults) -> None:
            if solver.method not in defaults:
                return
            priced = replace(solver, tau=cell.y)
            rule = rho_rule(defaults[solver.method], priced)
            rho = {} if cell.x == 1 else {"rho": float(f"{cell.x * rule:.4g}")}
            others = {key: value for key, value in solver.parameters.items() if key != "rho"}
            setup.solver_controls.set_solvers([replace(priced, parameters=others | rho)])
            if self.sweep is sweep:
                self.draw()

        if sweep.plane == "tau-rho":
            setup.builder.with_defaults(adopt_penalty)
        elif sweep.plane == "ratio-sparsity":
            setup.set_up(setup.source, replace(settings, ratio=cell.x, sparsity=cell.y), [solver])
        else:
            solver = replace(solver, parameters={**solver.parameters, "strength": cell.y})
            setup.set_up(setup.source, replace(settings, ratio=cell.x), [solver])
        return sweep.name(cell)

    def export(self) -> Export:
        sweep, metric = self.sweep, self.colour_by.value()
        assert sweep is not None

        def write(figure: Path, table: Path) -> None:
            from miqp_studio.figures.sweep import write_map

            write_map(figure, sweep, metric)
            sweep.write_csv(table)

        return write

    def _current_settings(self, sweep: Sweep) -> tuple[float, float] | None:
        settings = self._setup.controls.portable_settings()
        solver = self._setup.solver_controls.solver(sweep.solver.method)
        if sweep.plane == "ratio-sparsity":
            return settings.ratio, settings.sparsity
        if sweep.plane == "ratio-strength":
            return settings.ratio, solver.parameters.get("strength", 1.0)
        default = self._setup.builder.defaults.get(solver.method)
        if default is None:
            return None
        rule = rho_rule(default, solver)
        return solver.parameters.get("rho", rule) / rule, with_settings(default, solver).tau

    def _pointed_cell(self) -> Cell | None:
        sweep = self.sweep
        index = sweep.nearest(self.plot.index) if sweep else None
        if sweep is None or index is None:
            return None
        self.plot.outline(index)
        return sweep.cells[index]


def _relist(choice: Choice, options: dict[str, str], favourites: list[str]) -> None:
    """The choice stays if it can, and else goes to the first favourite that is listed."""
    wanted = [choice.value(), *favourites] if choice.count() else favourites
    choice.set_options(options.items())
    choice.set_value(next(each for each in (*wanted, *options) if each in options))
