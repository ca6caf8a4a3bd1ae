"""What is recorded of a solver: its errors if the truth is known, and its fit if it is not."""

import math
from typing import Protocol

import numpy as np

from miqp_studio.problems.base import Problem
from miqp_studio.sensing.arrays import Floats, Mask, energy
from miqp_studio.sensing.kinds import Domain
from miqp_studio.solvers.base import Solver


class Gauge(Protocol):
    def read(self, solver: Solver, estimate: Floats | None) -> dict[str, float]:
        """Values by name. `estimate` is None if it is as it was at the call before."""


class Scorer:
    """SSE = ‖u − û‖₁/k and MSE = ‖x − x̂‖²/n for one run. It keeps working memory of its own."""

    def __init__(self, problem: Problem, domain: Domain = Domain.COEFFICIENTS) -> None:
        self._x, self._comparable = problem.comparable_truth(domain)
        self._work = np.empty_like(self._x)
        self._support = problem.true_support() if domain is Domain.COEFFICIENTS else None
        self._mse = math.nan
        if self._support is not None:
            x = self._x if len(self._x) == len(self._support) else problem.target(domain)
            entries = np.abs(x[self._support])
            self._k = max(1, len(entries))
            self._threshold = 0.8 * float(entries.min()) if len(entries) else np.inf
            self._sizes = self._work if x is self._x else np.empty_like(x)

    @property
    def scores_support(self) -> bool:
        return self._support is not None

    def support(self, solver: Solver, estimate: Floats | None = None) -> Mask:
        """û: the method's own, or else the paper's |x̂| ≥ 0.8·min|xᵢ| over the true non-zeros."""
        if solver.selects_support:
            return solver.support()
        estimate = solver.estimate() if estimate is None else estimate
        return np.abs(estimate, out=self._sizes) >= self._threshold

    def sse(self, support: Mask) -> float:
        return int(np.count_nonzero(support != self._support)) / self._k

    def error(self, estimate: Floats) -> Floats:
        return np.subtract(self._comparable(estimate), self._x, out=self._work)

    def mse(self, estimate: Floats) -> float:
        return energy(self.error(estimate)) / len(self._x)

    def read(self, solver: Solver, estimate: Floats | None) -> dict[str, float]:
        if estimate is not None:
            self._mse = self.mse(estimate)
        if not self.scores_support:
            return {"mse": self._mse}
        return {"mse": self._mse, "sse": self.sse(self.support(solver, estimate))}


class DataFit:
    """The residual ‖b − Fx̂‖/‖b‖ and the change ‖Δx̂‖/‖x̂‖ per iteration, which need no truth."""

    def __init__(self) -> None:
        self._previous: Floats | None = None
        self._since = 0
        self._values = {"residual": 1.0, "change": 1.0}

    def read(self, solver: Solver, estimate: Floats | None) -> dict[str, float]:
        if estimate is not None and solver.iteration > self._since:
            size = energy(estimate)
            moved = size if self._previous is None else energy(estimate - self._previous)
            change = math.sqrt(moved / size) / (solver.iteration - self._since) if size else 1.0
            self._values["change"] = change
            self._previous, self._since = estimate.copy(), solver.iteration
        if estimate is not None:
            self._values["residual"] = solver.residual()
        return self._values
