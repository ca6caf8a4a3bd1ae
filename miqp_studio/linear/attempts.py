"""Running the method, as published, one or more times, with one count and one callback."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from miqp_studio.linear.request import Request
from miqp_studio.linear.system import System
from miqp_studio.problems.signal import OwnProblem
from miqp_studio.runs.run import Run
from miqp_studio.sensing.arrays import Floats, Mask
from miqp_studio.sensing.operators import Operator
from miqp_studio.solvers.base import Ending, Solver
from miqp_studio.solvers.input import SolverInput


@dataclass(frozen=True, eq=False)
class Answer:
    """An x for the `System`'s own columns."""

    x: Floats
    support: Mask
    ending: Ending | None
    bound: float
    """The M that was in force, in the units of the run."""
    gap: float | None = None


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
            known_support=known,
            # Dividing F and b by the rows' length divides ½‖b − Fx‖² by its square.
            chosen_tau=None if request.tau is None else tau / system.row_length,
            parts=1 + system.is_complex,
        )

        def answer(solver: Solver) -> Answer:
            x, support = solver.estimate(), solver.support().copy()
            if base is not None:
                x, support = x + base, support | (base != 0)
            with np.errstate(all="ignore"):
                return Answer(x / units, support, solver.ending, bound, solver.gap)

        def after_iteration() -> None:
            self.iterations += 1
            if self._show is not None and run.solver.ending is None:
                self._publish(answer(run.solver))

        run = Run(OwnProblem(given), settings, lambda: self.stopped_at is not None)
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
        return self._request.settings.max_iter - self.iterations * self._request.has_budget

    def _publish(self, answer: Answer) -> None:
        started = time.perf_counter()
        if self._show is not None and self._show(answer):
            self.stopped_at = replace(answer, ending=Ending.STOPPED)
        self._showing += time.perf_counter() - started
