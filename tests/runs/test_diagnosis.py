import numpy as np
import pytest

import miqp_studio as ms
from miqp_studio.solvers.mdal import Mdal

CAMERA = ms.load_image("camera")


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"ratio": 0.1}, "Too few measurements"),
        ({"ratio": 0.04}, "Too few measurements"),
        ({"method": "mdal"}, "Too few measurements"),
        ({"method": "vamp", "ratio": 0.06}, "Too few measurements"),
        ({"tau": 1, "rho": 5e-5}, "Threshold too high (ρ too small)"),
        ({"tau": 1, "rho": 5e-2}, "ρ is too large"),
        ({"tau": 100}, "τ, and with it ρ, is too large"),
        ({"bound": 1400}, "M is too small"),
        ({"bound": 40_000}, "times the largest entry"),
        ({"max_iter": 200}, "still falling"),
        ({"snr": 25, "tau": 1e-3}, "τ is low for this noise"),
    ],
)
def test_a_bad_run_says_why(settings, cause):
    assert cause in ms.reconstruct(CAMERA, **{"size": 128, "max_iter": 800} | settings).diagnosis


@pytest.mark.parametrize(
    "settings", [{}, {"snr": 60}, {"whole": True}, {"method": "vamp", "whole": True}]
)
def test_a_good_run_says_nothing(settings):
    run = ms.reconstruct(CAMERA, size=128, **settings)
    assert (run.diagnosis, run.ending) == ("", "converged")


def test_a_diverging_run_stops_and_says_so(monkeypatch):
    step = Mdal.step

    def overflowing(solver):
        if solver.iteration == 20:
            solver.multiplier[:] = np.inf
        return step(solver)

    monkeypatch.setattr(Mdal, "step", overflowing)
    run = ms.reconstruct(CAMERA, "mdal", size=32)
    assert (run.ending, run.iterations) == ("diverged", 20)
    assert "overflowed" in run.diagnosis
    assert len(run.curves) == 19
    assert np.isfinite(run.image).all()


@pytest.mark.parametrize("method", ["adm-miqp", "tv"])
@pytest.mark.parametrize("whole", [False, True])
def test_evenly_spaced_rows_are_blamed_and_not_tau(method, whole):
    settings = {"instrument": "mri", "size": 64, "ratio": 0.25, "max_iter": 150, "whole": whole}
    rows = np.zeros((64, 64), bool)
    rows[::4] = True
    for mask in ("every-nth", rows):
        diagnosis = ms.reconstruct(CAMERA, method, mask=mask, tau=50, **settings).diagnosis
        assert diagnosis.startswith("The mask is at fault")
        assert "ghosts" in diagnosis


def test_overfitting_a_whole_picture_is_named_just_when_it_happens():
    def on_mri(method, **settings):
        return ms.reconstruct(ms.load_image("cat"), method, instrument="mri", size=96, **settings)

    zero, sparse = on_mri("zero-fill"), on_mri("adm-miqp")
    assert "overfitting" in sparse.diagnosis
    assert f"{zero.psnr - sparse.psnr:.1f} dB below zero fill" in sparse.diagnosis
    assert zero.diagnosis == on_mri("tv").diagnosis == ""
    assert "τ, and with it ρ, is too large" in on_mri("adm-miqp", tau=300).diagnosis


def test_wavelets_are_blamed_for_missing_pixels():
    run = ms.reconstruct(CAMERA, "mdal", instrument="pixels", size=32, max_iter=100)
    assert "single pixels" in run.diagnosis
