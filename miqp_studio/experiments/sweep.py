"""A parameter map: one small run for each cell of a grid, filled from coarse to fine."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from miqp_studio.errors import InputError
from miqp_studio.experiments.parallel import run_jobs
from miqp_studio.files import write_csv
from miqp_studio.images import Picture, eight_bit, reduce_to
from miqp_studio.instruments.masks import OwnMask
from miqp_studio.problems.base import with_settings
from miqp_studio.problems.picture import picture_problem
from miqp_studio.problems.ranges import Range
from miqp_studio.problems.settings import PictureSettings, SolverSettings
from miqp_studio.problems.truth import picture_truth
from miqp_studio.runs.run import Run
from miqp_studio.solvers.input import SolverInput, never
from miqp_studio.solvers.registry import solver_class

MAP_SIZE = 128
MAP_ITERATIONS = 800
MAP_GRID = 17
METRICS = {"psnr": "PSNR (dB)", "sse": "Support set error", "iterations": "Iterations"}

Index: TypeAlias = tuple[int, int]
"""A cell's column and row."""


@dataclass(frozen=True)
class Axis:
    key: str
    label: str
    low: float
    high: float
    logarithmic: bool
    marks: tuple[float, ...]

    def values(self, count: int) -> list[float]:
        spaced = np.geomspace if self.logarithmic else np.linspace
        return [float(f"{value:.3g}") for value in spaced(self.low, self.high, count)]

    def position(self, value: float, count: int) -> float:
        """Where `value` falls, counted in cells."""
        scale = np.log if self.logarithmic else np.asarray
        low, high = scale(self.low), scale(self.high)
        return float((scale(value) - low) / (high - low) * (count - 1))

    def ticks(self, count: int) -> list[tuple[float, str]]:
        return [(self.position(value, count), f"{value:g}") for value in self.marks]


# ρ is a multiple of its rule. The rule holds M, which changes with the picture's size, so only the
# multiple carries over from the reduced copy. τ is in the picture's units, and carries over as is.
PLANES = {
    "tau-rho": (
        Axis(
            "rho_factor", "ρ ÷ the paper's rule", 10**-1.5, 10**2.5, True, (0.1, 0.3, 1, 3, 10, 100)
        ),
        Axis("tau", "τ", 1e-5, 1e3, True, (1e-4, 1e-3, 0.01, 0.1, 1, 10, 100, 1000)),
    ),
    "ratio-sparsity": (
        Axis("ratio", "Measurements m/n", 0.025, 0.425, False, (0.05, 0.1, 0.15, 0.2, 0.3, 0.4)),
        Axis("sparsity", "Sparsity k/n", 0.01, 0.17, False, (0.01, 0.05, 0.1, 0.15)),
    ),
}


@dataclass(frozen=True, eq=False)
class Cell:
    x: float
    y: float
    psnr: float
    ceiling: float
    sse: float | None
    mse: float | None
    iterations: int
    ending: str
    diagnosis: str
    rho: float | None
    """On the reduced copy."""
    image: NDArray[np.uint8]


def rho_rule(default: SolverInput, solver: SolverSettings) -> float:
    """The ρ that the method's rule gives with these settings."""
    rho = next(each for each in solver_class(solver.method).parameters if each.key == "rho")
    return rho.value_for(with_settings(default, replace(solver, parameters={})))


def has_rho(method: str) -> bool:
    return any(parameter.key == "rho" for parameter in solver_class(method).parameters)


class Sweep:
    """`cells` fills while `run` goes on, and may be read from another thread."""

    def __init__(
        self,
        picture: Picture,
        settings: PictureSettings,
        solver: SolverSettings,
        plane: str = "tau-rho",
        grid: int = MAP_GRID,
    ) -> None:
        method = solver_class(solver.method)
        if plane == "tau-rho" and not has_rho(solver.method):
            raise InputError(f"{method.label} has no τ or ρ to map. Map m/n against k instead.")
        self.grid = int(Range("The grid size", 2, 65, integer=True).check(grid))
        self.plane, self.axes, self.solver = plane, PLANES[plane], solver
        if isinstance(settings.mask, OwnMask):
            if plane != "tau-rho":
                raise InputError("Your own mask sets m itself. Choose a named mask to map m/n.")
            settings = replace(settings, mask=_reduced_mask(picture, settings, settings.mask))
        self.problem = picture_problem(picture, settings)
        self.problem.check(solver.method)
        tau = self.problem.default_input(solver.method).tau
        self.default = (1.0, tau) if plane == "tau-rho" else (0.15, 0.05)
        """The paper's own settings, on the two axes."""
        self.cells: dict[Index, Cell] = {}

    @property
    def total(self) -> int:
        return self.grid**2

    @property
    def finished(self) -> bool:
        return len(self.cells) == self.total

    def position(self, values: tuple[float, float]) -> tuple[float, float]:
        """Where a pair of settings falls, counted in cells."""
        x_axis, y_axis = self.axes
        return x_axis.position(values[0], self.grid), y_axis.position(values[1], self.grid)

    def describe(self) -> str:
        return (
            f"{solver_class(self.solver.method).label} on {self.problem.describe()}; "
            f"up to {self.solver.max_iter:,} iterations a cell"
        )

    def name(self, cell: Cell) -> str:
        if self.plane == "tau-rho":
            return f"τ = {cell.y:g}, ρ = {cell.x:g} × the rule"
        return f"m/n = {cell.x:g}, k/n = {cell.y:g}"

    def order(self) -> list[Index]:
        """Every cell, those of the coarsest lattice first."""

        def fineness(index: Index) -> int:
            either = index[0] | index[1]
            return -(either & -either or self.grid)

        return sorted(np.ndindex(self.grid, self.grid), key=fineness)  # type: ignore[arg-type]

    def run(
        self,
        interrupted: Callable[[], bool] = never,
        on_progress: Callable[[], object] = never,
        workers: int | None = None,
    ) -> None:
        """Fill the cells that are still empty."""
        solve = partial(
            _solve_cell,
            Picture(self.problem.truth.original, self.problem.source.name),
            self.problem.settings,
            self.solver,
            self.plane,
            self.grid,
        )
        empty = [index for index in self.order() if index not in self.cells]
        for index, cell in run_jobs(solve, empty, workers, interrupted):
            self.cells = {**self.cells, index: cell}
            on_progress()

    def nearest(self, index: Index) -> Index | None:
        """The finished cell that stands in for `index` until its own run is done."""
        return min(
            self.cells,
            key=lambda other: (other[0] - index[0]) ** 2 + (other[1] - index[1]) ** 2,
            default=None,
        )

    def heat(self, metric: str) -> NDArray[np.float64] | None:
        """`metric` by column and row, each empty cell taking its nearest finished one's."""
        cells = self.cells
        if not cells:
            return None
        # An exact recovery has an infinite PSNR, which no colour scale can hold.
        values = np.array([getattr(cell, metric) for cell in cells.values()], float)
        values[np.isinf(values)] = 150
        every = np.indices((self.grid, self.grid)).reshape(2, -1, 1)
        distances = np.square(every - np.array(list(cells)).T[:, None, :]).sum(axis=0)
        return values[distances.argmin(axis=1)].reshape(self.grid, self.grid)

    def write_csv(self, path: str | os.PathLike[str]) -> None:
        header = [axis.key for axis in self.axes]
        header += ["rho", "psnr", "ceiling_psnr", "sse", "mse", "iterations", "ending"]
        rows = (
            (c.x, c.y, c.rho, c.psnr, c.ceiling, c.sse, c.mse, c.iterations, c.ending)
            for _, c in sorted(self.cells.items())
        )
        write_csv(path, header, rows)


def _reduced_mask(picture: Picture, settings: PictureSettings, mask: OwnMask) -> OwnMask:
    """A mask made for the picture at a larger size, as it applies to the reduced copy."""
    height, width = picture_truth(picture, settings).original.shape
    longer = max(mask.shape)
    if longer <= max(height, width) or reduce_to(picture.pixels, longer).shape != mask.shape:
        return mask
    full = picture_problem(picture, replace(settings, size=longer)).instrument
    assert full.mask is not None
    return OwnMask.of(full.reduced_mask(full.mask, (height, width)), True, mask.name)


def _solve_cell(
    picture: Picture,
    settings: PictureSettings,
    solver: SolverSettings,
    plane: str,
    grid: int,
    index: Index,
) -> Cell:
    x, y = (axis.values(grid)[place] for axis, place in zip(PLANES[plane], index, strict=True))
    if plane == "ratio-sparsity":
        settings = replace(settings, ratio=x, sparsity=y)
    problem = picture_problem(picture, settings)
    if plane == "tau-rho":
        solver = replace(solver, tau=y)
        solver = replace(
            solver,
            parameters={
                **solver.parameters,
                "rho": x * rho_rule(problem.default_input(solver.method), solver),
            },
        )
    outcome = Run(problem, solver).complete()
    image = problem.picture(outcome.x, outcome.domain)
    return Cell(
        x,
        y,
        psnr=problem.truth.psnr(image),
        ceiling=problem.truth.ceiling,
        sse=outcome.sse,
        mse=outcome.mse,
        iterations=outcome.iterations,
        ending=outcome.ending.value,
        diagnosis=outcome.diagnosis,
        rho=outcome.used.get("rho"),
        image=eight_bit(image),
    )
