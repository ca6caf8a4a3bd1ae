"""The one loop, which the window, the command line, the library and the experiments all use."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from miqp_studio.errors import PluginError
from miqp_studio.interruption import Interrupted, watching
from miqp_studio.problems.base import Problem
from miqp_studio.problems.settings import SolverSettings
from miqp_studio.runs.curves import CurveLog
from miqp_studio.runs.diagnosis import examine
from miqp_studio.runs.levelling import has_levelled_off
from miqp_studio.runs.metrics import DataFit, Gauge, Scorer
from miqp_studio.runs.outcome import Outcome
from miqp_studio.sensing.arrays import Floats, Mask, energy
from miqp_studio.solvers.base import Ending
from miqp_studio.solvers.input import never
from miqp_studio.solvers.registry import solver_class


class Run:
    """One method on one problem. A stop during the set-up raises `Interrupted`."""

    def __init__(
        self, problem: Problem, settings: SolverSettings, interrupted: Callable[[], bool] = never
    ) -> None:
        problem.check(settings.method)
        self.problem, self.method = problem, solver_class(settings.method)
        self.domain = problem.answer_domain(settings.method)
        self.ordering = problem.ordering(self.domain)
        self.curves = CurveLog(problem.curves)
        self.interrupted = interrupted
        self.error: PluginError | None = None
        self._levelled_off = False
        with watching(interrupted):
            start = problem.starter(settings)
            started = time.perf_counter()
            with np.errstate(all="ignore"):
                self.solver = start()
        self.seconds = time.perf_counter() - started
        """The solve alone: time spent in `after_iteration`, paused or scoring, is left out."""

    def loop(self, after_iteration: Callable[[], object] = never) -> Ending:
        """Step the method until it ends or is interrupted, without scoring it."""
        solver = self.solver
        try:
            with watching(self.interrupted):
                while solver.ending is None and not self.interrupted():
                    started = time.perf_counter()
                    # Overflow is noticed and reported as divergence.
                    with np.errstate(all="ignore"):
                        solver.advance()
                    self.seconds += time.perf_counter() - started
                    after_iteration()
            solver.ending = solver.ending or Ending.STOPPED
        except Interrupted:
            solver.ending = Ending.STOPPED
        except PluginError as error:
            solver.ending, self.error = Ending.FAILED, error
        finally:
            solver.close()
        return solver.ending

    def complete(
        self, after_iteration: Callable[[], object] = never, unwanted: Callable[[], bool] = never
    ) -> Outcome:
        """`loop`, scored as it goes. A run that is stopped as `unwanted` gets no PSNR or SSIM,
        which cost several iterations."""

        def observe() -> None:
            self.score()
            after_iteration()

        ending = self.loop(observe)
        with np.errstate(all="ignore"):
            return self._outcome(ending, scored=not (ending is Ending.STOPPED and unwanted()))

    def end_if_levelled_off(self) -> None:
        """After an iteration. The answer is then the one that a lower iteration limit gives."""
        if has_levelled_off(self.method, self.solver.given.tol, self.curves.points):
            self._levelled_off = True
            self.solver.limit = self.solver.iteration + 1

    @cached_property
    def scorer(self) -> Scorer | None:
        return None if self.problem.truth is None else Scorer(self.problem, self.domain)

    @cached_property
    def _gauges(self) -> list[Gauge]:
        fit = DataFit() if "residual" in self.problem.curves else None
        return [gauge for gauge in (self.scorer, fit) if gauge is not None]

    def support(self, estimate: Floats) -> Mask | None:
        """The support that is scored, in the solver's order; None if there is none to score."""
        scorer = self.scorer
        return scorer.support(self.solver, estimate) if scorer and scorer.scores_support else None

    def score(self) -> None:
        """Add the latest iteration to the curves."""
        solver = self.solver
        points, values = self.curves.points, dict[str, float]()
        if solver.iteration == (points["iteration"][-1] if len(points) else 0):
            return  # the method found that it had no further iteration
        with np.errstate(all="ignore"):
            fresh = solver.estimate_changed or solver.ending or not len(points)
            estimate = solver.estimate() if fresh else None
            for gauge in self._gauges:
                values |= gauge.read(solver, estimate)
        if math.isfinite(sum(values.values())):
            self.curves.append(solver.iteration, self.seconds, values)
        else:
            solver.ending = Ending.DIVERGED

    def _outcome(self, ending: Ending, scored: bool) -> Outcome:
        problem, solver, scorer = self.problem, self.solver, self.scorer
        estimate = solver.estimate()
        if not math.isfinite(energy(estimate)):
            estimate = np.zeros_like(estimate)
        support, x = self.support(estimate), self.ordering.undo(estimate)
        scores: dict[str, Any] = problem.picture_scores(x, self.domain) if scored else {}
        if scorer is not None:
            scores["mse"] = scorer.mse(estimate)
        if scorer is not None and support is not None:
            scores["sse"] = scorer.sse(support)
        remark = solver.remark
        if ending is Ending.STALLED and problem.whole:
            # A whole picture is not sparse, so an error that levels off is the expected end.
            ending, remark = Ending.CONVERGED, ""
        if ending is Ending.ITERATION_LIMIT and self._levelled_off:
            ending = Ending.STALLED
        points = self.curves.points.copy()
        outcome = Outcome(
            x=x,
            domain=self.domain,
            support=None if support is None else self.ordering.undo_mask(support),
            points=points,
            iterations=solver.iteration,
            seconds=self.seconds,
            ending=ending,
            used=dict(solver.values),
            remark=remark,
            diagnosis="",
            error=self.error,
            ceiling=None if problem.truth is None else problem.truth.ceiling,
            **scores,
        )
        diagnosis = self.error or examine(problem, self.method, solver.given, outcome)
        return replace(outcome, diagnosis=str(diagnosis or ""))
