import json

import numpy as np
import pytest

import miqp_studio as ms
from miqp_studio.cli import main
from miqp_studio.formats import sample_picture
from miqp_studio.instruments.base import Instrument
from miqp_studio.instruments.masks import draw_mask
from miqp_studio.instruments.registry import INSTRUMENTS, register
from miqp_studio.problems.picture import picture_problem
from miqp_studio.problems.settings import PictureSettings
from miqp_studio.sensing.adapt import as_operator
from miqp_studio.sensing.kinds import Domain
from miqp_studio.sensing.wavelets import WaveletBasis
from miqp_studio.solvers.registry import METHODS

CAMERA = ms.load_image("camera")
DEVICES = ["mri", "single-pixel", "pixels", "ct"]
ORTHONORMAL = ["scrambled", "mri", "single-pixel", "pixels"]


def problem_of(instrument, **settings):
    settings = PictureSettings(**{"size": 32, "instrument": instrument} | settings)
    return picture_problem(sample_picture("coins"), settings)


def readings_of(problem):
    return problem.instrument.readouts()[0].show(problem.measurements.b, 0).values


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
    shown = readings_of(problem)
    np.testing.assert_array_equal(np.isfinite(shown), mask)
    np.testing.assert_allclose(10 ** shown[mask], abs(np.fft.fftshift(spectrum))[mask], rtol=1e-3)


def test_each_mirror_pattern_gives_its_reading():
    problem = picture_problem(
        sample_picture("camera"), PictureSettings(size=32, instrument="single-pixel")
    )
    mirrors, b = problem.instrument.readouts()[0], problem.measurements.b
    assert (mirrors.show(b, 0).values == 1).all()
    assert mirrors.count == problem.m
    for reading in (0, 1, problem.m - 1):
        shown = mirrors.show(b, reading)
        assert set(np.unique(shown.values)) <= {-1, 1}
        total = float(shown.caption.split()[-1].replace(",", ""))
        assert total == pytest.approx(np.sum(shown.values * problem.truth.original), abs=1)


def test_missing_pixels_show_the_picture_with_its_holes():
    problem = problem_of("pixels")
    expected = np.where(problem.instrument.mask, problem.truth.original, np.nan)
    np.testing.assert_array_equal(readings_of(problem), expected)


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
    ("instrument", "method", "sample"),
    [
        ("mri", "adm-miqp", "coins"),
        ("single-pixel", "adm-miqp", "camera"),
        ("single-pixel", "vamp", "coins"),
        ("mri", "yall1", "camera"),
    ],
)
def test_a_k_term_picture_comes_back_with_no_setting_to_touch(instrument, method, sample):
    pixels = ms.load_image(sample)
    run = ms.reconstruct(pixels, method, instrument=instrument, whole=False, ratio=0.3, size=64)
    assert run.psnr == pytest.approx(run.ceiling_psnr, abs=0.1)
    assert (run.instrument, run.diagnosis) == (instrument, "")


@pytest.mark.parametrize(
    ("method", "instrument", "coils"),
    [
        (method, instrument, coils)
        for instrument, coils in [*((name, 1) for name in INSTRUMENTS), ("mri", 3)]
        for method in METHODS
        if method != "exact" or instrument in ("pixels", "ct")  # it is slow to set up
    ],
)
def test_every_method_runs_on_an_odd_noisy_picture_or_says_why_not(method, instrument, coils):
    pixels = CAMERA[100:300:14, 200:350:14]
    limit = {"time_limit": 0.1} if method == "exact" else {"max_iter": 4}
    try:
        measuring = {"instrument": instrument, "coils": coils, "ratio": 0.5, "snr": 40}
        run = ms.reconstruct(pixels, method, **measuring, **limit)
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


class Doubled(Instrument):
    """All that an instrument needs."""

    name, label, summary = "doubled", "Doubled", "Every pixel, twice as bright."

    @classmethod
    def draw(cls, basis, ratio, mask, seed):
        instrument = cls(basis, {})
        instrument.m = instrument.n
        return instrument

    def on_pixels(self):
        return as_operator(2 * np.eye(self.n))


def test_an_instrument_needs_only_an_operator_and_can_be_replaced(monkeypatch):
    monkeypatch.setitem(INSTRUMENTS, "doubled", Doubled)
    first = problem_of("doubled", size=16)
    np.testing.assert_allclose(first.zero_filled(), first.truth.original, rtol=1e-4)
    np.testing.assert_allclose(readings_of(first), 2 * first.truth.original, rtol=1e-4)
    assert problem_of("doubled", size=16).key == first.key
    register(edited := type("Edited", (Doubled,), {}))
    second = problem_of("doubled", size=16)
    assert type(second.instrument) is edited
    assert second.key != first.key


def test_the_rule_for_tau_does_not_depend_on_an_instruments_gain(monkeypatch):
    taus = []
    for gain in (1, 50):
        rows = {"on_pixels": lambda self, gain=gain: as_operator(gain * np.eye(self.n))}
        monkeypatch.setitem(INSTRUMENTS, "doubled", type("Scaled", (Doubled,), rows))
        taus.append(problem_of("doubled", size=16, snr=10).default_input("adm-miqp").tau)
    assert taus[1] == pytest.approx(taus[0], rel=1e-3)


def test_a_false_claim_of_orthonormal_rows_is_refused(monkeypatch):
    operator = as_operator(2 * np.eye(256))
    operator.orthonormal = True
    monkeypatch.setitem(INSTRUMENTS, "doubled", Doubled)
    monkeypatch.setattr(Doubled, "on_pixels", lambda _: operator)
    with pytest.raises(ms.InputError, match="orthonormal"):
        ms.reconstruct(CAMERA[:16, :16], "tv", instrument="doubled")


def test_coils_and_the_arc_belong_to_their_instruments():
    for instrument, option in (("mri", {"coils": 4}), ("ct", {"arc": 90})):
        usual, other = problem_of(instrument), problem_of(instrument, **option)
        assert other.key != usual.key
        assert other.facts().items() - usual.facts().items()
        assert not np.array_equal(other.measurements.b, usual.measurements.b)
        assert other.settings.changed(instrument="pixels") == problem_of("pixels").settings
        with pytest.raises(ms.InputError, match=f"pixels instrument takes no .* {instrument}"):
            problem_of("pixels", **option)


def test_on_another_instrument_only_what_was_chosen_and_still_suits_is_kept():
    chosen = PictureSettings(instrument="mri", mask="uniform", whole=False)
    assert chosen.changed(instrument="pixels").whole is False
    assert chosen.changed(instrument="ct").mask is None
    assert chosen.changed(ratio=0.5).mask == "uniform"
    assert PictureSettings().changed(instrument="mri") == PictureSettings(instrument="mri")


def test_notes_say_what_was_done_and_a_plain_picture_has_none():
    assert ms.reconstruct(CAMERA[:32, :48], "zero-fill").notes == []
    (note,) = ms.reconstruct(CAMERA[:32, :48], "zero-fill", size=24).notes
    assert "from 48×32 to 24×16" in note
