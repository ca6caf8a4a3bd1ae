"""A parameter map: one small run for each cell of a grid, filled from coarse to fine."""

import enum
import os
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from miqp_studio.errors import InputError
from miqp_studio.experiments.map_order import Index, along_edges, coarse_to_fine, most_telling
from miqp_studio.experiments.pairs import TAU_RHO, Pair, Point, pair_named, rho_rule
from miqp_studio.experiments.parallel import run_jobs
from miqp_studio.files import write_csv
from miqp_studio.formats import Picture, eight_bit, reduce_to
from miqp_studio.instruments.masks import OwnMask
from miqp_studio.problems.base import Problem
from miqp_studio.problems.picture import picture_problem
from miqp_studio.problems.ranges import Range
from miqp_studio.problems.settings import PictureSettings, SolverSettings
from miqp_studio.problems.truth import picture_truth
from miqp_studio.runs.prediction import forecast
from miqp_studio.runs.run import Run
from miqp_studio.sensing.kinds import Domain
from miqp_studio.solvers.advice import Verdict
from miqp_studio.solvers.base import Ending, Told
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
# Enough for a hopeless run's picture to show how it fails.
_HOPELESS_ITERATIONS = 100


class Standing(enum.StrEnum):
    """How a cell came by its numbers. The values are part of the window's CSV."""

    COMPUTED = "computed"
    ENDED_EARLY = "ended early"
    """It was predicted to fail however long it ran, and has the numbers of a short run."""
    PREDICTED = "predicted"
    """It has the numbers of a cell that was predicted to give the same result."""
    FAILED = "error"
    """A plug-in's code raised one."""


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
    standing: Standing = Standing.COMPUTED


class _Job(NamedTuple):
    place: Index
    point: Point
    ends_early: bool


class Sweep:
    """`cells` fills while `run` goes on, and may be read from another thread.

    With `shortcuts`, the cells near the edges of success come first, hopeless ones are ended
    early, and those with the same result are run once. Without, every cell is a whole run.
    """

    def __init__(
        self,
        picture: Picture,
        settings: PictureSettings,
        solver: SolverSettings,
        over: str = "tau-rho",
        grid: int = MAP_GRID,
        shortcuts: bool = False,
    ) -> None:
        self.pair = pair = pair_named(over, solver.method)
        if objection := pair.objection(settings):
            raise InputError(objection)
        self.grid = int(Range("The grid size", 2, 65, integer=True).check(grid))
        self.solver, self.shortcuts = solver, shortcuts
        if isinstance(settings.mask, OwnMask):
            settings = replace(settings, mask=_reduced_mask(picture, settings, settings.mask))
        self.problem = picture_problem(picture, settings)
        self.problem.check(solver.method)
        self.default = pair.default
        """The paper's own settings, or else ours, on the two axes."""
        self.forecast = None
        if pair is TAU_RHO:
            self._default_input = self.problem.default_input(solver.method)
            self.default = (1.0, self._default_input.tau)
            self.forecast = forecast(self.problem, solver.method)
        self.edges = self._edges()
        """The two predicted edges of success, as points counted in cells, up to where they meet."""
        self.metrics = metrics_of(self.problem, solver.method)
        self.cells: dict[Index, Cell] = {}

    @property
    def total(self) -> int:
        return self.grid**2

    @property
    def finished(self) -> bool:
        return len(self.cells) == self.total

    def describe(self) -> str:
        problem, method = self.problem, solver_class(self.solver.method)
        parts = [f"{method.label} on {problem.describe()}"]
        if problem.on_device:
            facts = problem.facts()
            # The middle of a larger mask has an m/n of its own.
            keys = ["instrument", "mask", "coils", "arc", "whole"]
            keys += ["m"] * ("ratio" not in self.pair.keys)
            parts.append(", ".join(facts[key] for key in keys if key in facts))
        parts.append(f"up to {self.solver.max_iter:,} iterations a cell")
        if "sparsity" in self.pair.keys and problem.whole and method.told is Told.NOTHING:
            parts.append("the whole picture is measured, so k changes no result")
        return "; ".join(parts)

    def error(self) -> str:
        """What a plug-in raised, once for all the cells that it ended; empty if there are none."""
        failed = [cell for cell in self.cells.values() if cell.standing is Standing.FAILED]
        if not failed:
            return ""
        return f"{len(failed)} of the cells ended in an error. {failed[0].diagnosis}"

    def verdict(self, index: Index) -> Verdict | None:
        return self.forecast.verdict(self._solver_at(index)) if self.forecast else None

    def _edges(self) -> list[NDArray[np.float64]]:
        if self.forecast is None:
            return []
        points = []
        for tau in np.geomspace(self.pair.axes[1].low / 10, self.pair.axes[1].high * 10, 400):
            priced = replace(self.solver, tau=tau)
            rule = rho_rule(self._default_input, priced)
            low, high = np.divide(self.forecast.rho_range(priced), rule)
            points.append([self.pair.position((x, tau), self.grid) for x in (low, max(low, high))])
            if high <= low:
                break
        return list(np.swapaxes(points, 0, 1))

    def run(
        self,
        interrupted: Callable[[], bool] = never,
        on_progress: Callable[[], object] = never,
        workers: int | None = None,
    ) -> None:
        """Fill the cells that are still empty. The order changes none of them."""
        problem = self.problem
        picture = Picture(problem.truth.original, problem.source.name)
        solve = partial(_solve_cell, picture, problem.settings, self.solver, self.pair)
        twins = self._twins()
        empty = [index for index in twins if index not in self.cells]
        jobs = map(self._job, self._edges_first(empty) if self.shortcuts else empty)
        for job, cell in run_jobs(solve, jobs, workers, interrupted):
            copies = {index: self._copy(cell, index) for index in twins[job.place]}
            self.cells = {**self.cells, **copies, job.place: cell}
            on_progress()

    def _solver_at(self, index: Index) -> SolverSettings:
        point = self.pair.point(index, self.grid)
        return self.pair.solver_at(point, self.solver, lambda: self._default_input)

    def _twins(self) -> dict[Index, list[Index]]:
        """The cells to run, from coarse to fine, each with the others that its result serves."""
        groups: dict[Hashable, list[Index]] = {}
        for index in coarse_to_fine(self.grid):
            groups.setdefault(self._twin_key(index), []).append(index)
        return {first: others for first, *others in groups.values()}

    def _twin_key(self, index: Index) -> Hashable:
        if not self.shortcuts:
            return index
        # A slider of whole numbers may have fewer values than the map has cells.
        point = self.pair.point(index, self.grid)
        return (self.forecast and self.forecast.twin_key(self._solver_at(index))) or point

    def _job(self, index: Index) -> _Job:
        hopeless = self.forecast is not None and self.forecast.is_hopeless(self._solver_at(index))
        return _Job(index, self.pair.point(index, self.grid), self.shortcuts and hopeless)

    def _copy(self, cell: Cell, index: Index) -> Cell:
        x, y = self.pair.point(index, self.grid)
        if (x, y) == (cell.x, cell.y):
            return cell
        rho = self._solver_at(index).parameters["rho"]
        return replace(cell, x=x, y=y, rho=rho, diagnosis="", standing=Standing.PREDICTED)

    def _edges_first(self, empty: list[Index]) -> Iterator[Index]:
        """After the first few, a cell is chosen only when a worker needs one, by all the results
        so far."""
        every = coarse_to_fine(self.grid)
        first = every[:_COARSE_CELLS]
        if self.forecast is not None:
            fails = {index: self.forecast.verdict(self._solver_at(index)).fails for index in every}
            edges = along_edges(fails, self.grid)
            # The coarse cells come soon, or the far corners would borrow the edges' colours.
            first = [*edges[:_COARSE_CELLS], *first, *edges]
        while empty:
            index = next((each for each in first if each in empty), None)
            if index is None:
                index = most_telling(self._failures(), empty, self.grid) if self.cells else empty[0]
            empty.remove(index)
            yield index

    def _failures(self) -> dict[Index, float]:
        """From 0 for a success to 1. A whole picture has no ceiling to reach, so there the best
        and the worst cell so far set the scale."""
        cells = self.cells
        psnr, ceiling = _drawable([(c.psnr, c.ceiling) for c in cells.values()]).T
        if self.problem.whole:
            short = (psnr.max() - psnr) / (np.ptp(psnr) or 1.0)
        else:
            short = (ceiling - psnr) / _FAILED_DB
        return dict(zip(cells, short.clip(0, 1).tolist(), strict=True))

    def heat(self, metric: str) -> NDArray[np.float64] | None:
        """`metric` by column and row, each empty cell taking its nearest finished one's."""
        cells = self.cells
        if not cells:
            return None
        values = np.array([getattr(cell, metric) for cell in cells.values()], float)
        values = _drawable(values) if metric == "psnr" else values
        every = np.indices((self.grid, self.grid)).reshape(2, -1, 1)
        distances = np.square(every - np.array(list(cells)).T[:, None, :]).sum(axis=0)
        return values[distances.argmin(axis=1)].reshape(self.grid, self.grid)

    def marks(self) -> dict[Standing | None, list[Index]]:
        """The cells that were not simply computed, by their standing. None has the empty ones."""
        cells = self.cells
        marks: dict[Standing | None, list[Index]] = {}
        for index in coarse_to_fine(self.grid):
            marks.setdefault(cells[index].standing if index in cells else None, []).append(index)
        return {each: marks[each] for each in (*list(Standing)[1:], None) if each in marks}

    def write_csv(self, path: str | os.PathLike[str]) -> None:
        header = [*self.pair.keys, "rho", "psnr", "ceiling_psnr", "sse", "mse", "iterations"]
        header += ["ending", *["cell"] * self.shortcuts]
        rows = (
            (c.x, c.y, c.rho, c.psnr, c.ceiling, c.sse, c.mse, c.iterations, c.ending, c.standing)
            for _, c in sorted(self.cells.items())
        )
        write_csv(path, header, (row[: len(header)] for row in rows))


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


def _drawable(decibels: ArrayLike) -> NDArray[np.float64]:
    """Within what a colour scale can hold. A run that diverged may end far below zero."""
    return np.nan_to_num(np.clip(decibels, 0, _EXACT_DB))


def _solve_cell(
    picture: Picture, settings: PictureSettings, solver: SolverSettings, pair: Pair, job: _Job
) -> Cell:
    problem = picture_problem(picture, pair.measurement_at(job.point, settings))
    solver = pair.solver_at(job.point, solver, partial(problem.default_input, solver.method))
    limit = min(solver.max_iter, _HOPELESS_ITERATIONS) if job.ends_early else solver.max_iter
    outcome = Run(problem, replace(solver, max_iter=limit)).complete()
    image = problem.picture(outcome.x, outcome.domain)
    cell = Cell(
        *job.point,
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
    if outcome.ending is Ending.FAILED:
        return replace(cell, standing=Standing.FAILED)
    if outcome.ending is Ending.ITERATION_LIMIT and limit < solver.max_iter:
        return replace(cell, ending=Ending.STOPPED.value, standing=Standing.ENDED_EARLY)
    return cell
