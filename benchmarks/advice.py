"""Whether diagnoses are true: each is followed, over a grid of settings, methods and instruments.

`python -m benchmarks.advice [SIZE]` also lists the advice that did not help.
"""

import math
import sys
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import fields, replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from benchmarks.measure import Row
from miqp_studio.errors import InputError
from miqp_studio.formats import reduce_to, sample_picture, scan_from_array
from miqp_studio.problems.base import Problem, with_settings
from miqp_studio.problems.building import build_problem
from miqp_studio.problems.settings import (
    PictureSettings,
    ScanSettings,
    SignalSettings,
    SolverSettings,
)
from miqp_studio.runs.diagnosis import examine
from miqp_studio.runs.run import Run
from miqp_studio.solvers.advice import Diagnosis
from miqp_studio.solvers.registry import solver_class

SIZE = 64
# Less than this, in decibels, is no change.
_LEAST_GAIN = 0.05
_HARM = -0.25
_METHODS = ("adm-miqp", "mdal", "yall1", "fista", "iht", "vamp", "oracle", "tv", "zero-fill")
_PICTURES: tuple[tuple[str, dict[str, Any]], ...] = (
    ("camera", {}),
    ("coins", {"ratio": 0.3}),
    ("cat", {"ratio": 0.1}),
    ("camera", {"ratio": 0.3, "snr": 25}),
    ("brain", {"whole": True}),
    ("phantom", {"instrument": "single-pixel", "whole": False, "ratio": 0.25}),
    ("cat", {"instrument": "single-pixel", "snr": 30}),
    ("camera", {"instrument": "mri"}),
    ("brain", {"instrument": "mri", "mask": "radial", "whole": False, "ratio": 0.3}),
    ("brain", {"instrument": "mri", "mask": "centre"}),
    ("phantom", {"instrument": "mri", "mask": "every-nth", "ratio": 0.25}),
    ("camera", {"instrument": "mri", "mask": "uniform"}),
    ("camera", {"instrument": "pixels"}),
    # Smaller, since the paper's methods need an inner solve on these.
    ("brain", {"instrument": "mri", "mask": "parallel", "ratio": 0.33, "coils": 4, "size": 32}),
    ("phantom", {"instrument": "ct", "ratio": 0.4, "size": 32}),
    ("brain", {"instrument": "ct", "arc": 90, "ratio": 0.4, "size": 32}),
)
_SIGNALS = (
    SignalSettings(),
    SignalSettings(k=140, snr=None),
    SignalSettings(n=256, m=96, k=12, snr=20, matrix="gaussian"),
)


class Trial(NamedTuple):
    problem: Problem
    solver: SolverSettings
    diagnosis: Diagnosis
    gain: float
    """In decibels, from following the advice. NaN if there is none."""


def scored(problem: Problem, solver: SolverSettings) -> tuple[float, Diagnosis | None]:
    run = Run(problem, solver)
    outcome = run.complete()
    score = outcome.psnr if outcome.psnr is not None else -10 * math.log10(outcome.mse or 1e-300)
    return score, examine(problem, run.method, run.solver.given, outcome)


def followed(
    problem: Problem, solver: SolverSettings, remedy: Mapping[str, Any]
) -> tuple[Problem, SolverSettings]:
    settings, names = problem.settings, {each.name for each in fields(solver)}
    for name, value in remedy.items():
        if name == "method":
            solver = SolverSettings(value)
        elif name in names:
            solver = replace(solver, **{name: value})
        elif name == "ratio" and isinstance(settings, SignalSettings):
            settings = replace(settings, m=round(value * settings.n))
        elif hasattr(settings, name) and not solver_class(solver.method).setting(name):
            settings = replace(settings, **{name: value})
        else:
            solver = replace(solver, parameters={**solver.parameters, name: value})
    same = settings == problem.settings
    return problem if same else build_problem(problem.source, settings), solver


def trial(problem: Problem, solver: SolverSettings) -> Trial | None:
    before, diagnosis = scored(problem, solver)
    if diagnosis is None:
        return None
    after = (
        scored(*followed(problem, solver, diagnosis.remedy))[0] if diagnosis.remedy else math.nan
    )
    return Trial(problem, solver, diagnosis, after - before)


def problems(size: int) -> Iterator[Problem]:
    for name, settings in _PICTURES:
        sized: dict[str, Any] = {"size": size, **settings}
        yield build_problem(sample_picture(name), PictureSettings(**sized))
    for signal in _SIGNALS:
        yield build_problem(None, signal)
    brain = reduce_to(sample_picture("brain").pixels, size)
    ramp = np.linspace(0, 1, size)
    pixels = brain * np.exp(2j * ramp)
    kspace = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(pixels)))
    yield build_problem(scan_from_array(kspace), ScanSettings("lines", 0.35))


def solvers(problem: Problem, method: str) -> Iterator[SolverSettings]:
    """Each setting moved by itself, and τ and ρ together."""
    kind, default = solver_class(method), problem.default_input(method)
    usual = SolverSettings(method, max_iter=1000)
    yield usual
    if kind.settings or kind.explanation:
        yield from (replace(usual, max_iter=limit) for limit in (12, 100))
        yield replace(usual, tol=0.05)
    if kind.setting("bound"):
        yield from (replace(usual, bound=default.bound * factor) for factor in (0.4, 10))
    unit = 1 if problem.instrument else 0.01
    taus = [None, *(unit * tau for tau in (0.1, 1, 10, 100))] if kind.setting("tau") else []
    penalty = kind.setting("rho")
    for tau, factor in product(taus, (0.03, 0.3, 1, 3, 10, 100) if penalty else (1,)):
        priced = replace(usual, tau=tau)
        if penalty and factor != 1:
            rho = factor * penalty.value_for(with_settings(default, priced))
            yield replace(priced, parameters={"rho": rho})
        elif tau:
            yield priced
    if kind.setting("strength"):
        for strength in (0.01, 0.1, 10, 100):
            yield replace(usual, parameters={"strength": strength})
    if sparsity := kind.setting("k"):
        for factor in (0.3, 3):
            yield replace(usual, parameters={"k": round(factor * sparsity.value_for(default))})


def trials(size: int = SIZE) -> Iterator[Trial]:
    for problem, method in product(problems(size), _METHODS):
        # A method may refuse a problem when it is asked, or only once it has seen the operator.
        with suppress(InputError):
            problem.check(method)
            yield from filter(None, (trial(problem, each) for each in solvers(problem, method)))


def tally(done: list[Trial]) -> Iterator[Row]:
    gains = np.array([each.gain for each in done if each.diagnosis.remedy])
    helped, harmed = np.mean(gains >= _LEAST_GAIN), np.count_nonzero(gains < _HARM)
    measured = (
        f"{helped:.1%} of {len(gains):,}; {len(done) - len(gains)} more only say what was seen"
    )
    yield Row("following a diagnosis improves the run", "≥ 95%", measured, bool(helped >= 0.95))
    yield Row(f"following it costs over {-_HARM} dB", "none", str(harmed), not harmed)


def rows() -> Iterator[Row]:
    return tally(list(trials()))


def main() -> None:
    done = list(trials(int(sys.argv[1]) if sys.argv[1:] else SIZE))
    for each in done:
        if each.gain < _LEAST_GAIN:
            print(f"{each.gain:+.2f} dB", *each.problem.facts().values(), each.solver, sep=", ")
            print("   ", each.diagnosis)
    print(Counter(" ".join(each.diagnosis.remedy) for each in done), *tally(done), sep="\n")


if __name__ == "__main__":
    main()
