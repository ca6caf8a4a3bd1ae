"""Solvers against plain transcriptions of their equations, stop rules included.

ADM-MIQP's Table 2 and ORACLE are in test_published.py, TAIC in test_taic.py, and the exact solver
is set against brute force in test_exact.py.
"""

import numpy as np
import pytest

import miqp_studio as ms
from miqp_studio.solvers.vamp.denoisers import Mixture

M_ROWS, N = 24, 50
TAU = 0.02


def problem(orthonormal, k=4, seed=0):
    """F has rows of mean square length 1 and ‖b‖∞ = 1, so that no scaling comes into it."""
    rng = np.random.default_rng(seed)
    F, x = rng.standard_normal((M_ROWS, N)), np.zeros(N)
    F = np.linalg.qr(F.T).Q.T if orthonormal else F * np.sqrt(M_ROWS) / np.linalg.norm(F)
    x[rng.choice(N, k, replace=False)] = rng.standard_normal(k)
    b = F @ x + 0.005 * rng.standard_normal(M_ROWS)
    return F, b / np.abs(b).max(), np.abs(x).max() / np.abs(b).max()


def iterates(F, b, method, **settings):
    seen = []
    ms.solve(F, b, method, tau=TAU, callback=lambda state: seen.append(state.x), **settings)
    return np.array(seen)


def mdal(F, b, M, tol):
    rho = 10 * TAU
    z, multiplier, mean = np.zeros((3, N))
    for t in range(1, 2001):
        v = z - multiplier
        x = np.clip(v + F.T @ np.linalg.solve(F @ F.T + rho * np.eye(M_ROWS), b - F @ v), -M, M)
        z = np.where(np.abs(x + multiplier) >= np.sqrt(2 * TAU / rho), x + multiplier, 0)
        multiplier = multiplier + x - z
        previous, mean = mean, mean + (x - mean) / (t + 2)
        yield mean
        if t >= 150 and np.linalg.norm(mean - previous) <= tol * np.linalg.norm(b):
            return


def yall1(F, b, M, tol):
    rho, x, y = np.abs(b).mean(), F.T @ b, np.zeros(M_ROWS)
    for t in range(1, 2001):
        z = np.clip(F.T @ y + x / rho, -1, 1)
        y = np.linalg.solve(rho * F @ F.T + TAU * np.eye(M_ROWS), rho * F @ z - (F @ x - b))
        previous, x = x, np.clip(x - 1.618 * rho * (z - F.T @ y), -M, M)
        yield x
        if t >= 10 and np.linalg.norm(x - previous) <= tol * np.linalg.norm(x):
            return


@pytest.mark.parametrize("plain", [mdal, yall1])
@pytest.mark.parametrize(
    ("orthonormal", "bound_share", "tol"), [(True, 1.5, 1e-4), (False, 0.8, 3e-4), (True, 1, 0.5)]
)
def test_every_iterate_and_the_last(plain, orthonormal, bound_share, tol):
    F, b, largest = problem(orthonormal)
    M = bound_share * largest
    found = iterates(F, b, plain.__name__, bound=M, tol=tol)
    np.testing.assert_allclose(found, list(plain(F, b, M, tol)), atol=1e-9)


def test_multi_start_keeps_the_lowest_objective_of_its_starts():
    F, b, M = problem(True, k=11)
    tau, rng, results = 1e-3, np.random.default_rng(5), []
    rho = tau / M
    for start in range(4):
        w1, w2 = rng.uniform(-M, 0, (2, N)) if start else np.zeros((2, N))
        for _ in range(60):
            v = (np.abs(w2) - np.abs(w1)) / 2
            x = v + F.T @ (b - F @ v) / (1 + 2 * rho)
            u = np.abs(w1) + np.abs(w2) > M + tau / (rho * M)
            w1, w2 = np.minimum(w1, 0) + M * u - x, np.minimum(w2, 0) + M * u + x
        x = np.linalg.pinv(F * u) @ b
        results.append((tau * u.sum() + np.sum((b - F @ x) ** 2) / 2, start, x))
    objective, start, x = min(results)
    found = ms.solve(F, b, "multi-start", tau=tau, bound=M, max_iter=60, tol=0, starts=4, seed=5)
    assert start > 0
    assert (found.objective, found.iterations) == (pytest.approx(objective), 240)
    np.testing.assert_allclose(found.x, x, atol=1e-8)


def test_vamp_follows_its_equations():
    F, b, _ = problem(True)
    alpha, h, error, prior = M_ROWS / N, np.zeros(N), None, Mixture(N, 1)
    found = iterates(F, b, "vamp", tol=0, max_iter=4)
    for estimate, damping in zip(found, (1, 0.95, 0.95, 0.95), strict=True):
        misfit = np.mean((b - F @ h) ** 2)
        noise = 0.1 * misfit if error is None else max(misfit - error**2, 0)
        r = h + F.T @ (b - F @ h) / alpha
        deviation = np.sqrt(misfit * (1 / alpha - 1) + noise)
        gains, a = prior.gains(np.minimum((r / deviation) ** 2, 64**2).astype(np.float32))
        x = gains * r
        h = (1 - damping) * h + damping * (x - a * r) / (1 - a)
        error = (1 - damping) * (error or 0) + damping * deviation * np.sqrt(a / (1 - a))
        np.testing.assert_allclose(estimate, x, atol=1e-6)


def test_vamps_denoiser_is_the_posterior_mean_under_its_learned_prior():
    rng = np.random.default_rng(0)
    z = rng.standard_normal(4000) + rng.choice([0, 5, -5], 4000, p=[0.9, 0.05, 0.05])
    # Twelve steps of EM on a spike and eleven pairs of bumps, with no binning and no tables.
    places = np.append(0, 1.5 * 1.5 ** np.arange(11))[:, None]
    variance, centres = (0.22 * places) ** 2, np.array([places, -places])
    density = np.exp(-((z - centres) ** 2) / (2 * variance + 2)) / np.sqrt(variance + 1)
    likelihood, weights = density.sum(axis=0), np.array([44.0] + [1] * 11)
    for _ in range(12):
        weights = weights * (likelihood / (weights @ likelihood)).sum(axis=1) + 0.05
    means = (density * (centres + variance * z) / (variance + 1)).sum(axis=0)
    gains, _ = Mixture(len(z), 1).gains((z**2).astype(np.float32))
    expected = weights @ means / (weights @ likelihood)
    assert np.sqrt(np.mean((gains * z - expected) ** 2)) < 0.03  # a bin is 0.14 wide at z = 3
