"""Saying in one line why a run went badly: the evidence, for the method's own advisor to read."""

import math
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from miqp_studio.problems.base import Problem
from miqp_studio.problems.imaging import ImagingProblem
from miqp_studio.runs.outcome import Outcome
from miqp_studio.runs.prediction import sparse_goal
from miqp_studio.sensing.arrays import Floats, energy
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
# A sound answer may leave a third of a noisy scan's readings unexplained. One that was cut short
# is judged more strictly.
_WORST_RESIDUAL = 0.5
_WORST_UNFINISHED = 0.25
# Zero fill has most of the picture if the centre of k-space was sampled.
_FARTHEST = 0.6


def examine(
    problem: Problem, method: type[Solver], given: SolverInput, outcome: Outcome
) -> Diagnosis | None:
    """The likeliest cause of a poor result, or else what is poor about it. None for a good one."""
    if outcome.ending is Ending.DIVERGED:
        return _overflow(problem, method, given, outcome)
    if outcome.ending in (Ending.STOPPED, Ending.TIME_LIMIT, Ending.FAILED):
        return None
    goal = sparse_goal(problem)
    allowed = goal.allowed / problem.n if goal else _INVISIBLE_MSE
    if outcome.mse is not None and outcome.mse <= allowed:
        return None
    seen = _evidence(problem, method, given, outcome, goal)
    fault = None
    if not seen.is_erratic:
        fault = _fault_of_instrument(problem) or _left_folded(problem, method)
    if fault and seen.lost < _RUINED_DB and not _is_empty(given, outcome):
        return fault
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
    at_limit = outcome.ending is Ending.ITERATION_LIMIT and outcome.iterations >= given.max_iter
    points = outcome.points
    lost, shortfall = _shortfall(problem, outcome, at_limit and given.operator.orthonormal)
    return Evidence(
        given=given.normalised() if goal else given,
        values=outcome.used,
        usual=_usual(problem, method, given),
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


def _left_folded(problem: Problem, method: type[Solver]) -> Diagnosis | None:
    """Zero fill is there to show the folds, so it is not blamed for them."""
    if method.joins_coils or method is ZeroFill or not isinstance(problem, ImagingProblem):
        return None
    if problem.scanner is None or not problem.scanner.needs_coils_together:
        return None
    advice = "only the coils together can unfold evenly spaced rows. Try TV, which joins them."
    return Diagnosis("Coil by coil, the picture stays folded", advice, {"method": "tv"})


def _is_empty(given: SolverInput, outcome: Outcome) -> bool:
    """Settings that let nothing in would do so with any mask."""
    return energy(outcome.x) * given.operator.row_length**2 < _EMPTY * energy(given.b)


def _usual(problem: Problem, method: type[Solver], given: SolverInput) -> dict[str, float]:
    @cache  # a scan's input can be slow to make, and only a rule needs it
    def untouched() -> SolverInput:
        rules = problem.default_input(method.name)
        return replace(
            given, tau=rules.tau, chosen_tau=rules.chosen_tau, bound=rules.bound, parameters={}
        )

    return {
        each.key: each.default(untouched()) if callable(each.default) else each.default
        for each in method.settings
    }


def _overflow(
    problem: Problem, method: type[Solver], given: SolverInput, outcome: Outcome
) -> Diagnosis:
    usual, cause = _usual(problem, method, given), "The iterates overflowed"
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


def _shortfall(problem: Problem, outcome: Outcome, unfinished: bool) -> tuple[float, str]:
    """`Evidence.lost` and `Evidence.shortfall`."""
    if not isinstance(problem, ImagingProblem) or not problem.on_device:
        return 0, ""
    label = ZeroFill.label_for(problem.instrument.sampling)
    name, baseline = label if label.isupper() else label.lower(), problem.zero_filled()
    if problem.truth is not None and outcome.psnr is not None:
        lost = problem.truth.psnr(baseline) - outcome.psnr
        return (lost, f"{lost:.1f} dB below {name}") if _VISIBLE_DB <= lost < math.inf else (0, "")
    if (outcome.residual or 0) > (_WORST_UNFINISHED if unfinished else _WORST_RESIDUAL):
        return math.inf, f"{outcome.residual:.0%} off its own readings"
    moved = energy((problem.picture(outcome.x, outcome.domain) - baseline).ravel())
    has_centre = problem.instrument.mask is not None and problem.centre_share() > 0.6
    if has_centre and moved > _FARTHEST**2 * energy(baseline.ravel()):
        return math.inf, f"implausibly far from {name}"
    return 0, ""


def _what_was_seen(seen: Evidence, outcome: Outcome) -> Diagnosis | None:
    unknown = _UNKNOWN
    if seen.out_of_iterations:
        unknown = f"it {outcome.why_ended()}, but {_UNKNOWN}"
    if seen.shortfall:
        return Diagnosis(f"Ends {seen.shortfall}", unknown)
    if seen.goal is None or outcome.mse is None:
        return None
    if outcome.psnr is None or outcome.ceiling is None:
        error = math.sqrt(outcome.mse * len(seen.goal.x) / energy(seen.goal.x))
        return Diagnosis(f"Ends {figure(100 * error)}% off the signal", unknown)
    short = outcome.ceiling - outcome.psnr
    if not _VISIBLE_DB <= short < math.inf:
        return None
    return Diagnosis(f"Ends {short:.1f} dB below the ceiling", unknown)
