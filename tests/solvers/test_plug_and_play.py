import numpy as np
import pytest
import pywt
import scipy

import miqp_studio as ms
from miqp_studio.formats import sample_picture
from miqp_studio.problems.picture import picture_problem
from miqp_studio.problems.settings import PictureSettings
from miqp_studio.solvers import plug_and_play
from miqp_studio.solvers.plug_and_play import NonLocal, method_from_denoiser
from miqp_studio.solvers.registry import register, unregister


def measured(name="brain", **settings):
    problem = picture_problem(sample_picture(name), PictureSettings(size=32, **settings))
    return problem.default_input("tv"), problem.truth.original


def error(method, given, truth):
    solver = method(given)
    while solver.ending is None:
        solver.advance()
    return np.sqrt(np.mean(np.square(solver.x - truth)))


def test_a_function_of_grey_levels_cleans_a_complex_picture_and_cannot_spoil_it():
    def cut_off(picture, sigma):
        assert (picture.shape, sigma) == ((20, 24), 70)
        return picture.clip(0, 255, out=picture)

    denoiser, random = method_from_denoiser("cut", cut_off).denoiser, np.random.default_rng(0)
    z = 100 * np.exp(1j * np.add.outer(np.linspace(0, 3, 20), np.linspace(2, 5, 24)))
    z *= 1 + 0.2j * random.standard_normal(z.shape)
    planes = np.array([z.real, z.imag, -z.imag, z.real], np.float32)
    np.testing.assert_allclose(denoiser(planes, 70, planes, random), planes, atol=1e-3)
    real = planes[:1].copy()
    np.testing.assert_allclose(denoiser(real, 70, real, random), real.clip(0), atol=1e-3)
    np.testing.assert_array_equal(real, planes[:1])


def test_a_denoiser_sees_shifted_pictures_and_changes_no_more_than_sigma_allows():
    picture, seen = np.arange(256, dtype=np.float32).reshape(1, 16, 16), set()
    method = method_from_denoiser("wipe", lambda each, _: seen.add(each[0, 0]) or 0 * each)
    random = np.random.default_rng(0)
    for _ in range(4):
        change = method.denoiser(picture, 2.0, picture, random) - picture
        assert np.sqrt(np.mean(change**2)) == pytest.approx(3, rel=1e-4)
    assert len(seen) > 1


def haar(picture, sigma):
    mean, details = pywt.dwt2(picture, "haar")
    return pywt.idwt2((mean, [each - each.clip(-sigma, sigma) for each in details]), "haar")


@pytest.mark.parametrize(
    ("denoiser", "instrument"),
    [(haar, "mri"), (lambda picture, _: scipy.ndimage.median_filter(picture, 3), "ct")],
)
def test_simple_denoisers_beat_zero_fill(denoiser, instrument):
    given, truth = measured("camera", instrument=instrument, ratio=0.3)
    plain = np.sqrt(np.mean(np.square(given.operator.back_projection(given.b) - truth.ravel())))
    assert error(method_from_denoiser("mine", denoiser), given, truth) < 0.85 * plain


def test_an_unknown_denoiser_gets_a_low_sigma_and_a_multiplier_that_fades():
    given, _ = measured(instrument="single-pixel", ratio=0.4)
    solver, u = method_from_denoiser("haar", haar)(given), 0
    solver.advance()
    for _ in range(3):
        ahead = solver.denoised.ravel() - u
        v = ahead + given.operator.rmatvec(given.b - given.operator.matvec(ahead)) + u
        solver.advance()
        np.testing.assert_allclose(solver.noisy.ravel(), v, atol=0.01)
        u = 0.8 * (v - solver.denoised.ravel())
    assert solver.level < solver._start.error


def test_the_starts_error_leaves_out_the_noise_on_the_held_out_readings(monkeypatch):
    monkeypatch.setattr(plug_and_play, "_HELD_SHARE", 0.3)
    settings = PictureSettings(size=48, instrument="single-pixel", ratio=0.9, snr=12)
    problem = picture_problem(sample_picture("camera"), settings)
    given = problem.default_input("tv")
    start = plug_and_play._start_by_holding_out(given, 1, np.random.default_rng(0))
    actual = np.sqrt(np.mean(np.square(start.picture - problem.truth.original)))
    assert given.sigma > actual
    assert start.error == pytest.approx(actual, rel=0.3)


def test_noise_keeps_sigma_up_and_loosens_the_fit():
    given, _ = measured(instrument="mri", ratio=0.6, snr=15)
    solver = NonLocal(given)
    solver.advance()
    d, start = solver.x.ravel(), solver._start
    solver.advance()
    level = np.hypot(1.2 * start.error, given.sigma / 2)
    assert solver.level == pytest.approx(level)
    trust = level**2 / (level**2 + (0.45 + len(given.b) / d.size) * given.sigma**2)
    step = given.operator.rmatvec(given.b - given.operator.matvec(d))
    np.testing.assert_allclose(solver.noisy.ravel(), d + 1.3 * trust * step, atol=1e-3)
    share = start.error**2 / (start.error**2 + 40 * level**2 * (1 / trust - 1))
    d = solver.denoised.ravel()
    step = given.operator.rmatvec(given.b - given.operator.matvec(d))
    np.testing.assert_allclose(solver.estimate(), d + share * step, atol=1e-3)


def test_the_picture_of_a_scan_is_complex_to_a_users_denoiser_too(make_kspace):
    register(method_from_denoiser("haar", haar))
    try:
        zero, found = (ms.recover(make_kspace(4), m, ratio=0.4).psnr for m in ("zero-fill", "haar"))
    finally:
        unregister("haar")
    assert found > zero + 3
