import numpy as np
import pytest
import scipy.sparse

from miqp_studio.api import solve
from miqp_studio.errors import InputError
from miqp_studio.problems.settings import SignalSettings, SolverSettings
from miqp_studio.problems.signal import SignalProblem
from miqp_studio.runs.run import Run
from miqp_studio.solvers.objective import objective
from miqp_studio.solvers.taic import Taic


def literal_iterates(given, count):
    """Equations 12 to 16 with every matrix written out, and λ ascending."""
    F, b = given.operator.to_dense(), given.b / given.scale
    tau, M, n = given.tau / given.scale, given.bound / given.scale, F.shape[1]
    rho, eye = tau / M, np.eye(n)
    A = np.hstack([np.block([[eye, -M * eye], [-eye, -M * eye]]), np.eye(2 * n)])
    Q = np.zeros((4 * n, 4 * n))
    Q[:n, :n] = F.T @ F
    q = np.concatenate([-F.T @ b, np.full(n, tau), np.zeros(2 * n)])
    left, right = np.vstack([A, np.eye(4 * n)]), np.vstack([0 * A, np.eye(4 * n)])
    z, multiplier = np.zeros(4 * n), np.zeros(6 * n)
    for _ in range(count):
        h = q - rho * left.T @ (right @ z - multiplier / rho)
        d = -np.linalg.solve(Q + rho * left.T @ left, h)
        z = d + multiplier[2 * n :] / rho
        z[n : 2 * n] = z[n : 2 * n] > 0.5
        z[2 * n :] = np.maximum(z[2 * n :], 0)
        multiplier = multiplier + rho * (left @ d - right @ z)
        yield d, z


@pytest.mark.parametrize("matrix", ["dct", "gaussian"])
def test_steps_follow_the_equations(matrix):
    given = SignalProblem(SignalSettings(16, 10, 3, 30, matrix)).solver_input(
        SolverSettings("taic")
    )
    solver, joined = Taic(given), 0
    for d, z in literal_iterates(given, 60):
        solver.advance()
        np.testing.assert_allclose(solver.d.ravel(), d, atol=1e-8)
        np.testing.assert_allclose(solver.z.ravel(), z, atol=1e-8)
        joined += z[16:32].sum()
    assert joined > 0


def test_the_estimate_is_feasible_and_never_gets_worse():
    given = SignalProblem(SignalSettings(48, 24, 5)).solver_input(SolverSettings("taic"))
    solver, values = Taic(given), []
    for _ in range(200):
        solver.advance()
        assert np.all(np.abs(solver.estimate()) <= given.bound * solver.support() * (1 + 1e-12))
        values.append(objective(given, solver.estimate(), solver.support()))
    assert np.all(np.diff(values) <= 0)
    assert values[-1] < values[0] / 2


def test_recovers_most_small_problems():
    problems = [SignalProblem(SignalSettings(48, 24, 3, None, seed=seed)) for seed in range(5)]
    outcomes = [Run(p, SolverSettings("taic", max_iter=600)).complete() for p in problems]
    assert sum(outcome.mse < 1e-20 for outcome in outcomes) >= 3


def test_zero_measurements_give_zero():
    result = solve(np.eye(4)[:2], np.zeros(2), "taic", max_iter=60)
    assert not result.x.any()
    assert not result.support.any()


def test_a_large_problem_is_refused():
    with pytest.raises(InputError, match="TAIC takes at most n = 1,024"):
        solve(scipy.sparse.eye(10, 1025), np.ones(10), "taic")
