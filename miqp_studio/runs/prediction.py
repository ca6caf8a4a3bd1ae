"""What counts as success, and whether a run will have it, before it starts."""

import numpy as np

from miqp_studio.problems.base import Problem
from miqp_studio.problems.imaging import ImagingProblem
from miqp_studio.sensing.arrays import energy
from miqp_studio.solvers.adm_miqp_advice import AdmMiqpAdvisor
from miqp_studio.solvers.advice import Advisor, Forecast, Goal
from miqp_studio.solvers.registry import solver_class

# Half a decibel: in a picture, anything this near the ceiling looks the same.
_UNSEEN = 0.12


def forecast(problem: Problem, method: str) -> Forecast | None:
    """None where no prediction holds. It measures the problem, so it may be slow."""
    if problem.objection(method) or (goal := sparse_goal(problem)) is None:
        return None
    advisor = AdmMiqpAdvisor() if solver_class(method).name == "adm-miqp" else Advisor()
    return advisor.forecast(problem.default_input(method), goal)


def sparse_goal(problem: Problem) -> Goal | None:
    """None unless what was measured is known, and sparse."""
    truth = problem.truth
    if truth is None or truth.support is None or is_whole_picture(problem):
        return None
    x, m, n = problem.target(), problem.m, problem.n
    # The paper's test of success, or ten times what the noise costs ORACLE.
    noise = np.count_nonzero(truth.support) * problem.measurements.sigma**2 * n / m
    allowed = max(1e-4 * energy(x), 10 * noise)
    if truth.ceiling is None:
        return Goal(x, allowed, "", "find the signal")
    unseen = _UNSEEN * n * 255**2 * 10 ** (-truth.ceiling / 10)
    return Goal(x, max(allowed, unseen), " grey levels", "reach the ceiling")


def is_whole_picture(problem: Problem) -> bool:
    return isinstance(problem, ImagingProblem) and problem.whole
