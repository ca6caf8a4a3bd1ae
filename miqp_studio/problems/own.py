"""A caller's own F and b, where no truth is known."""

from typing import Any

import numpy as np

from miqp_studio.errors import InputError
from miqp_studio.problems import ranges
from miqp_studio.problems.base import NOISE_FREE_TAU, Problem
from miqp_studio.problems.measurements import Measurements
from miqp_studio.problems.ranges import Range
from miqp_studio.sensing.adapt import measurements, normalised_operator
from miqp_studio.sensing.arrays import Floats, Mask, peak
from miqp_studio.sensing.kinds import Domain
from miqp_studio.sensing.operators import Operator
from miqp_studio.solvers.input import SolverInput
from miqp_studio.solvers.registry import solver_class

# Too large an M only costs iterations; too small a one ruins the answer.
_BOUND_MARGIN = 1.5
_ANY_SCALE = (1e-200, 1e200)


class OwnProblem(Problem):
    """τ and M are part of it, since they are in the caller's units and may be at any scale."""

    curves = ("residual", "change")

    def __init__(self, given: SolverInput) -> None:
        super().__init__()
        self._given = given
        self.m, self.n = given.operator.shape

    def default_input(self, method: str) -> SolverInput:
        return self._given

    def _measure(self) -> Measurements:
        return Measurements(self._given.b)

    def _build_operator(self, domain: Domain) -> Operator:
        return self._given.operator


def own_problem(
    matrix: Any,
    b: Any,
    method: str,
    *,
    tau: float | None,
    bound: float | None,
    support: Any,
    seed: int,
) -> OwnProblem:
    """F, b and τ are divided by the length of F's rows, so that ρ = τ/M works at any scale."""
    solver = solver_class(method)
    shape: tuple[int, ...] = getattr(matrix, "shape", ())
    if len(shape) == 2:
        solver.check_size(shape[1])
    if support is not None and not solver.needs_support:
        raise InputError(f"{solver.label} is not told the support; only ORACLE takes support=.")
    operator, row_length = normalised_operator(matrix)
    m, n = operator.shape
    b = measurements(b, m) / row_length
    if tau is None:
        tau = NOISE_FREE_TAU * (peak(b) or 1.0)
    else:
        tau = Range("tau", *_ANY_SCALE).check(tau) / row_length
    if bound is None:
        bound = _estimated_bound(operator, b)
    given = SolverInput(
        operator,
        b,
        tau,
        Range("bound", *_ANY_SCALE).check(bound),
        seed=int(ranges.SEED.check(seed)),
        known_support=None if support is None else _checked_support(support, n),
    )
    return OwnProblem(given)


def _estimated_bound(operator: Operator, b: Floats) -> float:
    """The shortest solution of Fx = b keeps about m/n of each entry of a sparse one."""
    m, n = operator.shape
    shortest = operator.correction(b, 1e-6)(np.zeros(n))
    return _BOUND_MARGIN * peak(shortest) * max(1, n / m) or 1.0


def _checked_support(support: Any, n: int) -> Mask:
    mask = np.asarray(support)
    if mask.shape != (n,) or not np.isin(mask, (0, 1)).all():
        raise InputError(f"support must be {n} booleans, one for each column of F.")
    return mask.astype(bool)
