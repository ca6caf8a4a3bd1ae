"""Scoring a solver against the truth: support set error and mean square error."""

import numpy as np

from miqp_studio.runs.problem import Problem
from miqp_studio.sensing.arrays import Floats, Mask, energy
from miqp_studio.solvers.base import Solver


class Scorer:
    """SSE = ‖u − û‖₁/k and MSE = ‖x − x̂‖²/n for one run. It keeps working memory of its own."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        entries = np.abs(problem.x[problem.support])
        self._k = max(1, len(entries))
        self._threshold = 0.8 * float(entries.min()) if len(entries) else np.inf
        self._work = np.empty_like(problem.x)

    def support(self, solver: Solver, estimate: Floats | None = None) -> Mask:
        """û: the method's own, or else the paper's |x̂| ≥ 0.8·min|xᵢ| over the true non-zeros."""
        if solver.selects_support:
            return solver.support()
        estimate = solver.estimate() if estimate is None else estimate
        return np.abs(estimate, out=self._work) >= self._threshold

    def sse(self, support: Mask) -> float:
        return int(np.count_nonzero(support != self._problem.support)) / self._k

    def mse(self, estimate: Floats) -> float:
        return energy(np.subtract(estimate, self._problem.x, out=self._work)) / len(estimate)
