"""The picture methods where the rows are not orthonormal."""

import re
from dataclasses import replace

import numpy as np
import pytest
import scipy

import miqp_studio as ms
from miqp_studio.formats import scan_from_array
from miqp_studio.problems.building import build_problem
from miqp_studio.problems.settings import ScanSettings
from miqp_studio.sensing.kinds import Domain, Sampling
from miqp_studio.sensing.operators import Composed, DenseOperator
from miqp_studio.sensing.planes import PlaneTransform
from miqp_studio.sensing.wavelets import WaveletBasis
from miqp_studio.solvers.consistency import NormalEquations, normalised
from miqp_studio.solvers.fista import soft_threshold
from miqp_studio.solvers.input import Acquisition, SolverInput
from miqp_studio.solvers.registry import METHODS

PICTURE = ms.load_image("camera")[60:188:8, 200:328:8].astype(np.float32)
BASIS = WaveletBasis(PICTURE.shape, "haar", 2, for_dct=False)
RANDOM = np.random.default_rng(0)
POSITIVE = RANDOM.random((130, 256)) * (RANDOM.random((130, 256)) < 0.2)
TALL = RANDOM.standard_normal((400, 256)) * np.linspace(0.5, 2, 256)
BLUR = scipy.ndimage.gaussian_filter(np.eye(256).reshape(-1, 16, 16), (0, 1, 1)).reshape(256, -1)
DIFFERENCES = np.vstack([np.diff(np.eye(16), axis=0), np.zeros(16)])
GRADIENT = np.vstack([np.kron(DIFFERENCES, np.eye(16)), np.kron(np.eye(16), DIFFERENCES)])


def measured(matrix, sigma=0.0, scale=1.0, **given):
    b = matrix @ PICTURE.ravel() + sigma * np.random.default_rng(1).standard_normal(len(matrix))
    operator, b = DenseOperator((scale * matrix).astype("f4")), (scale * b).astype("f4")
    acquisition = Acquisition((1, 16, 16), BASIS, sampling=Sampling.UNKNOWN, orthonormal=False)
    return SolverInput(operator, b, 1, 255, sigma=scale * sigma, acquisition=acquisition, **given)


def solved(method, given):
    """The picture, and the solver."""
    transform, on_pixels = PlaneTransform(BASIS), Domain.PIXELS in METHODS[method].domains
    if not on_pixels:
        given = replace(
            given, operator=Composed(given.operator, transform.synthesise, transform.analyse, 256)
        )
    solver = METHODS[method](given)
    while solver.ending is None:
        solver.advance()
    return solver.estimate() if on_pixels else transform.synthesise(solver.estimate()), solver


def error(x):
    return np.sqrt(np.mean(np.square(x - PICTURE.ravel())))


@pytest.mark.parametrize(("matrix", "sigma"), [(TALL, 60.0), (BLUR, 2.0)], ids=["tall", "blur"])
def test_tv_ends_at_the_minimum_that_it_names(matrix, sigma):
    given = measured(matrix, sigma)
    x, solver = solved("tv", given)
    weight = float(re.findall(r"λ = (\S+)\.$", solver.remark)[0])

    def objective(x):
        slopes, misfit = (GRADIENT @ x).reshape(2, -1), matrix @ x - given.b
        lengths = np.sqrt(np.sum(slopes**2, axis=0) + 0.01)
        gradient = weight * GRADIENT.T @ (slopes / lengths).ravel() + matrix.T @ misfit
        return weight * lengths.sum() + misfit @ misfit / 2, gradient

    best = scipy.optimize.minimize(objective, x, jac=True, method="L-BFGS-B", tol=1e-5)
    assert solver.ending == "converged"
    assert objective(x)[0] < 1.01 * best.fun
    assert error(x) < 1.06 * error(best.x)


def test_tv_follows_its_equations():
    given = measured(BLUR, 2.0)
    solver, scaled = METHODS["tv"](given), normalised(given)
    A, method = scaled.operator.to_dense(), solver._method
    y, p, w = method.x.ravel(), np.zeros(512), np.zeros(256)
    for _ in range(12):
        solver.advance()
        t, x = method.t, y + method.t * (-GRADIENT.T @ p - w)
        z = (2 * t * w + A.T @ (A @ (2 * x - y) - scaled.b)) / (2 * t + method.weight)
        q = p + GRADIENT @ (2 * x - y) / (16 * t)
        q /= np.tile(np.maximum(np.hypot(*q.reshape(2, -1)), 1), 2)
        y, p, w = y + 1.8 * (x - y), p + 1.8 * (q - p), w + 1.8 * (z - w)
        np.testing.assert_allclose(solver.estimate(), x, atol=0.01)


@pytest.mark.parametrize("sigma", [0.0, 5.0])
def test_strength_shows_too_little_and_too_much(sigma):
    little, right, much = (
        error(solved("tv", measured(POSITIVE, sigma, parameters={"strength": each}))[0])
        for each in (0.02, 1, 50)
    )
    assert right < 0.8 * min(little, much)


def test_tv_finds_noise_that_it_was_not_told_of():
    given = measured(TALL, 150.0)
    told, untold = (error(solved("tv", each)[0]) for each in (given, replace(given, sigma=0.0)))
    assert untold < min(1.25 * told, 0.7 * error(np.linalg.lstsq(TALL, given.b)[0]))


@pytest.mark.parametrize("method", ["tv", "non-local", "fista", "sense", "zero-fill"])
def test_the_operators_scale_changes_nothing(method):
    small, large = (
        solved(method, measured(POSITIVE, 5.0, scale, max_iter=6))[0] for scale in (2**-40, 2**40)
    )
    np.testing.assert_allclose(small, large, atol=0.01)
    assert error(small) < PICTURE.std() * (1.1 if method == "zero-fill" else 0.8)


@pytest.mark.parametrize("method", ["tv", "non-local", "fista"])
def test_a_prior_beats_least_squares_though_the_mean_is_measured_most(method):
    given = measured(POSITIVE, 5.0)
    assert error(solved(method, given)[0]) < 0.5 * error(np.linalg.lstsq(POSITIVE, given.b)[0])


def test_the_mean_is_turned_down_to_the_next_strongest_direction():
    values = np.linalg.svd(normalised(measured(POSITIVE)).operator.to_dense(), compute_uv=False)
    assert 0.9 < values[1] <= values[0] <= 1


def test_the_step_towards_the_readings_is_the_penalised_fit():
    given = measured(TALL)
    equations, scaled = NormalEquations(given), normalised(given)
    A, x = scaled.operator.to_dense(), PICTURE.T[None].copy()
    step = np.linalg.solve(A.T @ A + np.eye(256) / 9, A.T @ (scaled.b - A @ x.ravel()))
    for _ in range(5):
        found = equations.towards(x, 0.9)
    np.testing.assert_allclose(found.ravel(), x.ravel() + step, atol=0.05)


def test_sense_is_least_squares_and_by_default_stops_short_of_the_noise():
    given = measured(TALL, 20.0, tol=0, max_iter=200)
    np.testing.assert_allclose(
        solved("sense", given)[0], np.linalg.lstsq(TALL, given.b)[0], atol=0.02
    )
    assert error(solved("sense", measured(TALL))[0]) < 0.1
    given = measured(BLUR, 2.0)
    assert error(solved("sense", given)[0]) < error(solved("sense", replace(given, tol=1e-6))[0])


def test_ct_is_cut_off_at_zero_unless_its_readings_go_below():
    phantom = ms.load_image("phantom")[::12, ::12].astype(float)
    plain, signed = (
        ms.reconstruct(each, "tv", instrument="ct", ratio=0.6) for each in (phantom, phantom - 20)
    )
    assert plain.image.min() == 0
    assert signed.image.min() < -15


def test_the_baselines_go_by_their_fields_names():
    labels = [
        ms.reconstruct(PICTURE, method, instrument=instrument).label
        for method in ("zero-fill", "sense")
        for instrument in ("mri", "ct")
    ]
    assert labels == ["Zero fill", "Filtered back-projection", "SENSE", "Least squares"]


def test_a_scans_noise_is_lowered_if_the_picture_fits_too_well_for_it(make_kspace):
    scan = scan_from_array(make_kspace(2, (32, 32)))
    given = build_problem(scan, ScanSettings("variable-density", 0.5)).default_input("tv")
    solver = solved("tv", replace(given, sigma=8.0, max_iter=40))[1]
    assert solver._method._consistency.sigma < 4


def test_coils_together_beat_coils_one_by_one(make_kspace):
    apart, together = (
        ms.recover(make_kspace(), "non-local", ratio=0.4, coils=coils, max_iter=4).psnr
        for coils in ("separate", "joint")
    )
    assert together > apart + 1


def test_fista_thresholds_each_set_of_maps_by_its_own_sizes():
    planes = np.array([[3.0, 0.3], [4.0, 0.4], [0.0, 6.0], [0.5, 8.0]])
    found = soft_threshold(planes.ravel(), 1.0, 4).reshape(4, 2)
    np.testing.assert_allclose(found, [[2.4, 0], [3.2, 0], [0, 5.4], [0, 7.2]])
