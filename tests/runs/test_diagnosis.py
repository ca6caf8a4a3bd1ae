"""A diagnosis is a claim that following it helps, so each kind is followed here."""

import re

import numpy as np
import pytest

import miqp_studio as ms
from benchmarks.advice import trial
from miqp_studio.formats import sample_picture
from miqp_studio.problems.building import build_problem
from miqp_studio.problems.settings import PictureSettings, SignalSettings, SolverSettings
from miqp_studio.solvers.advice import figure
from miqp_studio.solvers.mdal import Mdal

CAMERA = ms.load_image("camera")
MRI = {"instrument": "mri"}
ROWS = np.arange(64)[:, None].repeat(64, 1) % 4 == 0


def solver(method="adm-miqp", tau=None, bound=None, max_iter=500, tol=1e-4, **parameters):
    return SolverSettings(method, tau, bound, max_iter, tol, parameters)


@pytest.mark.parametrize(
    ("measuring", "settings", "words"),
    [
        ({"ratio": 0.1}, solver(max_iter=300), "Too few measurements: m/k is only 2.0"),
        ({"ratio": 0.1}, solver(tau=15), "Too few measurements"),
        ({"ratio": 0.06}, solver("vamp"), "Too few measurements"),
        ({}, solver(tau=1, rho=5e-5), "Entries flicker on and off: ρ is too small"),
        ({}, solver(tau=1, rho=5e-2), r"Leaves out entries below \d+ grey levels: ρ is too large"),
        ({}, solver(tau=30), r"Leaves out entries below \d+ grey levels: τ, and with it ρ, is"),
        ({}, solver(tau=100, rho=5), "Leaves out nearly every entry: ρ is too large and τ too"),
        ({}, solver(bound=1000), "M is too small: the largest entry is 1,922 and M is 1,000"),
        ({}, solver(bound=2e6, max_iter=300), "M is too large: at 1,000 times"),
        ({}, solver(max_iter=15), "Too few iterations: the smaller entries had not yet joined"),
        ({}, solver("mdal", max_iter=40), "Too few iterations: the error was still falling"),
        ({}, solver("yall1", tol=0.05), "The tolerance is too loose"),
        ({"snr": 25}, solver(tau=1e-3, max_iter=900), "Noise is fitted as signal"),
        ({"snr": 25}, solver("fista"), "The noise sets the limit"),
        ({"ratio": 0.2}, solver("mdal", max_iter=800), "Wrong entries come and go: τ is too small"),
        ({}, solver("mdal", tau=0.1, rho=0.06), "The threshold lets aliasing in: ρ is too large"),
        ({}, solver("yall1", tau=100), "τ is too large: it shrinks every entry"),
        ({}, solver("yall1", rho=100), "ρ is too large"),
        ({}, solver("iht", k=50), "Its k is too small"),
        (MRI, solver("tv", strength=100), "The strength is too high"),
        (MRI, solver("tv", strength=0.01), "The strength is too low"),
        (MRI, solver(tau=300), "Leaves out detail: τ, and with it ρ, is too large"),
        (MRI, solver(), r"The sparse model is overfitting: .* dB below zero fill"),
        (MRI | {"mask": "every-nth"}, solver(tau=50), "The mask is at fault: .* ghosts"),
        (MRI | {"mask": ROWS}, solver("tv"), "The mask is at fault: .* ghosts"),
        (MRI | {"mask": "uniform"}, solver(tau=1e5, max_iter=60), "Leaves .* at fault too"),
        (MRI | {"mask": "centre"}, solver("yall1"), "Ends .* dB below zero fill: the mask has no"),
        ({"instrument": "pixels"}, solver("mdal", max_iter=50), "Wavelets do not suit"),
        ({"instrument": "ct", "arc": 60}, solver("tv", max_iter=20), "The arc is at fault"),
    ],
)
def test_a_bad_run_says_why_and_its_advice_helps(measuring, settings, words):
    problem = build_problem(
        sample_picture("camera"), PictureSettings(**{"size": 64, "ratio": 0.3} | measuring)
    )
    followed = trial(problem, settings)
    assert re.match(words, str(followed.diagnosis))
    assert len(followed.diagnosis.cause) <= 45
    assert followed.gain > 0.1


def test_the_rule_for_rho_is_blamed_where_the_rule_is_too_small():
    followed = trial(build_problem(None, SignalSettings(m=700, k=200, snr=None)), solver())
    assert str(followed.diagnosis).startswith("Entries flicker on and off: ρ is too small")
    assert followed.gain > 20


def test_mdal_is_not_blamed_for_a_rho_that_beats_the_rule():
    def run(**settings):
        return ms.reconstruct(CAMERA, "mdal", size=64, max_iter=800, **settings)

    rule = run()
    thrice = run(rho=3 * rule.rho)
    assert thrice.psnr > rule.psnr
    assert "ρ is too large" not in thrice.diagnosis


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"snr": 60},
        {"whole": True},
        {"method": "vamp", "whole": True},
        {"method": "tv", **MRI},
        {"method": "tv", "mask": "every-nth", "ratio": 0.5, "coils": 4, "max_iter": 100, **MRI},
    ],
)
def test_a_good_run_says_nothing(settings):
    assert ms.reconstruct(CAMERA, size=64, **settings).diagnosis == ""


def test_a_diverging_run_stops_and_says_so(monkeypatch):
    step = Mdal.step

    def overflowing(solver):
        if solver.iteration == 20:
            solver.multiplier[:] = np.inf
        return step(solver)

    monkeypatch.setattr(Mdal, "step", overflowing)
    run = ms.reconstruct(CAMERA, "mdal", size=32)
    assert (run.ending, run.iterations) == ("diverged", 20)
    assert run.diagnosis == "The iterates overflowed: the cause is not known."
    assert len(run.curves) == 19
    assert np.isfinite(run.image).all()
    assert ms.reconstruct(CAMERA, "mdal", size=32, rho=1).diagnosis.endswith("default for ρ.")


def test_of_a_plug_in_only_what_was_seen_is_said(forget_plugins):
    ms.method("scaled", gain=ms.Slider(0, 2))(lambda A, b, gain: gain * (A.T @ b))
    ms.method("endless")(lambda A, b: (yield from (i % 2 * (A.T @ b) / 9 for i in range(1, 9))))
    ms.method("shortest", on="coefficients")(lambda F, b: F.T @ b)
    fair, half = (ms.reconstruct(CAMERA, "scaled", size=32, gain=g, **MRI) for g in (1, 0.5))
    short = ms.reconstruct(CAMERA, "shortest", size=32)
    cut_short = ms.reconstruct(CAMERA, "endless", size=32, max_iter=3, **MRI)
    assert "below zero fill: it reached the limit of 3 iterations, but" in cut_short.diagnosis
    unknown = "the cause is not known."
    assert fair.diagnosis == ""
    assert half.diagnosis == f"Ends {fair.psnr - half.psnr:.1f} dB below zero fill: {unknown}"
    lost = short.ceiling_psnr - short.psnr
    assert short.diagnosis == f"Ends {lost:.1f} dB below the ceiling: {unknown}"


def test_a_scan_with_no_truth_does_not_go_wrong_without_a_word(forget_plugins):
    picture = CAMERA[::16, ::16] * np.exp(1j * np.arange(32) / 9)
    rows = (np.random.default_rng(0).random(32) < 0.3) | (abs(np.arange(32) - 16) < 4)
    kspace = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(picture))) * rows[:, None]

    @ms.method("wild")
    def wild(A, b):
        junk = np.random.default_rng(0).normal(0, 300, A.shape[1])
        return junk + A.T @ (b - A @ junk)

    assert ms.recover(kspace, "wild").diagnosis.startswith("Ends implausibly far from zero")
    ms.method("dim")(lambda A, b: 0.45 * (A.T @ b))
    assert ms.recover(kspace, "dim").diagnosis.startswith("Ends 55% off its own readings")
    assert ms.recover(kspace, "tv").diagnosis == ""
    assert ms.recover(kspace, "adm-miqp", max_iter=3).diagnosis.startswith("Too few iterations")
    assert ms.recover(kspace, "adm-miqp", tau=1e4, max_iter=60).diagnosis.startswith("Leaves out")


def test_numbers_are_written_as_people_write_them():
    assert list(map(figure, (1000.4, 316.2, 0.01234, 2.5e6))) == [
        "1,000",
        "320",
        "0.012",
        "2,500,000",
    ]
