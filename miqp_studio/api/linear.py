"""`solve`: a sparse x for a caller's own F and b."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from miqp_studio.errors import InputError
from miqp_studio.problems.own import own_problem
from miqp_studio.problems.settings import SolverSettings
from miqp_studio.runs.run import Run
from miqp_studio.sensing.arrays import Floats, Mask
from miqp_studio.solvers.base import Solver
from miqp_studio.solvers.objective import objective


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """What `solve` returns, and passes to its callback."""

    x: Floats = field(repr=False)
    support: Mask = field(repr=False)
    iterations: int
    seconds: float
    ending: str | None
    """None while the run goes on."""
    objective: float
    """τ·Σu + ½‖b − Fx‖² of the scaled problem."""
    gap: float | None
    """The exact solver's proved relative gap, 0 at the optimum; None for other methods."""


def solve(
    F: Any,
    b: Any,
    method: str = "adm-miqp",
    *,
    tau: float | None = None,
    bound: float | None = None,
    max_iter: int = 2000,
    tol: float = 1e-4,
    support: Any = None,
    seed: int = 0,
    callback: Callable[[Solution], object] | None = None,
    **parameters: float | None,
) -> Solution:
    """Find a sparse x with Fx ≈ b.

    F is a real array, sparse matrix or `LinearOperator`, at any scale. `tau` and `bound` (M) are
    estimated from the data if left out. `support` is for ORACLE, and `parameters` are the method's
    own, such as `rho`. `callback` gets a `Solution` after each iteration, and stops the run by
    returning True. Raises `InputError` for unusable input.
    """
    if callback is not None and not callable(callback):
        raise InputError("callback must be a function that takes one argument.")
    settings = SolverSettings(method, max_iter=max_iter, tol=tol, parameters=parameters)
    problem = own_problem(F, b, method, tau=tau, bound=bound, support=support, seed=seed)
    stop = False

    def report() -> None:
        nonlocal stop
        if callback is not None:
            answer = callback(_solution(run.solver, run.seconds))
            stop = isinstance(answer, bool | np.bool_) and bool(answer)

    run = Run(problem, settings, lambda: stop)
    run.loop(report)
    return _solution(run.solver, run.seconds)


def _solution(solver: Solver, seconds: float) -> Solution:
    x, support = solver.estimate().copy(), solver.support().copy()
    return Solution(
        x=x,
        support=support,
        iterations=solver.iteration,
        seconds=seconds,
        ending=None if solver.ending is None else solver.ending.value,
        objective=objective(solver.given, x, support),
        gap=solver.gap,
    )
