"""A parameter map: one small run for each cell of a grid, filled from coarse to fine."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from miqp_studio.errors import InputError
from miqp_studio.experiments.boundary import Index, most_telling
from miqp_studio.experiments.parallel import run_jobs
from miqp_studio.experiments.planes import PLANES, rho_rule
from miqp_studio.files import write_csv
from miqp_studio.formats import Picture, eight_bit, reduce_to
from miqp_studio.instruments.masks import OwnMask
from miqp_studio.problems.base import Problem
from miqp_studio.problems.picture import picture_problem
from miqp_studio.problems.ranges import Range
from miqp_studio.problems.settings import PictureSettings, SolverSettings
from miqp_studio.problems.truth import picture_truth
from miqp_studio.runs.run import Run
from miqp_studio.sensing.kinds import Domain
from miqp_studio.solvers.input import never
from miqp_studio.solvers.registry import solver_class

MAP_SIZE = 128
MAP_ITERATIONS = 800
MAP_GRID = 17
METRICS = {"psnr": "PSNR (dB)", "sse": "Support set error", "iterations": "Iterations"}
# A k-term picture that ends this far below its ceiling has plainly failed.
_FAILED_DB = 3.0
_COARSE_CELLS = 9
# An exact recovery has an infinite PSNR, which no colour scale can hold.
_EXACT_DB = 150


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
        if objection := PLANES[plane].objection(settings, solver.method):
            raise InputError(objection)
        self.grid = int(Range("The grid size", 2, 65, integer=True).check(grid))
        self.plane, self.axes, self.solver = plane, PLANES[plane].axes, solver
        if isinstance(settings.mask, OwnMask):
            settings = replace(settings, mask=_reduced_mask(picture, settings, settings.mask))
        self.problem = picture_problem(picture, settings)
        self.problem.check(solver.method)
        tau = self.problem.default_input(solver.method).tau
        self.default = {
            "tau-rho": (1.0, tau),
            "ratio-sparsity": (0.15, 0.05),
            "ratio-strength": (PictureSettings.ratio, 1.0),
        }[plane]
        """The paper's own settings, or else ours, on the two axes."""
        self.metrics = metrics_of(self.problem, solver.method)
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
        problem, method = self.problem, solver_class(self.solver.method)
        parts = [f"{method.label} on {problem.describe()}"]
        if problem.instrument.native is Domain.PIXELS:
            facts = problem.facts()
            # The middle of a larger mask has an m/n of its own.
            keys = ("instrument", "mask", "whole", *["m"] * (not PLANES[self.plane].varies_m))
            parts.append(", ".join(facts[key] for key in keys if key in facts))
        parts.append(f"up to {self.solver.max_iter:,} iterations a cell")
        told = method.needs_sparsity or method.needs_support
        if self.plane == "ratio-sparsity" and problem.whole and not told:
            parts.append("the whole picture is measured, so k changes no result")
        return "; ".join(parts)

    def name(self, cell: Cell) -> str:
        return PLANES[self.plane].cell_name.format(cell.x, cell.y)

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
        boundary_first: bool = False,
    ) -> None:
        """Fill the cells that are still empty. The order changes none of them."""
        solve = partial(
            _solve_cell,
            Picture(self.problem.truth.original, self.problem.source.name),
            self.problem.settings,
            self.solver,
            self.plane,
            self.grid,
        )
        empty = [index for index in self.order() if index not in self.cells]
        jobs = self._boundary_first(empty) if boundary_first else empty
        for index, cell in run_jobs(solve, jobs, workers, interrupted):
            self.cells = {**self.cells, index: cell}
            on_progress()

    def _boundary_first(self, empty: list[Index]) -> Iterator[Index]:
        """A cell is chosen only when a worker needs one, by all the results so far."""
        while empty:
            coarse = self.total - len(empty) < _COARSE_CELLS or not self.cells
            index = empty[0] if coarse else most_telling(self._failures(), empty, self.grid)
            empty.remove(index)
            yield index

    def _failures(self) -> dict[Index, float]:
        """From 0 for a success to 1. A whole picture has no ceiling to reach, so there the best
        and the worst cell so far set the scale."""
        cells = self.cells
        psnr, ceiling = np.minimum([(c.psnr, c.ceiling) for c in cells.values()], _EXACT_DB).T
        if self.problem.whole:
            short = (psnr.max() - psnr) / (np.ptp(psnr) or 1.0)
        else:
            short = (ceiling - psnr) / _FAILED_DB
        return dict(zip(cells, short.clip(0, 1).tolist(), strict=True))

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
        values = np.array([getattr(cell, metric) for cell in cells.values()], float)
        values[np.isinf(values)] = _EXACT_DB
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


def metrics_of(problem: Problem, method: str) -> dict[str, str]:
    """A method that works on pixels has no support to score."""
    on_pixels = problem.answer_domain(method) is Domain.PIXELS
    return {key: name for key, name in METRICS.items() if not (on_pixels and key == "sse")}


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
    axes = PLANES[plane].axes
    x, y = (axis.values(grid)[place] for axis, place in zip(axes, index, strict=True))
    if plane == "ratio-strength":
        settings = replace(settings, ratio=x)
        solver = replace(solver, parameters={**solver.parameters, "strength": y})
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
