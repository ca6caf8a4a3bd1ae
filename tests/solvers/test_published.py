"""The paper's solvers against literal, dense statements of them and against outside answers."""

import numpy as np
import pytest
import scipy.fft
import scipy.optimize

import miqp_studio as ms
from miqp_studio.problems.settings import SignalSettings, SolverSettings
from miqp_studio.problems.signal import SignalProblem
from miqp_studio.runs.run import Run
from miqp_studio.sensing.dct import PartialDct
from miqp_studio.solvers.adm_miqp import AdmMiqp
from miqp_studio.solvers.input import SolverInput
from miqp_studio.solvers.yall1 import Yall1


def small_problem(matrix="orthogonal", seed=0, snr=40):
    return SignalProblem(SignalSettings(n=80, m=36, k=6, snr=snr, matrix=matrix, seed=seed))


def table_2(F, b, tau, M, rho):
    """Yields x, u and the stop rule's ratio, exactly as the paper prints them."""
    m, n = F.shape
    eye = np.eye(n)
    A = np.block([[eye, -M * eye], [-eye, -M * eye]])
    q = np.concatenate([-F.T @ b, tau * np.ones(n)])
    D = np.linalg.inv(F @ F.T + 2 * rho * np.eye(m))
    d, z, multiplier = np.zeros(2 * n), np.zeros(2 * n), np.zeros(2 * n)
    while True:
        q1 = q - A.T @ (multiplier - rho * z)
        x = (F.T @ D @ F @ q1[:n] - q1[:n]) / (2 * rho)
        u = (rho * M**2 + q1[n:] < 0).astype(float)
        z = np.maximum(0, multiplier / rho + np.concatenate([M * u - x, M * u + x]))
        previous, d = d, np.concatenate([x, u])
        multiplier = multiplier - rho * (A @ d + z)
        yield x, u, np.linalg.norm(d - previous) / np.linalg.norm(d)


@pytest.mark.parametrize("matrix", ["dct", "orthogonal", "gaussian"])
@pytest.mark.parametrize("rho_factor", [0.6, 1, 5])
def test_adm_miqp_is_table_2(matrix, rho_factor):
    problem = small_problem(matrix)
    F, s = problem.operator().to_dense(), np.abs(problem.measurements.b).max()
    rho = (
        rho_factor * problem.default_input("adm-miqp").tau / problem.default_input("adm-miqp").bound
    )
    solver = AdmMiqp(problem.solver_input(SolverSettings(parameters={"rho": rho}, max_iter=400)))
    literal = table_2(
        F,
        problem.measurements.b / s,
        problem.default_input("adm-miqp").tau / s,
        problem.default_input("adm-miqp").bound / s,
        rho,
    )
    for iteration, (x, u, change) in enumerate(literal, 1):
        solver.advance()
        np.testing.assert_array_equal(solver.support(), u)
        np.testing.assert_allclose(solver.iterate(), x * s, atol=1e-7)
        ends = (change <= 1e-4 and iteration >= 50) or iteration == 400
        assert (solver.ending is not None) == ends
        if ends:
            break
    expected = np.zeros(80)
    expected[u == 1] = np.linalg.pinv(F[:, u == 1]) @ problem.measurements.b
    assert u.any()
    np.testing.assert_allclose(solver.estimate(), expected, atol=1e-9)


@pytest.mark.parametrize("name", ["dct-1024", "orthogonal-200"])
def test_the_authors_answers(outside_data, name):
    run = np.load(outside_data / "reference-runs" / f"{name}.npz")
    if "F" in run:
        matrices = [run["F"]]
    else:
        dense = scipy.fft.dct(np.eye(1024), norm="ortho", axis=0)[run["dct_rows"]]
        matrices = [dense, PartialDct((1024,), run["dct_rows"])]
    settings = {"tau": run["tau"], "bound": run["bound"], "max_iter": run["iterations"], "tol": 0}
    for F in matrices:
        adm = ms.solve(F, run["b"], "adm-miqp", **settings)
        np.testing.assert_array_equal(adm.support, run["adm_support"])
        assert adm.iterations == 300
        np.testing.assert_allclose(
            ms.solve(F, run["b"], "mdal", **settings).x, run["mdal_x"], atol=1e-11
        )


def test_yall1_follows_its_three_lines():
    problem = small_problem()
    F, s = problem.operator().to_dense(), np.abs(problem.measurements.b).max()
    b, tau, M = (
        problem.measurements.b / s,
        problem.default_input("adm-miqp").tau / s,
        problem.default_input("adm-miqp").bound / s,
    )
    rho, x, y = np.abs(b).mean(), F.T @ b, np.zeros(len(b))
    solver = Yall1(problem.solver_input(SolverSettings("yall1", tol=0)))
    for _ in range(60):
        z = np.clip(F.T @ y + x / rho, -1, 1)
        y = (rho * F @ z - (F @ x - b)) / (tau + rho)
        x = np.clip(x - 1.618 * rho * (z - F.T @ y), -M, M)
        solver.advance()
        np.testing.assert_allclose(solver.estimate(), x * s, atol=1e-10)


@pytest.mark.parametrize("matrix", ["dct", "gaussian"])
def test_yall1_agrees_with_an_independent_l1_solver(matrix):
    problem, tau = small_problem(matrix, snr=25), 0.05
    F, b = problem.operator().to_dense(), problem.measurements.b

    def split_objective(parts):
        residual = F @ (parts[:80] - parts[80:]) - b
        gradient = F.T @ residual
        return tau * parts.sum() + residual @ residual / 2, tau + np.concatenate(
            [gradient, -gradient]
        )

    parts = scipy.optimize.minimize(
        split_objective,
        np.zeros(160),
        jac=True,
        method="L-BFGS-B",
        bounds=[(0, None)] * 160,
        options={"ftol": 1e-15, "gtol": 1e-12},
    ).x
    given = SolverInput(problem.operator(), b, tau, bound=100, max_iter=5000, tol=1e-10)
    solver = Yall1(given)
    while solver.ending is None:
        solver.advance()
    np.testing.assert_allclose(solver.estimate(), parts[:80] - parts[80:], atol=1e-5)


@pytest.mark.parametrize("method", ["adm-miqp", "mdal", "yall1", "multi-start"])
@pytest.mark.parametrize("scale", [1e-9, 255, 1e9])
def test_scaling_the_data_with_tau_and_bound_changes_nothing(method, scale):
    problem = small_problem()

    def solve(by):
        F, tau, bound = (
            problem.operator().to_dense(),
            problem.default_input("adm-miqp").tau * by,
            problem.default_input("adm-miqp").bound * by,
        )
        return ms.solve(F, problem.measurements.b * by, method, tau=tau, bound=bound, max_iter=200)

    plain, scaled = solve(1), solve(scale)
    assert scaled.iterations == plain.iterations
    assert scaled.objective == pytest.approx(plain.objective)
    np.testing.assert_array_equal(scaled.support, plain.support)
    np.testing.assert_allclose(scaled.x / scale, plain.x, atol=1e-8)


def test_oracle_is_least_squares_on_the_true_support():
    problem = small_problem("gaussian", snr=20)
    F = problem.operator().to_dense()
    result = ms.solve(F, problem.measurements.b, "oracle", support=problem.true_support())
    expected = np.linalg.lstsq(F[:, problem.true_support()], problem.measurements.b)[0]
    np.testing.assert_allclose(result.x[problem.true_support()], expected, atol=1e-10)
    assert not result.x[~problem.true_support()].any()


def test_multi_start_is_never_worse_and_sometimes_better():
    gains = []
    for seed in range(6):
        problem = SignalProblem(SignalSettings(n=60, m=20, k=8, snr=35, seed=seed))
        settings = {
            "tau": problem.default_input("adm-miqp").tau,
            "bound": problem.default_input("adm-miqp").bound,
            "max_iter": 300,
        }
        single = ms.solve(problem.operator(), problem.measurements.b, **settings)
        several = ms.solve(
            problem.operator(), problem.measurements.b, "multi-start", starts=5, **settings
        )
        gains.append(single.objective - several.objective)
    assert min(gains) > -1e-12
    assert max(gains) > 1e-4


def test_only_oracle_is_told_the_support():
    problem = small_problem()
    told = problem.solver_input(SolverSettings("oracle")).told
    np.testing.assert_array_equal(told, problem.target() != 0)
    for method in ("adm-miqp", "mdal", "yall1", "vamp", "multi-start", "taic", "exact"):
        assert problem.solver_input(SolverSettings(method)).told is None


def test_a_run_stopped_in_its_last_refit_is_not_called_converged():
    run = Run(small_problem(), SolverSettings(max_iter=60), lambda: run.solver.ending is not None)
    assert (run.loop(), run.solver.iteration) == ("stopped", 60)
