"""Running the method as a caller asked, one or more times, with one count and one callback."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from miqp_studio.errors import InputError
from miqp_studio.linear.system import System
from miqp_studio.problems import ranges
from miqp_studio.problems.ranges import Range
from miqp_studio.problems.settings import SolverSettings
from miqp_studio.problems.signal import OwnProblem
from miqp_studio.runs.run import Run
from miqp_studio.sensing.arrays import Floats, Mask
from miqp_studio.sensing.operators import Operator
from miqp_studio.solvers.base import Ending, Price, Solver, Told
from miqp_studio.solvers.input import SolverInput
from miqp_studio.solvers.registry import solver_class

_ANY_SCALE = (1e-200, 1e200)


@dataclass(frozen=True, eq=False)
class Request:
    """What a caller of `solve` has decided. What was left out is None."""

    settings: SolverSettings
    tau: float | None
    bound: float | None
    tol: float | None
    support: Any
    seed: int
    total_iter: int | None = None

    def __post_init__(self) -> None:
        for name, value in (("tau", self.tau), ("bound", self.bound)):
            if value is not None:
                Range(name, *_ANY_SCALE).check(value)
        ranges.SEED.check(self.seed)
        if self.total_iter is not None:
            Range("total_iter", 1, 1e9, integer=True).check(self.total_iter)
        if self.support is not None and self.method.told is not Told.SUPPORT:
            raise InputError(
                f"{self.method.label} is not told the support; only ORACLE takes support=."
            )

    @property
    def method(self) -> type[Solver]:
        return solver_class(self.settings.method)

    @property
    def is_bounded(self) -> bool:
        """Whether the method keeps its entries below M."""
        return self.method.setting("bound") is not None

    @property
    def is_default(self) -> bool:
        """Whether the caller left τ, M, ρ and the stop rule alone."""
        given = (self.tau, self.bound, self.tol, self.settings.parameters.get("rho"))
        return all(value is None for value in given)

    @property
    def budget(self) -> float:
        """The iterations of all runs together. Without `total_iter`, a lowered `max_iter` is it."""
        if self.total_iter is not None:
            return self.total_iter
        limit = self.settings.max_iter
        return limit if limit < SolverSettings.max_iter else math.inf

    @property
    def may_scale_columns(self) -> bool:
        price = self.method.setting("tau")
        weighs_sizes = self.tau is not None and isinstance(price, Price) and price.of_sizes
        return not (weighs_sizes or (self.is_bounded and self.bound is not None))

    def may_revise(self, answer: "Answer") -> bool:
        """False if a setting, a given support or a proof already says which the entries are."""
        chosen = [each for each in self.method.parameters if each.key in self.settings.parameters]
        is_open = self.tau is None and self.support is None and answer.gap is None
        return is_open and all(each.effort for each in chosen)


@dataclass(frozen=True, eq=False)
class Answer:
    """An x for the `System`'s own columns."""

    x: Floats
    support: Mask
    ending: Ending | None
    bound: float
    """The M that was in force, in the units of the run."""
    gap: float | None = None
    refitted: bool = False
    """Whether it holds a least-squares fit that the method did not make."""


class Attempts:
    def __init__(
        self, system: System, request: Request, show: Callable[[Answer], bool] | None
    ) -> None:
        """`show` gets every iteration but the very last, and returns True to stop."""
        self._system, self._request, self._show = system, request, show
        self._unshown: Answer | None = None
        self._started, self._showing = time.perf_counter(), 0.0
        self.iterations = 0
        self.stopped_at: Answer | None = None

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started - self._showing

    def may_go_on(self) -> bool:
        """Ask before every run but the first."""
        if self._unshown is not None and self._limit() > 0:
            self._publish(replace(self._unshown, ending=None))
            self._unshown = None
        return self.stopped_at is None and self._limit() > 0

    def run(
        self,
        operator: Operator,
        units: Floats,
        b: Floats,
        tau: float,
        bound: float,
        base: Floats | None = None,
        most_iterations: int | None = None,
    ) -> Answer:
        """One run on `operator`, whose unknowns are x·units. b may be what `base` leaves over."""
        request, system = self._request, self._system
        limit = self._limit()
        settings = replace(request.settings, max_iter=min(limit, most_iterations or limit))
        known = None if request.support is None else system.mask(request.support)
        given = SolverInput(
            operator,
            b,
            tau,
            bound,
            seed=int(request.seed),
            told=known,
            # Dividing F and b by the rows' length divides ½‖b − Fx‖² by its square.
            chosen_tau=None if request.tau is None else tau / system.row_length,
            parts=1 + system.is_complex,
        )

        def answer(solver: Solver) -> Answer:
            x, support = solver.estimate(), solver.support().copy()
            if base is not None:
                x, support = x + base, support | (base != 0)
            with np.errstate(all="ignore"):
                return Answer(
                    x / units, support, solver.ending, bound, solver.gap, base is not None
                )

        def after_iteration() -> None:
            self.iterations += 1
            if self._show is not None and run.solver.ending is None:
                self._publish(answer(run.solver))

        run = Run(OwnProblem(given), settings, lambda: self.stopped_at is not None)
        # A method with several starts would allow itself max_iter for each.
        if request.total_iter is not None:
            run.solver.limit = min(run.solver.limit, int(request.total_iter) - self.iterations)
        run.loop(after_iteration)
        if run.error is not None:
            raise run.error
        result = answer(run.solver)
        if self.stopped_at is None:
            self._unshown = result
        else:
            self.stopped_at = result
        return result

    def _limit(self) -> int:
        request = self._request
        return int(min(request.settings.max_iter, request.budget - self.iterations))

    def _publish(self, answer: Answer) -> None:
        started = time.perf_counter()
        if self._show is not None and self._show(answer):
            self.stopped_at = replace(answer, ending=Ending.STOPPED)
        self._showing += time.perf_counter() - started
