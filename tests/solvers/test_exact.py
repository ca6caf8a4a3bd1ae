import itertools
import sys
import threading

import numpy as np
import pytest
from scipy.optimize import lsq_linear

from miqp_studio.api import solve
from miqp_studio.errors import InputError
from miqp_studio.problems.settings import SignalSettings, SolverSettings
from miqp_studio.problems.signal import OwnProblem, SignalProblem
from miqp_studio.runs.run import Run
from miqp_studio.solvers.base import Ending
from miqp_studio.solvers.objective import objective

pytest.importorskip("pyscipopt")

HARD = SignalSettings(120, 36, 20, 20, "gaussian")


def brute_force(given):
    F, b = given.operator.to_dense(), given.b / given.scale
    tau, M = given.tau / given.scale, given.bound / given.scale
    least = b @ b / 2
    for size in range(1, F.shape[1] + 1):
        if tau * size >= least:
            break
        for columns in itertools.combinations(range(F.shape[1]), size):
            least = min(least, tau * size + lsq_linear(F[:, columns], b, (-M, M), "bvls").cost)
    return least


def finished(given):
    run = Run(OwnProblem(given), SolverSettings("exact", parameters=given.parameters))
    run.loop()
    return run.solver


def searching():
    return any(thread.name == "SCIP" for thread in threading.enumerate())


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("snr", "matrix", "bound_share"),
    [(None, "dct", 1), (35, "orthogonal", 1), (5, "gaussian", 1), (25, "gaussian", 0.6)],
)
def test_equals_brute_force(snr, matrix, bound_share, seed):
    problem = SignalProblem(SignalSettings(9, 6, 3, snr, matrix, seed))
    # Neither the iteration limit nor the tolerance may end the search.
    settings = SolverSettings(
        "exact", bound=problem.default_input("adm-miqp").bound * bound_share, max_iter=1, tol=1
    )
    given = problem.solver_input(settings)
    solver = finished(given)
    assert (solver.ending, solver.gap, solver.remark) == (Ending.CONVERGED, 0, "Proved optimal.")
    assert np.all(np.abs(solver.estimate()) <= given.bound * solver.support() * (1 + 1e-12))
    found = objective(given, solver.estimate(), solver.support())
    assert found == pytest.approx(brute_force(given), rel=1e-4)


@pytest.mark.parametrize(("tau", "bound"), [(1e-8, 10), (1e-12, 10), (1e-3, 1e5), (1e-3, 1e9)])
def test_claims_hold_where_tolerances_leak(tau, bound):
    problem = SignalProblem(SignalSettings(8, 5, 2, 80, "gaussian"))
    given = problem.solver_input(SolverSettings("exact", tau, bound, parameters={"time_limit": 1}))
    solver = finished(given)
    found = objective(given, solver.estimate(), solver.support())
    assert not solver.estimate()[~solver.support()].any()
    assert found * (1 - solver.gap) <= brute_force(given) * (1 + 1e-4)
    assert (solver.ending is Ending.CONVERGED) == (solver.gap == 0) == ("optimal" in solver.remark)


def test_the_time_limit_leaves_a_gap():
    problem = SignalProblem(HARD)
    result = solve(problem.operator().to_dense(), problem.measurements.b, "exact", time_limit=0.3)
    assert result.ending == "time limit"
    assert 0 < result.gap <= 1
    assert not searching()


def test_stopping_keeps_the_incumbent_and_ends_the_thread():
    run = Run(SignalProblem(HARD), SolverSettings("exact"), lambda: run.solver.support().any())
    assert run.loop() is Ending.STOPPED
    assert run.solver.estimate().any()
    assert run.solver.gap > 0
    assert "optimal" not in run.solver.remark
    assert not searching()


def test_ctrl_c_reaches_the_caller_and_ends_the_thread():
    def press(_):
        raise KeyboardInterrupt

    problem = SignalProblem(HARD)
    with pytest.raises(KeyboardInterrupt):
        solve(problem.operator().to_dense(), problem.measurements.b, "exact", callback=press)
    assert not searching()


@pytest.mark.parametrize(("b", "tau"), [([0, 0], None), ([1, 2], 1e100)])
def test_nothing_worth_keeping_gives_zero(b, tau):
    result = solve(np.eye(4)[:2], b, "exact", tau=tau)
    assert (result.ending, result.gap, result.support.any()) == ("converged", 0, False)


def test_a_large_problem_is_refused():
    with pytest.raises(InputError, match="at most n = 256"):
        solve(np.ones((2, 257)), np.ones(2), "exact")


def test_without_the_extra_it_says_how_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyscipopt", None)
    with pytest.raises(InputError, match="pip install PySCIPOpt"):
        solve(np.ones((2, 10)), np.ones(2), "exact")
