"""Saying in one line why a run went badly, from what was measured."""

import numpy as np

from miqp_studio.problems.base import Problem, paper_tau
from miqp_studio.problems.imaging import ImagingProblem
from miqp_studio.problems.picture import PictureProblem
from miqp_studio.runs.curves import has_curve
from miqp_studio.sensing.arrays import Floats, Mask, energy, peak
from miqp_studio.sensing.kinds import Domain
from miqp_studio.solvers.base import Ending, Solver

TOO_FEW = "Too few measurements"
# The share of the error that shows in b is near 1 when entries were held out of the support, and
# small when a wrong answer fits the measurements.
_HIDDEN_BELOW = 0.4
# A whole picture is never exact. This error, 48 dB, cannot be seen.
_INVISIBLE_MSE = 1.0
# An error that ends this far above its lowest, 0.1 dB, has turned round.
_TURNED = 1.023


def is_whole_picture(problem: Problem) -> bool:
    return isinstance(problem, ImagingProblem) and problem.whole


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
    if solver.ending in (Ending.STOPPED, Ending.TIME_LIMIT):
        return ""
    if isinstance(problem, ImagingProblem) and _on_device(problem):
        good = _INVISIBLE_MSE if problem.whole else _good(problem) / problem.n
        if has_curve(points, "mse") and points["mse"][-1] <= good:
            return ""
        if fault := _fault_of_device(problem, method, solver, points):
            return fault
        if problem.whole and _follows_rules(problem, method, solver):
            return ""
    if support is None or energy(estimate - problem.target()) <= _good(problem):
        return ""
    return _fault_of_settings(problem, solver, estimate, support, points)


def _fault_of_device(
    problem: ImagingProblem, method: type[Solver], solver: Solver, points: np.ndarray
) -> str:
    """What goes wrong on a real instrument whatever τ, ρ and M are."""
    if fault := problem.instrument.fault(problem.settings.mask):
        return fault
    if problem.working_domain(method.name) is Domain.PIXELS or method.needs_support:
        return ""
    if not method.selects_support and not method.uses_bound and problem.whole:
        return ""  # it has a threshold made for whole pictures
    if problem.instrument.wavelet_fault or not problem.whole or problem.truth is None:
        return problem.instrument.wavelet_fault
    default, errors = problem.default_input(method.name), points["mse"]
    if solver.given.tau > 3 * default.tau or solver.given.bound < 0.7 * default.bound:
        return ""  # too few coefficients, not too many
    if _still_improving(points) or not 0.5 <= _rho_factor(method, solver) <= 3:
        return ""
    overfitting = "The sparse model is overfitting: a whole picture is not sparse, and fitting it"
    lost = problem.truth.psnr(problem.zero_filled()) - 10 * np.log10(255**2 / errors[-1])
    if lost > 0:
        return f"{overfitting} with few wavelets ends {lost:.1f} dB below zero fill. Try TV."
    if errors[-1] > _TURNED * errors.min():
        best = points["iteration"][errors.argmin()]
        return f"{overfitting} more closely has made it worse since iteration {best:,}. Try TV."
    return ""


def _follows_rules(problem: Problem, method: type[Solver], solver: Solver) -> bool:
    default, given = problem.default_input(method.name), solver.given
    if solver.values.get("strength", 1) != 1 and solver.uses_tau:
        return False
    return (given.tau, given.bound, _rho_factor(method, solver)) == (default.tau, default.bound, 1)


def _fault_of_settings(
    problem: Problem, solver: Solver, estimate: Floats, support: Mask, points: np.ndarray
) -> str:
    given, x, true_support = solver.given, problem.target(), problem.true_support()
    assert true_support is not None
    error, bound, sigma = estimate - x, peak(x) or 1.0, problem.measurements.sigma
    m, n = given.operator.shape
    k = int(np.count_nonzero(true_support))
    missed = int(np.count_nonzero(true_support & ~support)) / max(1, k)
    too_few = f"{TOO_FEW} for this k (m/k = {m / max(1, k):.1f}): raise m/n or lower k."
    bounded = solver.uses_tau and solver.uses_bound
    rho_factor = _rho_factor(type(solver), solver)
    hidden = given.operator.measured_energy(error) < _HIDDEN_BELOW * m / n * energy(error)

    if bounded and given.bound < 0.98 * bound:
        return f"M is too small: the largest entry is {bound:.4g} but M is {given.bound:.4g}."
    if k >= m and not _tail(problem):
        return too_few
    if (told := solver.values.get("k", k)) < k:
        return f"{solver.label} was told k = {told:,}, and there are {k:,} entries to find."
    if rho_factor < 0.5 and not (hidden and solver.selects_support):
        return (
            f"Threshold too high (ρ too small): ρ is {rho_factor:.2g} times the paper's rule, "
            f"and {missed:.0%} of the support is missing."
        )
    if solver.ending is Ending.ITERATION_LIMIT and _still_improving(points):
        return "The iteration limit was reached while the error was still falling: raise it."
    if bounded and given.bound > 3 * bound and not hidden:
        return (
            f"M is {given.bound / bound:.3g} times the largest entry, "
            "so entries join too slowly: lower it."
        )
    if rho_factor > 3 and not (hidden and solver.selects_support):
        return (
            f"ρ is too large: at {rho_factor:.3g} times the paper's rule, "
            f"{missed:.0%} of the support never joined."
        )
    if solver.values.get("strength", 1) > 1 and not hidden:
        return "The strength is too high: the threshold wipes out real entries."
    if solver.values.get("strength", 1) < 1:
        return "The strength is low, so noise and aliasing are kept as signal: raise it."
    if solver.uses_tau and not solver.uses_bound and given.chosen_tau and not hidden:
        return "τ is too large: the threshold shrinks every entry, and wipes out the small ones."
    if bounded and not hidden and missed > 0:
        return f"τ, and with it ρ, is too large: {missed:.0%} of the support never joined."
    if solver.uses_tau and sigma and given.tau < paper_tau(sigma, n) / 3:
        return "τ is low for this noise, so some noise is fitted as signal: raise τ or m/n."
    return too_few


def _good(problem: Problem) -> float:
    """The largest ‖x − x̂‖² that counts as success."""
    m, n, truth = problem.m, problem.n, problem.truth
    assert truth is not None and truth.support is not None
    # The paper's test of success, or ten times what the noise costs ORACLE.
    noise = np.count_nonzero(truth.support) * problem.measurements.sigma**2 * n / m
    allowed = max(1e-4 * energy(problem.target()), 10 * noise)
    if truth.ceiling is not None:
        # In a picture, anything within half a decibel of the ceiling looks the same.
        allowed = max(allowed, 0.12 * n * 255**2 * 10 ** (-truth.ceiling / 10))
    allowed = max(allowed, 5 * n * _tail(problem) ** 2)
    if isinstance(problem, PictureProblem) and problem.whole and _on_device(problem):
        # MRI gives much away, so a result can be within all that and still lose to no solver.
        allowed = min(allowed, energy((problem.zero_filled() - problem.truth.original).ravel()))
    return float(allowed)


def _on_device(problem: ImagingProblem) -> bool:
    return problem.instrument.native is Domain.PIXELS


def _tail(problem: Problem) -> float:
    return problem.tail if isinstance(problem, PictureProblem) else 0.0


def _rho_factor(method: type[Solver], solver: Solver) -> float:
    """ρ over what its rule gives; 1 for a method without ρ."""
    for parameter in method.parameters:
        if parameter.key == "rho" and callable(parameter.default):
            return solver.values["rho"] / parameter.default(solver.given)
    return 1.0


def _still_improving(points: np.ndarray) -> bool:
    errors = points["mse"]
    # A run this short has not had the time to show a trend.
    return len(errors) < 40 or errors[len(errors) * 3 // 4] > 1.15 * errors[-1]
