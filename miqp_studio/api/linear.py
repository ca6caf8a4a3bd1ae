"""`solve`: a sparse x for a caller's own F and b."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from miqp_studio import plugins
from miqp_studio.errors import InputError
from miqp_studio.problems.settings import SolverSettings
from miqp_studio.sensing.adapt import Numbers
from miqp_studio.sensing.arrays import Mask


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """What `solve` returns, and passes to its callback.

    Attributes:
        x: The n entries, in the caller's units; complex if F or b is.
        support: n booleans, true for the entries that are taken to be non-zero.
        iterations: Of all the runs that it took.
        seconds: The time taken, without the callback's.
        ending: "converged", "iteration limit", "time limit", "stalled", "diverged" or
            "stopped"; None while the run goes on.
        objective: τ·Σu + ½‖b − Fx‖² of the scaled problem.
        gap: The exact solver's proved relative gap, 0 at the optimum; None for other methods.
        diagnosis: Why x should not be trusted, with the likely cause; empty if nothing speaks
            against it.
        refitted: True if x is a least-squares refit by `solve`, on the entries that b calls
            for, and not the method's own answer. Give `tau` to keep the method's own. Least
            squares that is part of a method, as ADM-MIQP's last step is, does not count.

    Example:
        >>> import numpy as np
        >>> import miqp_studio as ms
        >>> F = np.random.default_rng(0).standard_normal((30, 80))
        >>> b = 3 * F[:, 7] - 2 * F[:, 40]
        >>> ms.solve(F, b, "mdal").refitted, ms.solve(F, b, "mdal", tau=0.01).refitted
        (True, False)
    """

    x: Numbers = field(repr=False)
    support: Mask = field(repr=False)
    iterations: int
    seconds: float
    ending: str | None
    objective: float
    gap: float | None
    diagnosis: str = ""
    refitted: bool = False


def solve(
    F: Any,
    b: Any,
    method: str = "adm-miqp",
    *,
    tau: float | None = None,
    bound: float | None = None,
    max_iter: int = 2000,
    total_iter: int | None = None,
    tol: float | None = None,
    support: Any = None,
    seed: int = 0,
    callback: Callable[[Solution], object] | None = None,
    **parameters: float | None,
) -> Solution:
    """Find a sparse x with Fx ≈ b.

    What is left out is chosen from the data. The answer is then checked, and if it proves wrong
    the method runs again with other settings, or its entries are refitted by least squares.

    Args:
        F: An m×n array, data frame, sparse matrix or `LinearOperator`, real or complex and in any
            units. Masked rows are dropped.
        b: The m readings. Masked ones are dropped.
        method: The name of a method that works on coefficients, such as "mdal" or "omp".
        tau: τ, the price of an entry. With it, the method's own answer is returned.
        bound: M, the largest size of an entry.
        max_iter: The most iterations of one run. If it is below 2000 and `total_iter` is left
            out, it is the total too.
        total_iter: The most iterations of all runs together. The exact solver goes by its
            `time_limit` instead of either.
        tol: The change at which a run ends, 1e-4 by default; 0 runs every iteration.
        support: For "oracle" only: n booleans, true where x is not zero.
        seed: For the methods that draw at random.
        callback: Gets a `Solution` after each iteration, and stops the run by returning True.
        **parameters: The method's own, such as `rho` or `k`.

    Returns:
        A `Solution`. Read its `diagnosis` before trusting its `x`.

    Raises:
        InputError: If an argument cannot be used. The message names the cause.

    Example:
        >>> import numpy as np
        >>> import miqp_studio as ms
        >>> F = np.random.default_rng(0).standard_normal((30, 80))
        >>> found = ms.solve(F, 3 * F[:, 7] - 2 * F[:, 40], total_iter=5000)
        >>> np.flatnonzero(found.support).tolist(), found.x[found.support].round(6).tolist()
        ([7, 40], [3.0, -2.0])
    """
    # Here, since the window never needs them.
    from miqp_studio.linear.attempts import Answer, Attempts, Request
    from miqp_studio.linear.diagnosis import diagnose
    from miqp_studio.linear.search import Search, search_any_rows
    from miqp_studio.linear.system import read_system

    plugins.load_installed_for(method)
    if callback is not None and not callable(callback):
        raise InputError("callback must be a function that takes one argument.")
    stop_rule = SolverSettings.tol if tol is None else tol
    settings = SolverSettings(method, max_iter=max_iter, tol=stop_rule, parameters=parameters)
    request = Request(settings, tau, bound, tol, support, seed, total_iter)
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
            refitted=answer.refitted,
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
