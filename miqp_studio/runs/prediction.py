"""What counts as success, and whether a run will have it, before it starts."""

import numpy as np

from miqp_studio.problems.base import Problem
from miqp_studio.sensing.arrays import energy
from miqp_studio.solvers.advice import Forecast, Goal
from miqp_studio.solvers.registry import solver_class

# Half a decibel: in a picture, anything this near the ceiling looks the same.
_UNSEEN = 0.12


def forecast(problem: Problem, method: str) -> Forecast | None:
    """None where no prediction holds. It measures the problem, so it may be slow."""
    advisor = solver_class(method).advisor
    if problem.objection(method) or (goal := sparse_goal(problem)) is None:
        return None
    return advisor.forecast(problem.default_input(method), goal)


def sparse_goal(problem: Problem) -> Goal | None:
    """None unless what was measured is known, and sparse."""
    truth = problem.truth
    if truth is None or truth.support is None or problem.whole or not truth.support.any():
        return None
    x, m, n = problem.target(), problem.m, problem.n
    # The paper's test of success, or ten times what the noise costs ORACLE.
    noise = np.count_nonzero(truth.support) * problem.measurements.sigma**2 * n / m
    allowed = max(1e-4 * energy(x), 10 * noise)
    if truth.ceiling is None:
        return Goal(x, m, allowed, "", "find the signal")
    unseen = _UNSEEN * n * 255**2 * 10 ** (-truth.ceiling / 10)
    return Goal(x, m, max(allowed, unseen), " grey levels", "reach the ceiling")
