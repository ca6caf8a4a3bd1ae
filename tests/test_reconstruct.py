"""`reconstruct`, from the default problem to the ends of every range."""

import math

import numpy as np
import pytest

import miqp_studio as ms
from miqp_studio.formats import reduce_to

CAMERA = ms.load_image("camera")
METHODS = ["adm-miqp", "mdal", "yall1", "vamp", "oracle", "multi-start"]


def test_the_public_names():
    types = ["InputError", "Reconstruction", "Slider", "Solution"]
    functions = ["load_image", "measure", "reconstruct", "recover", "show", "solve"]
    assert set(ms.__all__) == {*types, *functions, "denoiser", "instrument", "method"}


def test_the_defaults_reach_the_ceiling():
    run = ms.reconstruct(CAMERA)
    assert (run.n, run.m, run.k) == (262144, 52428, 13107)
    assert run.ceiling_psnr == pytest.approx(30.66, abs=0.005)
    assert run.psnr == pytest.approx(run.ceiling_psnr, abs=0.005)
    assert run.psnr == pytest.approx(10 * math.log10(255**2 / np.mean((run.image - CAMERA) ** 2)))
    assert (run.ending, run.diagnosis) == ("converged", "")
    assert run.curves["iteration"].tolist() == list(range(1, run.iterations + 1))
    assert (run.curves["sse"][-1], run.curves["mse"][-1]) == (run.sse, run.mse)


@pytest.mark.parametrize("seed", range(4))
def test_more_measurements_never_look_worse(seed):
    for ratio in (0.2, 0.3, 0.5, 1):
        run = ms.reconstruct(CAMERA, size=128, ratio=ratio, seed=seed)
        assert run.psnr == pytest.approx(run.ceiling_psnr, abs=0.01)


def test_the_papers_figure_for_airplane(outside_data):
    airplane = ms.load_image(outside_data / "paper-images" / "airplane.tif")
    assert ms.reconstruct(airplane, ratio=0.15, max_iter=900).psnr >= 31.19


def test_any_shape_is_padded_and_cropped():
    run = ms.reconstruct(CAMERA[100:183, 200:309], ratio=0.5, sparsity=700)
    assert run.image.shape == (83, 109)
    assert (run.n, run.k) == (96 * 120, 700)
    assert run.psnr == pytest.approx(run.ceiling_psnr, abs=0.01)


def test_size_reduces_and_never_enlarges():
    assert ms.reconstruct(CAMERA[:256], size=64, max_iter=1).image.shape == (32, 64)
    assert ms.reconstruct(CAMERA[:40, :24], size=512, max_iter=1).image.shape == (40, 24)


def test_a_seed_fixes_the_result():
    first, again, other = (ms.reconstruct(CAMERA, size=64, snr=30, seed=s).image for s in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize("method", ["adm-miqp", "mdal"])
def test_the_whole_pictures_tau_is_near_the_best(method):
    def psnr(tau):
        return ms.reconstruct(CAMERA, method, size=64, whole=True, tau=tau, max_iter=400).psnr

    assert psnr(None) > max(map(psnr, (1e-4, 0.3, 3, 10, 30))) - 0.5


def assert_sound(run):
    assert np.isfinite(run.image).all()
    assert not math.isnan(run.psnr)
    assert np.isfinite([run.sse, run.mse, *run.curves["sse"], *run.curves["mse"]]).all()


def few_starts(method):
    return {"starts": 2} if method == "multi-start" else {}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("level", [0, 77])
def test_a_flat_picture_is_recovered(method, level):
    run = ms.reconstruct(np.full((32, 32), float(level)), method, ratio=0.5, **few_starts(method))
    assert_sound(run)
    # MDAL's average counts its zero start twice, which leaves it about 2/150 low.
    np.testing.assert_allclose(run.image, level, atol=2 if method == "mdal" else 0.1)


EXTREMES = [
    {"sparsity": 1},
    {"sparsity": 1024},
    {"ratio": 1},
    {"ratio": 1e-9},
    {"sparsity": 0.5, "ratio": 0.1},
    {"snr": -20},
    {"snr": 200},
    {"levels": 5, "wavelet": "db38"},
    {"whole": True, "ratio": 1},
    {"whole": True, "ratio": 1e-9},
    *({"tau": tau, "bound": bound} for tau in (1e-12, 1e9) for bound in (1e-9, 1e12)),
]


@pytest.mark.parametrize("method", METHODS)
def test_the_ends_of_the_ranges_give_a_result(method):
    penalties = [] if method in ("vamp", "oracle") else [1e-30, 1e12]
    extremes = EXTREMES + [{"rho": r, "tau": t} for r in penalties for t in (1e-12, 1e9)]
    small = reduce_to(CAMERA, 32)
    for settings in extremes:
        assert_sound(ms.reconstruct(small, method, max_iter=60, **settings | few_starts(method)))


@pytest.mark.parametrize(
    ("pixels", "settings", "cause"),
    [
        (CAMERA[:5], {}, "512×5 .*too small to transform"),
        (CAMERA[:16], {"size": 128}, "128×4 .*at this working size"),
        (CAMERA[:16], {"levels": 5}, "Use at most 4"),
        (CAMERA, {"size": 32, "sparsity": 2000}, "more than the picture's 1,024"),
        (CAMERA, {"sparsity": 2.5}, "whole number"),
        (CAMERA, {"sparsity": 0}, "sparsity must be"),
        (CAMERA, {"ratio": 1.5}, "m/n must be"),
        (CAMERA, {"ratio": "0.2"}, "not '0.2'"),
        (CAMERA, {"snr": float("nan")}, "SNR"),
        (CAMERA, {"wavelet": "bior2.2"}, "not an orthogonal wavelet"),
        (CAMERA, {"seed": -1}, "seed must be"),
        (CAMERA, {"method": "taic"}, "takes at most"),
        (CAMERA * 1e30, {}, "far outside"),
    ],
)
def test_bad_input_is_named(pixels, settings, cause):
    with pytest.raises(ms.InputError, match=cause):
        ms.reconstruct(pixels, **settings)


def test_a_size_that_would_not_fit_is_refused_before_it_starts(monkeypatch):
    monkeypatch.setattr("miqp_studio.problems.memory.available_bytes", lambda: 300_000_000)
    with pytest.raises(ms.InputError, match=r"0\.3 GB is free.*smaller working size"):
        ms.reconstruct(np.zeros((2000, 2000), np.uint8), size=0)


def test_floats_from_0_to_1_are_scored_and_returned_on_their_own_scale():
    levels = ms.load_image("camera")[::16, ::16]
    settings = {"method": "mdal", "ratio": 0.5, "max_iter": 20}
    grey = ms.reconstruct(levels, tau=2.55, bound=1020, **settings)
    unit = ms.reconstruct(levels / 255, tau=0.01, bound=4, **settings)
    assert (unit.psnr, unit.ssim) == pytest.approx((grey.psnr, grey.ssim), abs=1e-3)
    np.testing.assert_allclose(unit.image * 255, grey.image, atol=0.01)
    assert unit.curves["mse"][-1] == unit.mse == pytest.approx(grey.mse / 255**2, rel=1e-3)
