"""Saying in one line why a run went badly, from what was measured."""

import numpy as np

from miqp_studio.problems.base import Problem, paper_tau
from miqp_studio.problems.picture import PictureProblem
from miqp_studio.sensing.arrays import Floats, Mask, energy, peak
from miqp_studio.solvers.base import Ending, Solver

# The share of the error that shows in b is near 1 when entries were held out of the support, and
# small when a wrong answer fits the measurements.
_HIDDEN_BELOW = 0.4


def is_whole_picture(problem: Problem) -> bool:
    return _tail(problem) > 0


def diagnose(
    problem: Problem,
    method: type[Solver],
    solver: Solver,
    estimate: Floats,
    support: Mask | None,
    points: np.ndarray,
) -> str:
    """The likeliest cause of a poor result, or "" for a good one."""
    if solver.ending is Ending.DIVERGED:
        return "The iterates overflowed: return τ, ρ and M to their rules."
    true_support = problem.true_support()
    if support is None or true_support is None:
        return ""
    x = problem.target()
    error, bound, sigma = estimate - x, peak(x) or 1.0, problem.measurements.sigma
    if solver.ending in (Ending.STOPPED, Ending.TIME_LIMIT) or energy(error) <= _good(problem, x):
        return ""

    given = solver.given
    m, n = given.operator.shape
    k = int(np.count_nonzero(true_support))
    missed = int(np.count_nonzero(true_support & ~support)) / max(1, k)
    too_few = f"Too few measurements for this k (m/k = {m / max(1, k):.1f}): raise m/n or lower k."
    rho_factor = _rho_factor(solver)
    hidden = given.operator.measured_energy(error) < _HIDDEN_BELOW * m / n * energy(error)

    if solver.uses_tau and given.bound < 0.98 * bound:
        return f"M is too small: the largest entry is {bound:.4g} but M is {given.bound:.4g}."
    if k >= m and not _tail(problem):
        return too_few
    if rho_factor < 0.5 and not (hidden and solver.selects_support):
        return (
            f"Threshold too high (ρ too small): ρ is {rho_factor:.2g} times the paper's rule, "
            f"and {missed:.0%} of the support is missing."
        )
    if solver.ending is Ending.ITERATION_LIMIT and _still_improving(points):
        return "The iteration limit was reached while the error was still falling: raise it."
    if solver.uses_tau and given.bound > 3 * bound and not hidden:
        return (
            f"M is {given.bound / bound:.3g} times the largest entry, "
            "so entries join too slowly: lower it."
        )
    if rho_factor > 3 and not (hidden and solver.selects_support):
        return (
            f"ρ is too large: at {rho_factor:.3g} times the paper's rule, "
            f"{missed:.0%} of the support never joined."
        )
    if solver.uses_tau and not hidden and missed > 0:
        return f"τ, and with it ρ, is too large: {missed:.0%} of the support never joined."
    if solver.uses_tau and sigma and given.tau < paper_tau(sigma, n) / 3:
        return "τ is low for this noise, so some noise is fitted as signal: raise τ or m/n."
    return too_few


def _good(problem: Problem, x: Floats) -> float:
    """The largest ‖x − x̂‖² that counts as success."""
    m, n, truth = problem.m, problem.n, problem.truth
    assert truth is not None and truth.support is not None
    # The paper's test of success, or ten times what the noise costs ORACLE.
    noise = np.count_nonzero(truth.support) * problem.measurements.sigma**2 * n / m
    allowed = max(1e-4 * energy(x), 10 * noise)
    if truth.ceiling is not None:
        # In a picture, anything within half a decibel of the ceiling looks the same.
        allowed = max(allowed, 0.12 * n * 255**2 * 10 ** (-truth.ceiling / 10))
    return float(max(allowed, 5 * n * _tail(problem) ** 2))


def _tail(problem: Problem) -> float:
    return problem.tail if isinstance(problem, PictureProblem) else 0.0


def _rho_factor(solver: Solver) -> float:
    """ρ over what its rule gives; 1 for a method without ρ."""
    for parameter in solver.parameters:
        if parameter.key == "rho" and callable(parameter.default):
            return solver.values["rho"] / parameter.default(solver.given)
    return 1.0


def _still_improving(points: np.ndarray) -> bool:
    errors = points["mse"]
    # A run this short has not had the time to show a trend.
    return len(errors) < 40 or errors[len(errors) * 3 // 4] > 1.15 * errors[-1]
