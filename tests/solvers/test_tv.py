import numpy as np
import pytest

import miqp_studio as ms
from miqp_studio.instruments.masks import draw_mask
from miqp_studio.sensing.fourier import ComplexFourier, Hartley
from miqp_studio.sensing.wavelets import WaveletBasis
from miqp_studio.solvers.input import Acquisition, SolverInput
from miqp_studio.solvers.tv import PrimalDual, TotalVariation

CAMERA = ms.load_image("camera")[60:316:4, 120:376:4]


def measured(planes, shape=(11, 14), sigma=0.0, **given):
    mask = np.fft.ifftshift(draw_mask("variable-density", shape, 0.4, 0, planes == 1))
    operator = Hartley(mask) if planes == 1 else ComplexFourier(mask)
    picture = np.array([CAMERA, -CAMERA.T][:planes], np.float32)[:, : shape[0], : shape[1]]
    b = operator.matvec(picture.ravel())
    b += sigma * np.random.default_rng(0).standard_normal(len(b), np.float32)
    acquisition = Acquisition(picture.shape, WaveletBasis(shape, "haar", 1))
    return SolverInput(operator, b, 0, 0, sigma=sigma, acquisition=acquisition, **given)


def gradient_matrix(planes, height, width):
    def differences(side):
        return np.vstack([np.diff(np.eye(side), axis=0), np.zeros(side)])

    down = np.kron(differences(height), np.eye(width))
    across = np.kron(np.eye(height), differences(width))
    return np.vstack([np.kron(np.eye(planes), each) for each in (down, across)])


@pytest.mark.parametrize(
    ("planes", "sigma", "strength"), [(1, 0.0, 0.2), (2, 3.0, 0.2), (1, 3.0, 1), (2, 0.0, 9)]
)
def test_it_follows_its_equations(planes, sigma, strength):
    given = measured(planes, sigma=sigma, parameters={"strength": strength})
    A, b = given.operator.to_dense().astype(float), given.b.astype(float)
    D = gradient_matrix(*given.picture.shape)

    def lengths(field):
        return np.linalg.norm(field.reshape(2 * planes, -1), axis=0)

    levels = np.kron(np.eye(planes), np.ones((A.shape[1] // planes, 1)))
    flat = levels @ np.linalg.lstsq(A @ levels, b)[0]
    y = start = flat + A.T @ (b - A @ flat)
    radius = 0.75 * sigma * np.sqrt(len(b)) * min(strength, 1)
    radius += 0.05 * np.linalg.norm(b - A @ flat) * max(np.sqrt(strength) - 1, 0)
    mu = 0.1 * max(1 / strength - 1, 0) / lengths(D @ start).mean()
    p, solver = np.zeros(len(D)), TotalVariation(given)
    for iteration in range(45):
        if iteration < 40 and iteration % 4 == 0:
            t = 0.6 * lengths(D @ y).mean()
        w = (y - t * D.T @ p + t * mu * start) / (1 + t * mu)
        misfit = b - A @ w
        x = w + max(1 - radius / max(np.linalg.norm(misfit), 1e-30), 0) * A.T @ misfit
        q = p + D @ (2 * x - y) / (8 * t)
        q /= np.tile(np.maximum(lengths(q), 1), 2 * planes)
        solver.step()
        np.testing.assert_allclose(solver.estimate(), x, atol=0.02)
        y, p = y + 1.8 * (x - y), p + 1.8 * (q - p)
        np.testing.assert_allclose(solver.noisy.ravel(), x + t * D.T @ p, atol=0.02)


def test_it_recovers_the_phantom_exactly_if_left_to_run():
    phantom = ms.load_image("phantom")[::8, ::8]
    assert ms.reconstruct(phantom, "tv", instrument="mri", ratio=0.4, tol=1e-6).psnr > 70


def test_it_stops_early_and_loses_nothing_by_it():
    early, late = (
        ms.reconstruct(CAMERA, "tv", instrument="mri", ratio=0.3, **limits)
        for limits in ({}, {"tol": 0, "max_iter": 200})
    )
    assert (early.ending, early.iterations < 120) == ("converged", True)
    assert early.psnr > late.psnr - 0.1


@pytest.mark.parametrize(
    ("side", "instrument", "mask", "ratio", "gain"),
    [(96, "mri", "uniform", 0.45, 4), (64, "pixels", None, 0.3, 1)],
)
def test_a_flat_picture_that_only_creeps_is_not_taken_to_have_settled(
    side, instrument, mask, ratio, gain, monkeypatch
):
    disc = 255.0 * (np.hypot(*(np.indices((side, side)) - side // 2)) < 8)
    settings = {"instrument": instrument, "mask": mask, "ratio": ratio, "snr": 25}
    steps, step = [], PrimalDual.step
    monkeypatch.setattr(PrimalDual, "step", lambda self: steps.append(self.t) or step(self))
    found = ms.reconstruct(disc, "tv", **settings)
    assert max(steps[40:]) == pytest.approx(4 * steps[-1])
    monkeypatch.setattr(PrimalDual, "adapt_step", lambda *_: False)
    assert found.psnr > ms.reconstruct(disc, "tv", **settings).psnr + gain
    assert found.ending == "converged"


@pytest.mark.parametrize(("instrument", "ratio"), [("mri", 0.1), ("pixels", 0.8)])
def test_a_photograph_that_has_settled_is_left_at_that(instrument, ratio, monkeypatch):
    found = ms.reconstruct(CAMERA, "tv", instrument=instrument, ratio=ratio)
    monkeypatch.setattr(PrimalDual, "adapt_step", lambda *_: False)
    assert found.psnr == ms.reconstruct(CAMERA, "tv", instrument=instrument, ratio=ratio).psnr
