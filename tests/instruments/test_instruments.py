import json

import numpy as np
import pytest

import miqp_studio as ms
from miqp_studio.cli import main
from miqp_studio.formats import sample_picture
from miqp_studio.instruments.masks import draw_mask
from miqp_studio.instruments.registry import INSTRUMENTS
from miqp_studio.problems.picture import picture_problem
from miqp_studio.problems.settings import PictureSettings
from miqp_studio.sensing.kinds import Domain
from miqp_studio.sensing.wavelets import WaveletBasis
from miqp_studio.solvers.registry import METHODS

CAMERA = ms.load_image("camera")
DEVICES = ["mri", "single-pixel", "pixels", "ct"]
ORTHONORMAL = ["scrambled", "mri", "single-pixel", "pixels"]


def problem_of(instrument, **settings):
    settings = PictureSettings(**{"size": 32, "instrument": instrument} | settings)
    return picture_problem(sample_picture("coins"), settings)


@pytest.mark.parametrize("domain", Domain)
@pytest.mark.parametrize("shape", [(32, 32), (17, 30), (24, 9)])
@pytest.mark.parametrize("name", ORTHONORMAL)
def test_adjoint_orthonormal_rows_and_the_step_towards_the_data(name, shape, domain):
    basis, rng = WaveletBasis(shape, "db4", 2), np.random.default_rng(0)
    instrument = INSTRUMENTS[name].draw(basis, 0.3, None, 0)
    A = instrument.operator(domain)
    y, x = (rng.standard_normal(side).astype(np.float32) for side in A.shape)
    assert len(y) == instrument.planes * instrument.m
    assert instrument.m == pytest.approx(0.3 * instrument.n, abs=2)
    assert A.matvec(x) @ y == pytest.approx(x @ A.rmatvec(y), abs=1e-3)
    np.testing.assert_allclose(A.matvec(A.rmatvec(y)), y, atol=1e-4)
    np.testing.assert_allclose(A.normal(x), A.rmatvec(A.matvec(x)), atol=1e-4)
    for shift, gain in ((0, 1), (0.3, 0.5)):
        expected = gain * x + A.rmatvec(y - A.matvec(gain * x)) / (1 + shift)
        corrected = A.correction(y, shift, gain)(x.copy())
        assert corrected.dtype == np.float32
        np.testing.assert_allclose(corrected, expected, atol=1e-4)


@pytest.mark.parametrize("name", INSTRUMENTS)
def test_both_domains_measure_the_same_thing(name):
    problem = problem_of(name, whole=False)
    for domain in Domain:
        b = problem.operator(domain).matvec(problem.target(domain))
        np.testing.assert_allclose(b, problem.measurements.b, atol=0.01)


def test_mri_measures_numpys_k_space_and_shows_it_centred():
    problem = problem_of("mri", mask="radial")
    mask, spectrum = problem.instrument.mask, np.fft.fft2(problem.truth.original, norm="ortho")
    expected = np.fft.ifft2(spectrum * np.fft.ifftshift(mask), norm="ortho")
    np.testing.assert_allclose(problem.zero_filled(), expected.real, atol=1e-3)
    shown = problem.show_readings().values
    np.testing.assert_array_equal(np.isfinite(shown), mask)
    np.testing.assert_allclose(10 ** shown[mask], abs(np.fft.fftshift(spectrum))[mask], rtol=1e-3)


def test_each_mirror_pattern_gives_its_reading():
    problem = picture_problem(
        sample_picture("camera"), PictureSettings(size=32, instrument="single-pixel")
    )
    assert (problem.show_pattern(0).values == 1).all()
    for reading in (0, 1, problem.m - 1):
        shown = problem.show_pattern(reading)
        assert set(np.unique(shown.values)) <= {-1, 1}
        total = float(shown.caption.split()[-1].replace(",", ""))
        assert total == pytest.approx(np.sum(shown.values * problem.truth.original), abs=1)


def test_missing_pixels_show_the_picture_with_its_holes():
    problem = problem_of("pixels")
    expected = np.where(problem.instrument.mask, problem.truth.original, np.nan)
    np.testing.assert_array_equal(problem.show_readings().values, expected)


@pytest.mark.parametrize("name", ORTHONORMAL)
def test_noise_has_the_stated_snr_and_the_seed_chooses_the_pattern(name):
    clean, noisy, other = (
        problem_of(name, size=64, ratio=0.5, **each).measurements.b
        for each in ({}, {"snr": 20}, {"seed": 1})
    )
    assert 10 * np.log10(np.sum(clean**2) / np.sum((noisy - clean) ** 2)) == pytest.approx(
        20, abs=0.5
    )
    assert not np.array_equal(clean, other)


def test_a_device_pads_no_more_than_the_wavelet_needs():
    """Unseen padding costs ADM-MIQP decibels."""
    settings = (PictureSettings(size=256, instrument=name) for name in ("mri", "scrambled"))
    shapes = [picture_problem(sample_picture("text"), each).basis.shape for each in settings]
    assert shapes == [(104, 256), (120, 256)]


def test_only_devices_measure_the_whole_picture_by_default():
    assert [name for name in INSTRUMENTS if PictureSettings(instrument=name).whole] == DEVICES


@pytest.mark.parametrize(
    ("instrument", "method"),
    [("mri", "adm-miqp"), ("single-pixel", "adm-miqp"), ("single-pixel", "vamp"), ("mri", "yall1")],
)
@pytest.mark.parametrize("sample", ["camera", "coins"])
def test_a_k_term_picture_comes_back_with_no_setting_to_touch(instrument, method, sample):
    pixels = ms.load_image(sample)
    run = ms.reconstruct(pixels, method, instrument=instrument, whole=False, ratio=0.3, size=64)
    assert run.psnr == pytest.approx(run.ceiling_psnr, abs=0.1)
    assert (run.instrument, run.diagnosis) == (instrument, "")


@pytest.mark.parametrize("instrument", INSTRUMENTS)
@pytest.mark.parametrize("method", METHODS)
def test_every_method_runs_on_an_odd_noisy_picture_or_says_why_not(method, instrument):
    pixels = CAMERA[100:300:14, 200:350:14]
    limit = {"time_limit": 0.1} if method == "exact" else {"max_iter": 12}
    try:
        run = ms.reconstruct(pixels, method, instrument=instrument, ratio=0.5, snr=40, **limit)
    except ms.InputError as refusal:
        assert METHODS[method].label in str(refusal) or "exact solver" in str(refusal)
        assert method in ("exact", "vamp")
    else:
        assert run.image.shape == pixels.shape
        assert np.isfinite([run.psnr, run.ssim, run.mse]).all()
        assert run.ending != "diverged"


@pytest.mark.parametrize("instrument", INSTRUMENTS)
def test_tv_beats_zero_fill_and_has_no_support_to_score(instrument):
    zero, tv = (
        ms.reconstruct(CAMERA, method, instrument=instrument, size=64, ratio=0.3, whole=True)
        for method in ("zero-fill", "tv")
    )
    assert tv.psnr > zero.psnr + 2
    assert tv.ssim > zero.ssim
    assert (zero.iterations, zero.sse, tv.sse) == (1, None, None)
    assert tv.mse == pytest.approx(255**2 / 10 ** (tv.psnr / 10), rel=1e-3)


def test_zero_fill_gives_the_published_figure_on_the_brains(outside_data):
    folder, scores = outside_data / "brains", []
    for path in sorted(folder.glob("brain_*.png")):
        brain = ms.load_image(path)
        run = ms.reconstruct(brain, "zero-fill", instrument="mri", mask=folder / "mask_20.mat")
        scores.append(10 * np.log10(255**2 / np.mean((run.image.clip(0, 255) - brain) ** 2)))
    assert (len(scores), round(np.mean(scores), 2)) == (50, 30.41)


def test_vamp_counts_the_all_on_reading_once():
    """Weighted like a random row, it would make the first guess n/m times too bright."""
    problem = problem_of("single-pixel", size=40)
    solver = METHODS["vamp"](problem.default_input("vamp"))
    solver.advance()
    first_guess = problem.picture(solver.iterate(), Domain.COEFFICIENTS)
    assert first_guess.mean() == pytest.approx(problem.truth.original.mean(), rel=1e-3)


def test_the_command_takes_an_instrument_a_mask_file_and_a_frame(tmp_path, capsys):
    np.save(tmp_path / "stack.npy", [CAMERA[:32, :32], CAMERA[200:232, 200:232]] * 3)
    np.save(tmp_path / "mask.npy", mask := draw_mask("lines", (32, 32), 0.4, 0, True))
    flags = ["--instrument", "mri", "--mask", str(tmp_path / "mask.npy"), "--no-whole"]
    flags += ["--frame", "2", "--method", "zero-fill", "--json", "--out", str(tmp_path)]
    assert main(["run", str(tmp_path / "stack.npy"), *flags]) == 0
    (row,) = json.loads(capsys.readouterr().out)
    second = ms.load_image(tmp_path / "stack.npy", frame=2)
    run = ms.reconstruct(second, "zero-fill", instrument="mri", mask=mask, whole=False)
    assert (row["m"], row["psnr"], row["ssim"], row["sse"]) == (
        mask.sum(),
        run.psnr,
        run.ssim,
        None,
    )
    assert (tmp_path / "zero-fill.csv").read_text().splitlines()[1].split(",")[2] == ""
