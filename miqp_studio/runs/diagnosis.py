"""Saying in one line why a run went badly: the evidence, for the method's own advisor to read."""

import math
from typing import Any

import numpy as np

from miqp_studio.problems.base import Problem, paper_tau
from miqp_studio.problems.imaging import ImagingProblem
from miqp_studio.problems.picture import PictureProblem
from miqp_studio.runs.curves import has_curve
from miqp_studio.runs.outcome import Outcome
from miqp_studio.runs.prediction import sparse_goal
from miqp_studio.sensing.arrays import Floats, Mask, energy, peak
from miqp_studio.sensing.kinds import Domain, Sampling
from miqp_studio.solvers.advice import Diagnosis, Evidence, Goal, figure
from miqp_studio.solvers.base import Ending, Solver
from miqp_studio.solvers.input import SolverInput
from miqp_studio.solvers.zero_fill import ZeroFill

_UNKNOWN = "the cause is not known."
# The share of the error that shows in b is near 1 when entries were held out of the support, and
# small when a wrong answer fits the measurements.
_HIDDEN_BELOW = 0.4
# A whole picture is never exact. This error, 48 dB, cannot be seen.
_INVISIBLE_MSE = 1.0
_VISIBLE_DB = 0.1
_RUINED_DB = 6
_EMPTY = 0.01
# Zero fill fits the readings exactly, and has most of the picture if the centre was sampled.
_WORST_RESIDUAL = 0.25
_FARTHEST = 0.6


def examine(
    problem: Problem, method: type[Solver], given: SolverInput, outcome: Outcome
) -> Diagnosis | None:
    """The likeliest cause of a poor result, or else what is poor about it. None for a good one."""
    if outcome.ending is Ending.DIVERGED:
        return _overflow(problem, method, outcome)
    if outcome.ending in (Ending.STOPPED, Ending.TIME_LIMIT, Ending.FAILED):
        return None
    goal = sparse_goal(problem)
    allowed = goal.allowed / problem.n if goal else _INVISIBLE_MSE
    if outcome.mse is not None and outcome.mse <= allowed:
        return None
    fault = _fault_of_instrument(problem)
    if fault and not _is_empty(given, outcome):
        return fault
    seen = _evidence(problem, method, given, outcome, goal)
    if problem.whole and seen.lost < _RUINED_DB and _is_low_resolution(problem):
        advice = "the mask has no gaps for a method to fill, so use zero fill."
        remedy = {"method": ZeroFill.name}
        return Diagnosis(f"Ends {seen.shortfall}", advice, remedy) if seen.lost else None
    diagnosis = method.advisor.diagnose(seen) or _what_was_seen(seen, outcome)
    if diagnosis and fault:
        advice = f"{diagnosis.advice} {fault.cause} too."
        return Diagnosis(diagnosis.cause, advice, {**diagnosis.remedy, **fault.remedy})
    return diagnosis or fault


def _evidence(
    problem: Problem, method: type[Solver], given: SolverInput, outcome: Outcome, goal: Goal | None
) -> Evidence:
    goal = goal if outcome.domain is Domain.COEFFICIENTS else None
    points, (lost, shortfall) = outcome.points, _shortfall(problem, outcome)
    at_limit = outcome.ending is Ending.ITERATION_LIMIT and outcome.iterations >= given.max_iter
    return Evidence(
        given=given,
        values=outcome.used,
        usual=_usual(problem, method),
        out_of_iterations=at_limit,
        errors=points["residual"] ** 2 if outcome.mse is None else points["mse"],
        scored=outcome.mse is not None,
        goal=goal,
        hidden=goal is not None and _is_hidden(given, problem.ordering().apply(outcome.x) - goal.x),
        lost=lost,
        shortfall=shortfall,
        basis_fault=problem.instrument.wavelet_fault if problem.instrument else "",
    )


def _is_low_resolution(problem: Problem) -> bool:
    """Whether the mask is a solid middle of k-space, which leaves no aliasing."""
    instrument = problem.instrument
    if instrument is None or instrument.sampling is not Sampling.FOURIER or instrument.mask is None:
        return False
    mask = instrument.mask
    # A solid shape has one start and one end in each row and each column that it reaches.
    turns = (np.diff(mask, axis=axis, prepend=False, append=False).sum(axis) for axis in (0, 1))
    return all(each.max() <= 2 for each in turns)


def _fault_of_instrument(problem: Problem) -> Diagnosis | None:
    """What defeats every method. The remedy is the instrument as it comes."""
    instrument = problem.instrument
    if instrument is None or not (fault := instrument.fault(problem.settings.mask)):
        return None
    cause, _, advice = fault.partition(": ")
    if instrument.masks:
        return Diagnosis(cause, advice, {"mask": instrument.masks[0]})
    usual = problem.settings.usual()
    return Diagnosis(cause, advice, {name: getattr(usual, name) for name in instrument.options})


def _is_empty(given: SolverInput, outcome: Outcome) -> bool:
    """Settings that let nothing in would do so with any mask."""
    return energy(outcome.x) * given.operator.row_length**2 < _EMPTY * energy(given.b)


def _usual(problem: Problem, method: type[Solver]) -> dict[str, float]:
    if not method.settings:
        return {}
    default = problem.default_input(method.name)
    return {each.key: each.value_for(default) for each in method.settings}


def _overflow(problem: Problem, method: type[Solver], outcome: Outcome) -> Diagnosis:
    usual, cause = _usual(problem, method), "The iterates overflowed"
    moved = [each for each in method.settings if outcome.used[each.key] != usual[each.key]]
    if not moved:
        return Diagnosis(cause, _UNKNOWN)
    remedy: dict[str, Any] = dict.fromkeys(each.key for each in moved)
    names = " and ".join(each.label for each in moved)
    return Diagnosis(cause, f"try the default for {names}.", remedy)


def _is_hidden(given: SolverInput, error: Floats) -> bool:
    operator = given.operator
    m, n = operator.shape
    in_b = operator.measured_energy(error) / operator.row_length**2
    return in_b < _HIDDEN_BELOW * min(1, m / n) * energy(error)


def _shortfall(problem: Problem, outcome: Outcome) -> tuple[float, str]:
    """`Evidence.lost` and `Evidence.shortfall`."""
    if not isinstance(problem, ImagingProblem) or not problem.on_device:
        return 0, ""
    label = ZeroFill.label_for(problem.instrument.sampling)
    name, baseline = label if label.isupper() else label.lower(), problem.zero_filled()
    if problem.truth is not None and outcome.psnr is not None:
        lost = problem.truth.psnr(baseline) - outcome.psnr
        return (lost, f"{lost:.1f} dB below {name}") if _VISIBLE_DB <= lost < math.inf else (0, "")
    if (outcome.residual or 0) > _WORST_RESIDUAL:
        return math.inf, f"{outcome.residual:.0%} off its own readings"
    moved = energy((problem.picture(outcome.x, outcome.domain) - baseline).ravel())
    has_centre = problem.instrument.mask is not None and problem.centre_share() > 0.6
    if has_centre and moved > _FARTHEST**2 * energy(baseline.ravel()):
        return math.inf, f"implausibly far from {name}"
    return 0, ""


def _what_was_seen(seen: Evidence, outcome: Outcome) -> Diagnosis | None:
    if seen.shortfall:
        return Diagnosis(f"Ends {seen.shortfall}", _UNKNOWN)
    if seen.goal is None or outcome.mse is None:
        return None
    if outcome.psnr is None or outcome.ceiling is None:
        error = math.sqrt(outcome.mse * len(seen.goal.x) / energy(seen.goal.x))
        return Diagnosis(f"Ends {figure(100 * error)}% off the signal", _UNKNOWN)
    short = outcome.ceiling - outcome.psnr
    if not _VISIBLE_DB <= short < math.inf:
        return None
    return Diagnosis(f"Ends {short:.1f} dB below the ceiling", _UNKNOWN)


# OLD INTERFACE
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
