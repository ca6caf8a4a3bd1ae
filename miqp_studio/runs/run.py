"""One method on one problem, scored as it goes."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from miqp_studio.problems.settings import SolverSettings
from miqp_studio.runs.curves import CurveLog
from miqp_studio.runs.diagnosis import diagnose
from miqp_studio.runs.loop import Loop
from miqp_studio.runs.metrics import Scorer
from miqp_studio.runs.problem import Problem
from miqp_studio.sensing.arrays import Floats, Mask
from miqp_studio.solvers.base import Ending
from miqp_studio.solvers.input import never

_ENDINGS = {
    Ending.CONVERGED: "converged at iteration {}",
    Ending.ITERATION_LIMIT: "reached the limit of {} iterations",
    Ending.TIME_LIMIT: "reached its time limit",
    Ending.STALLED: "stopped improving at iteration {}",
    Ending.DIVERGED: "diverged at iteration {}",
    Ending.STOPPED: "was stopped at iteration {}",
}


@dataclass(frozen=True, eq=False)
class Outcome:
    """A finished run. `x` and `support` are unscrambled."""

    x: Floats
    support: Mask
    points: np.ndarray
    """The curves, as `curves.POINT`."""
    iterations: int
    seconds: float
    sse: float
    mse: float
    psnr: float | None
    ceiling: float | None
    """Like `psnr`, None for a signal."""
    ending: Ending
    used: Mapping[str, float]
    """The values of τ, M and the method's own parameters, with the rules worked out."""
    remark: str
    """The method's own word on its answer."""
    diagnosis: str
    """Why the run went badly; empty if it went well."""

    @property
    def complete(self) -> bool:
        return self.ending is not Ending.STOPPED

    def why_ended(self) -> str:
        return _ENDINGS[self.ending].format(f"{self.iterations:,}")


class Run:
    def __init__(
        self, problem: Problem, settings: SolverSettings, interrupted: Callable[[], bool] = never
    ) -> None:
        self.problem = problem
        self.curves = CurveLog()
        self._loop = Loop(settings.method, problem.solver_input(settings, interrupted))
        self.solver = self._loop.solver
        self.scorer = Scorer(problem)
        self._mse: float | None = None

    def complete(self, after_iteration: Callable[[], object] = never) -> Outcome:
        def observe() -> None:
            self.score()
            after_iteration()

        return self._outcome(self._loop.run(observe))

    def score(self) -> None:
        """Add the latest iteration to the curves."""
        solver, scorer, estimate = self.solver, self.scorer, None
        with np.errstate(all="ignore"):
            if self._mse is None or solver.estimate_changed or solver.ending is not None:
                estimate = solver.estimate()
                self._mse = scorer.mse(estimate)
            sse = scorer.sse(scorer.support(solver, estimate))
        if math.isfinite(self._mse):
            self.curves.append(solver.iteration, self._loop.seconds, sse, self._mse)
        else:
            solver.ending = Ending.DIVERGED

    def _outcome(self, ending: Ending) -> Outcome:
        problem, solver, scorer = self.problem, self.solver, self.scorer
        with np.errstate(all="ignore"):
            estimate = solver.estimate()
            if not math.isfinite(scorer.mse(estimate)):
                estimate = np.zeros_like(problem.x)
            support = scorer.support(solver, estimate)
        x, scene = problem.natural(estimate), problem.scene
        given, remark = solver.given, solver.remark
        if ending is Ending.STALLED and problem.tail:
            # A whole picture is not sparse, so an error that levels off is the expected end.
            ending, remark = Ending.CONVERGED, ""
        shared = {"tau": given.tau, "bound": given.bound} if solver.uses_tau else {}
        return Outcome(
            x=x,
            support=problem.natural_mask(support),
            points=self.curves.points.copy(),
            iterations=solver.iteration,
            seconds=self._loop.seconds,
            sse=scorer.sse(support),
            mse=scorer.mse(estimate),
            psnr=None if scene is None else scene.psnr(scene.basis.synthesise(x)),
            ceiling=None if scene is None else scene.ceiling,
            ending=ending,
            used={**shared, **solver.values},
            remark=remark,
            diagnosis=diagnose(problem, solver, estimate, support, self.curves.points),
        )
