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
