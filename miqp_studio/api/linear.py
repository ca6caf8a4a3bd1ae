"""`solve`: a sparse x for a caller's own F and b."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from miqp_studio.errors import InputError
from miqp_studio.linear.attempts import Answer, Attempts, Request
from miqp_studio.linear.diagnosis import diagnose
from miqp_studio.linear.search import Search, search_any_rows
from miqp_studio.linear.system import read_system
from miqp_studio.problems.settings import SolverSettings
from miqp_studio.sensing.adapt import Numbers
from miqp_studio.sensing.arrays import Mask


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """What `solve` returns, and passes to its callback."""

    x: Numbers = field(repr=False)
    """In the caller's units; complex if F or b is."""
    support: Mask = field(repr=False)
    iterations: int
    """Of all the runs that it took."""
    seconds: float
    ending: str | None
    """None while the run goes on."""
    objective: float
    """τ·Σu + ½‖b − Fx‖² of the scaled problem."""
    gap: float | None
    """The exact solver's proved relative gap, 0 at the optimum; None for other methods."""
    diagnosis: str = ""
    """Why x should not be trusted, with the likely cause; empty if nothing speaks against it."""


def solve(
    F: Any,
    b: Any,
    method: str = "adm-miqp",
    *,
    tau: float | None = None,
    bound: float | None = None,
    max_iter: int = 2000,
    tol: float | None = None,
    support: Any = None,
    seed: int = 0,
    callback: Callable[[Solution], object] | None = None,
    **parameters: float | None,
) -> Solution:
    """Find a sparse x with Fx ≈ b.

    F is an array, data frame, sparse matrix or `LinearOperator`, real or complex and in any units.
    Masked rows are dropped. `tau`, `bound` (M) and `tol` are honoured if given; those left out are
    chosen from the data, and revised if the answer proves wrong. `support` is for ORACLE, and
    `parameters` are the method's own, such as `rho` or `k`. `callback` gets a `Solution` after
    each iteration, and stops the run by returning True. Raises `InputError` for unusable input.
    """
    if callback is not None and not callable(callback):
        raise InputError("callback must be a function that takes one argument.")
    stop_rule = SolverSettings.tol if tol is None else tol
    settings = SolverSettings(method, max_iter=max_iter, tol=stop_rule, parameters=parameters)
    request = Request(settings, tau, bound, tol, support, seed)
    shape: tuple[int, ...] = getattr(F, "shape", ())
    if len(shape) == 2 and (objection := request.method.objection_to(shape[0], shape[1])):
        raise InputError(objection)
    system = read_system(F, b)
    if objection := request.method.objection_to(*system.operator.shape):
        raise InputError(objection + " Each complex unknown counts as two." * system.is_complex)

    def solution(answer: Answer, diagnosis: str = "") -> Solution:
        return Solution(
            x=system.values(answer.x),
            support=system.support(answer.support),
            iterations=attempts.iterations,
            seconds=attempts.seconds,
            ending=None if answer.ending is None else answer.ending.value,
            objective=search.objective(answer),
            gap=answer.gap,
            diagnosis=diagnosis,
        )

    def show(answer: Answer) -> bool:
        reply = callback and callback(solution(answer))
        return isinstance(reply, bool | np.bool_) and bool(reply)

    attempts = Attempts(system, request, None if callback is None else show)
    search = Search(system, request, attempts)
    better, answer, fit = search_any_rows(search, attempts)
    result = solution(answer, diagnose(better, answer, fit))
    if callback is not None and attempts.stopped_at is None:
        callback(result)
    return result
