"""FISTA, IHT and OMP against other libraries and against their equations written plainly."""

from dataclasses import replace

import numpy as np
import pytest

import miqp_studio as ms
from miqp_studio.formats import sample_picture
from miqp_studio.problems.picture import picture_problem
from miqp_studio.problems.settings import PictureSettings, SignalSettings, SolverSettings
from miqp_studio.problems.signal import SignalProblem
from miqp_studio.runs.run import Run
from miqp_studio.sensing.operators import DenseOperator
from miqp_studio.sensing.signals import Stream
from miqp_studio.solvers import omp
from miqp_studio.solvers.input import SolverInput
from miqp_studio.solvers.registry import METHODS

CAMERA = ms.load_image("camera")
M, N, K = 48, 120, 7


def system(noise=0.02, kind=float, seed=0):
    rng = np.random.default_rng(seed)

    def draw(*shape):
        values = rng.standard_normal(shape)
        return values + 1j * rng.standard_normal(shape) if kind is complex else values

    F, x = draw(M, N), np.zeros(N, kind)
    F /= np.linalg.norm(F, axis=0)
    x[rng.choice(N, K, replace=False)] = 3 * draw(K)
    return F, F @ x + noise * draw(M), x


def stepped(method, F, b, steps, tau=None, **parameters):
    """The solver itself, and its x."""
    parts = 1 + np.iscomplexobj(F)
    if parts == 2:
        F, b = np.block([[F.real, -F.imag], [F.imag, F.real]]), np.append(b.real, b.imag)
    given = SolverInput(DenseOperator(F), b, 1, 1, steps, 0, parameters, chosen_tau=tau)
    solver = METHODS[method](replace(given, parts=parts))
    while solver.ending is None:
        solver.advance()
    return solver, [1, 1j][:parts] @ solver.estimate().reshape(parts, -1)


def error(found, x):
    return np.linalg.norm(found - x) / np.linalg.norm(x)


@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("momentum", [0, 1])
def test_fista_and_ista_follow_their_equations_and_pylops(momentum, kind):
    import pylops

    F, b, _ = system(kind=kind)
    solver, found = stepped("fista", F, b, 25, tau=0.1, momentum=momentum)
    step = solver.step_size
    assert step == pytest.approx(1 / np.linalg.norm(F, 2) ** 2, rel=0.04)
    x, y, t = np.zeros(N), np.zeros(N), 1
    for _ in range(25):
        v = y + step * F.conj().T @ (b - F @ y)
        before, x = x, np.sign(v) * np.maximum(abs(v) - 0.1 * step, 0)
        earlier, t = t, (1 + np.sqrt(1 + 4 * t**2)) / 2
        y = x + momentum * (earlier - 1) / t * (x - before)
    np.testing.assert_allclose(found, x, atol=1e-10)
    np.testing.assert_allclose(solver.moved[:N] * solver.scale, v.real, atol=1e-10)
    assert solver.threshold * solver.scale == pytest.approx(0.1 * step)
    peer = getattr(pylops.optimization.sparsity, "fista" if momentum else "ista")
    theirs = peer(pylops.MatrixMult(F, dtype=kind), b, niter=25, eps=0.2, alpha=step, tol=0)[0]
    np.testing.assert_allclose(found, theirs, atol=1e-8)


@pytest.mark.parametrize("tau", [0.003, 0.3])
def test_fista_with_a_tau_ends_at_scikit_learns_lasso(tau):
    from sklearn.linear_model import LassoLars

    F, b, _ = system()
    theirs = LassoLars(alpha=tau / M, fit_intercept=False).fit(F, b).coef_
    found = ms.solve(5 * F, 5 * b, "fista", tau=25 * tau)
    assert found.ending == "converged"
    assert error(found.x, theirs) < 2e-3


@pytest.mark.parametrize("kind", [float, complex])
def test_iht_follows_its_equations(kind):
    F, b, _ = system(noise=0.5, kind=kind, seed=3)
    k, shortened = 16, 0

    def largest(v):
        return np.isin(np.arange(N), np.argsort(-abs(v))[:k])

    x, support = np.zeros(N), largest(F.conj().T @ b)
    for _ in range(12):
        g = F.conj().T @ (b - F @ x)
        mu = np.sum(abs(g[support]) ** 2) / np.sum(abs(F @ (g * support)) ** 2)
        while True:
            kept = largest(x + mu * g)
            change = (x + mu * g) * kept - x
            safe = 0.99 * np.sum(abs(change) ** 2) / np.sum(abs(F @ change) ** 2)
            if (kept == support).all() or mu <= safe:
                break
            mu, shortened = mu / (2 * 0.99), shortened + 1
        x, support = x + change, kept
    assert shortened
    _, found = stepped("iht", F, b, 12, k=k)
    np.testing.assert_allclose(found, x, atol=1e-10)


def test_iht_ends_where_pylops_hard_threshold_and_scikit_learns_omp_do():
    import pylops
    from sklearn.linear_model import orthogonal_mp

    F, b, _ = system(noise=0.002)
    solver, found = stepped("iht", F, b, 150, k=K)
    np.testing.assert_allclose(found, orthogonal_mp(F, b, n_nonzero_coefs=K), atol=1e-6)
    # PyLops keeps what is above √(eps·α), so that its threshold here is half the smallest entry.
    step, threshold = 0.1, abs(solver.estimate()[solver.support()]).min() / 2
    theirs = pylops.optimization.sparsity.ista(
        pylops.MatrixMult(F), b, found, 50, eps=threshold**2 / step, alpha=step, threshkind="hard"
    )[0]
    np.testing.assert_allclose(found, theirs, atol=1e-6)


@pytest.mark.parametrize("kind", [float, complex])
def test_omp_follows_its_equations_whatever_the_columns_lengths(kind):
    F, b, _ = system(noise=0.3, kind=kind)
    F = F * np.random.default_rng(1).uniform(0.1, 10, N)
    chosen, residual = [], b
    for _ in range(15):
        correlations = abs(F.conj().T @ residual) / np.linalg.norm(F, axis=0)
        chosen.append(correlations.argmax())
        values = np.linalg.lstsq(F[:, chosen], b)[0]
        residual = b - F[:, chosen] @ values
    solver, found = stepped("omp", F, b, 100, k=15)
    assert (solver.iteration, solver.ending, solver.chosen) == (15, "converged", chosen[-1])
    assert np.count_nonzero(found) == 15
    np.testing.assert_allclose(found[chosen], values, atol=1e-10)
    np.testing.assert_allclose(solver.correlations * solver.scale, correlations, atol=1e-10)


def test_omp_is_scikit_learns_and_pylops():
    import pylops
    from sklearn.linear_model import orthogonal_mp

    F, b, _ = system(noise=0.3)
    found = ms.solve(F, b, "omp", k=12).x
    np.testing.assert_allclose(found, orthogonal_mp(F, b, n_nonzero_coefs=12), atol=1e-9)
    theirs = pylops.optimization.sparsity.omp(pylops.MatrixMult(F), b, 12, 100, sigma=0)[0]
    np.testing.assert_allclose(found, theirs, atol=1e-4)


def test_omp_ends_when_it_has_no_more_columns_that_it_can_use(monkeypatch):
    F, b, _ = system()
    solver, _ = stepped("omp", np.tile(F[:, :3], 4), b, 100, k=10)
    assert (solver.ending, np.count_nonzero(solver.support())) == ("converged", 3)
    monkeypatch.setattr(omp, "MOST_COLUMNS", 4)
    solver, _ = stepped("omp", F, b, 100, k=10)
    assert (solver.ending, solver.iteration) == ("iteration limit", 4)
    assert "only 4 entries" in solver.remark


def test_omp_refuses_a_large_picture():
    with pytest.raises(ms.InputError, match=r"OMP is too slow for more than 128×128.*129×129"):
        ms.reconstruct(CAMERA, "omp", size=129)


@pytest.mark.parametrize("method", ["fista", "iht", "omp"])
@pytest.mark.parametrize("scale", [1e-20, 1e20])
def test_solve_needs_nothing_but_the_data(method, scale):
    F, b, x = system(noise=0)
    assert error(ms.solve(F * 7, b * scale, method).x * 7 / scale, x) < 1e-3
    assert not ms.solve(F, 0 * b, method).x.any()


@pytest.mark.parametrize("method", ["iht", "omp"])
def test_k_is_the_number_of_entries(method):
    F, b, _ = system()
    assert ms.solve(F, b, method, k=5).support.sum() == 5
    assert stepped(method, F, b, 30)[0].k == round(M / (2 * np.log(np.e * N / M)))
    with pytest.raises(ms.InputError, match="k = 121 is more than the 120"):
        ms.solve(F, b, method, k=N + 1)


@pytest.mark.parametrize(("m", "k"), [(51, 3), (614, 100)])
@pytest.mark.parametrize(("snr", "allowed"), [(None, 1e-3), (20, 0.2)])
@pytest.mark.parametrize("method", ["fista", "iht", "omp"])
def test_the_defaults_hold_on_signals(method, snr, allowed, m, k):
    problem = SignalProblem(SignalSettings(1024, m, k, snr))
    outcome = Run(problem, SolverSettings(method)).complete()
    assert outcome.ending == "converged"
    assert error(outcome.x, problem.truth.x) < allowed
    assert outcome.used.get("k", k) == k


def fista_psnr(pixels=CAMERA, method="fista", **settings):
    settings = {"size": 64, "instrument": "mri", "ratio": 0.3} | settings
    return ms.reconstruct(pixels, method, **settings).psnr


def test_shifts_and_momentum_each_help_a_whole_picture():
    best = fista_psnr(instrument="single-pixel")
    assert best > fista_psnr(instrument="single-pixel", shifts=0, max_iter=100) + 1
    assert best > fista_psnr(instrument="single-pixel", momentum=0) + 0.3


@pytest.mark.parametrize("snr", [None, 20])
def test_strength_shows_too_little_and_too_much(snr):
    little, right, much = (fista_psnr(snr=snr, strength=each) for each in (0.01, 1, 100))
    assert right > max(little, much) + 1


def test_a_signed_picture_is_not_cut_off_at_zero():
    assert fista_psnr(CAMERA - 128) == pytest.approx(fista_psnr(), abs=0.3)


def test_fistas_own_tau_owes_nothing_to_the_truth():
    problem = picture_problem(sample_picture("coins"), PictureSettings(size=32, instrument="mri"))
    given = problem.default_input("fista")
    usual, blind = (METHODS["fista"](each) for each in (given, replace(given, tau=99.0)))
    assert usual.values["tau"] == blind.values["tau"]
    outcome = Run(problem, SolverSettings("fista", tau=4.0, max_iter=1)).complete()
    assert outcome.used["tau"] == 4
    v = given.operator.rmatvec(given.b)
    np.testing.assert_allclose(outcome.x, v - v.clip(-4, 4), atol=1e-3)


def test_fista_clears_a_scan_of_two_coils():
    phantom = ms.load_image("phantom")[::8, ::8]
    ramp = np.linspace(0, 1, len(phantom))
    coils = phantom * np.exp(2j * ramp) * np.array([ramp, 1 - ramp])[:, :, None]
    kspace = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(coils, (1, 2))), (1, 2))
    zero, fista = (ms.recover(kspace, method, ratio=0.4).psnr for method in ("zero-fill", "fista"))
    assert fista > zero + 2


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (SolverSettings("omp", parameters={"k": 10}), "told k = 10, and there are 40"),
        (SolverSettings("fista", tau=0.3, bound=1e-3), "τ is too large"),
        (SolverSettings("fista", parameters={"strength": 100}), "strength is too high"),
    ],
)
def test_the_diagnosis_names_the_setting_at_fault(settings, words):
    assert words in Run(SignalProblem(SignalSettings()), settings).complete().diagnosis


@pytest.mark.parametrize("method", ["iht", "omp"])
def test_solve_counts_complex_entries_and_takes_columns_in_any_units(method):
    F, b, x = system(noise=0.001, kind=complex)
    units = np.logspace(-3, 3, N)
    found = ms.solve(F * units, b, method, k=K)
    np.testing.assert_array_equal(found.support, x != 0)
    assert error(found.x * units, x) < 1e-3


def test_solve_with_a_tau_meets_the_complex_lassos_conditions():
    F, b, _ = system(kind=complex)
    F = F * np.linspace(0.5, 8, N)
    x = ms.solve(F, b, "fista", tau=2.0).x
    gradient = F.conj().T @ (b - F @ x)
    np.testing.assert_allclose(gradient[x != 0], 2 * np.sign(x[x != 0]), atol=0.04)
    assert abs(gradient).max() < 2.04


def test_fistas_own_tau_follows_the_noise_and_ends_its_fall_within_the_limit():
    def last_threshold(problem, **settings):
        run = Run(problem, SolverSettings("fista", max_iter=10, **settings))
        run.loop()
        return run.solver.threshold * run.solver.scale / problem.measurements.sigma

    signal = SignalProblem(SignalSettings(1000, 250, 20, 20))
    assert last_threshold(signal) == pytest.approx(0.5 * (0.55 + 0.48 * np.log(4)))
    settings = PictureSettings(size=32, ratio=0.5, snr=20, instrument="pixels")
    picture = picture_problem(sample_picture("camera"), settings)
    assert last_threshold(picture) == pytest.approx(0.7)
    assert last_threshold(picture, tau=2, parameters={"strength": 3}) == pytest.approx(
        6 / picture.measurements.sigma
    )


def test_fista_on_a_whole_picture_follows_its_description():
    settings = PictureSettings(size=32, ratio=0.3, instrument="single-pixel", levels=2)
    problem = picture_problem(sample_picture("phantom"), settings)
    run, basis, iterates = Run(problem, SolverSettings("fista")), problem.basis, []
    run.loop(lambda: iterates.append(run.solver.iterate()))
    np.testing.assert_allclose(run.solver.estimate(), np.mean(iterates[60:], axis=0), atol=0.01)
    assert len(iterates) == 100
    assert basis.synthesise(iterates[-1]).min() == pytest.approx(0, abs=1e-3)

    v = problem.operator().rmatvec(problem.measurements.b)
    tau = 0.05 * problem.n / problem.m * abs(v[64:]).max()
    taus = tau * np.repeat([0, 0.55, 1], [64, 192, 768])
    shift = Stream.SHIFTS.of(0).integers(4, size=2)
    assert shift.any()
    moved = basis.analyse(np.roll(basis.synthesise(v), shift, (0, 1)))
    first = np.roll(basis.synthesise(moved - moved.clip(-taus, taus)), -shift, (0, 1))
    np.testing.assert_allclose(basis.synthesise(iterates[0]).clip(0), first.clip(0), atol=0.01)


def test_fistas_own_momentum_restarts_when_it_points_uphill():
    run, seen = Run(SignalProblem(SignalSettings(128, 64, 5)), SolverSettings("fista")), []
    run.loop(lambda: seen.append(run.solver.t))
    assert (np.diff(seen) < 0).any()


def test_iht_keeps_just_k_of_equal_entries_and_omp_ends_once_b_is_explained():
    assert list(stepped("iht", np.eye(4), np.ones(4), 3, k=2)[1]) == [1, 1, 0, 0]
    F, b, _ = system(noise=0, kind=complex)
    solver, _ = stepped("omp", F, b, 100)
    assert (solver.k, solver.iteration) == (13, K)
