"""What `tv` and `non-local` both promise."""

from dataclasses import replace

import numpy as np
import pytest

import miqp_studio as ms
from miqp_studio.formats import sample_picture
from miqp_studio.problems.picture import picture_problem
from miqp_studio.problems.settings import PictureSettings, SolverSettings
from miqp_studio.runs.run import Run
from miqp_studio.solvers.registry import METHODS

CAMERA = ms.load_image("camera")[60:252:6, 150:342:6]

pytestmark = pytest.mark.parametrize("method", ["tv", "non-local"])


def measured(method, **settings):
    problem = picture_problem(sample_picture("camera"), PictureSettings(size=32, **settings))
    return Run(problem, SolverSettings(method)).solver.given


def solved(method, given):
    solver = METHODS[method](given)
    while solver.ending is None:
        solver.advance()
    return solver


@pytest.mark.parametrize(("instrument", "snr"), [("mri", None), ("single-pixel", 25)])
def test_strength_shows_too_little_and_too_much(method, instrument, snr):
    little, right, much = (
        ms.reconstruct(CAMERA, method, instrument=instrument, ratio=0.3, snr=snr, strength=strength)
        for strength in (0.02, 1, 50)
    )
    assert right.psnr > max(little.psnr, much.psnr) + 2
    assert np.abs(np.diff(much.image)).mean() < 0.8 * np.abs(np.diff(right.image)).mean()


def test_knowing_the_noise_pays(method):
    given = measured(method, instrument="mri", ratio=0.6, snr=20)
    clean = solved("tv", measured(method, instrument="mri", ratio=1.0)).x
    told, untold = (solved(method, each).x for each in (given, replace(given, sigma=0.0)))
    assert np.linalg.norm(told - clean) < 0.95 * np.linalg.norm(untold - clean)


def test_a_fainter_picture_comes_back_fainter_and_no_different(method):
    given = replace(measured(method, instrument="mri", ratio=0.4, snr=30), max_iter=8)
    faint = replace(given, b=given.b / 2**16, sigma=given.sigma / 2**16)
    np.testing.assert_allclose(solved(method, faint).x * 2**16, solved(method, given).x, atol=0.01)


def test_without_noise_the_answer_fits_the_measurements(method):
    given = measured(method, instrument="single-pixel")
    assert solved(method, replace(given, max_iter=4)).residual() < 1e-5


def test_the_pictures_around_the_denoising_step_are_never_written_again(method):
    solver, kept = METHODS[method](measured(method, instrument="single-pixel")), []
    for _ in range(8):
        solver.advance()
        kept += [(each, each.copy()) for each in (solver.noisy, solver.denoised)]
    assert all(np.array_equal(*pair) for pair in kept)
    assert np.abs(np.diff(solver.denoised)).mean() < np.abs(np.diff(solver.noisy)).mean()


@pytest.mark.parametrize(
    ("instrument", "level", "shape"),
    [("mri", 0, (8, 8)), ("ct", 0, (8, 8)), ("ct", 90, (9, 20)), ("pixels", 90, (9, 40))],
)
def test_a_flat_picture_comes_back_flat(method, instrument, level, shape):
    run = ms.reconstruct(
        np.full(shape, level, np.uint8), method, instrument=instrument, ratio=0.05, max_iter=40
    )
    assert run.ending == "converged"
    np.testing.assert_allclose(run.image, level, atol=0.05)


def test_it_recovers_a_complex_scan_with_a_dead_coil(method, make_kspace):
    kspace = make_kspace(3, (32, 32))
    kspace[1] *= 1e-25
    zero, found = (ms.recover(kspace, name, ratio=0.35) for name in ("zero-fill", method))
    assert (found.ending, found.psnr > zero.psnr + 1) == ("converged", True)
