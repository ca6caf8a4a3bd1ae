"""Values that show a setting's range of behaviour, for a Vary to start from."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from miqp_studio.instruments.registry import INSTRUMENTS
from miqp_studio.problems.base import Problem, with_settings
from miqp_studio.problems.imaging import ImagingProblem
from miqp_studio.problems.settings import SolverSettings
from miqp_studio.runs.variation import RHO_FACTOR, Variation, names_of, settings_of
from miqp_studio.sensing.signals import MATRICES
from miqp_studio.solvers.advice import Forecast
from miqp_studio.solvers.base import Parameter
from miqp_studio.solvers.input import SolverInput
from miqp_studio.solvers.registry import solver_class

_TITLES = {
    "tau": "τ",
    RHO_FACTOR: "ρ ÷ rule",
    "bound": "M",
    "ratio": "m/n",
    "m": "m",
    "sparsity": "k/n",
    "k": "k",
    "snr": "SNR in dB",
    "mask": "Mask",
    "instrument": "Instrument",
    "matrix": "Matrix",
    "coils": "Coils",
    "arc": "Arc",
    "wavelet": "Wavelet",
    "levels": "Levels",
    "seed": "Seed",
    "max_iter": "Iterations",
}
_FIXED: dict[str, tuple[Any, ...]] = {
    "ratio": (0.1, 0.15, 0.2, 0.4),
    "sparsity": (0.01, 0.02, 0.05, 0.1),
    "snr": (10, 20, 30, 40),
    "wavelet": ("haar", "db2", "db4", "sym8"),
    "levels": (2, 3, 4, 5),
    "matrix": tuple(MATRICES),
    "arc": (60, 90, 120, 180),
    "max_iter": (10, 30, 100, 1000),
}
_DECADES = (0.1, 1, 10, 100)
_MASKS = ("variable-density", "radial", "lines", "uniform")


def variable_settings(
    settings: Any, solvers: Sequence[SolverSettings], problem: Problem | None = None
) -> dict[str, str]:
    """What the window offers to vary: each setting's name and title."""
    own = {
        parameter.key: parameter.label
        for solver in solvers
        for parameter in solver_class(solver.method).parameters
        if parameter.key != "rho" or not callable(parameter.default)
    }
    taken = {name for solver in solvers for name in settings_of(solver.method)}
    taken |= set(names_of(settings)) - {"mask", "coils", "arc"}
    if isinstance(problem, ImagingProblem):
        several_coils = problem.scan is not None and len(problem.scan.kspace) > 1
        taken |= {*problem.settings.options, *["coils"] * several_coils}
        taken |= {"mask"} if problem.instrument.masks else set()
    first = {name: _TITLES[name] for name in ("tau", RHO_FACTOR)}
    return {name: title for name, title in (first | own | _TITLES).items() if name in taken}


def propose(
    name: str,
    problem: Problem,
    solvers: Sequence[SolverSettings],
    defaults: Mapping[str, SolverInput],
    forecasts: Mapping[str, Forecast],
) -> Variation:
    """`name` is one of `variable_settings`. `defaults` and `forecasts` are by method."""
    if name in names_of(problem.settings) or name == "max_iter":
        values: Sequence[Any] = _FIXED.get(name) or _of_measurement(name, problem)
        if name == "ratio" and problem.instrument and (tally := problem.instrument.tally):
            most = 1 / tally.ratio_each
            counts = (10, 20, 40, 80) if most > 100 else (most / 8, most / 4, most / 2, most)
            values = [float(f"{max(1, round(n)) * tally.ratio_each:.3g}") for n in counts]
        elif name == "ratio" and not problem.simulated:
            values = _within_scan(values, problem)
        return Variation(name, tuple(dict.fromkeys(values)))
    solver = next(each for each in solvers if name in settings_of(each.method))
    given = defaults.get(solver.method)
    if name == RHO_FACTOR:
        return Variation(name, _rho_factors(solver, given, forecasts.get(solver.method)))
    if name == "tau" and problem.instrument is not None:
        return Variation(name, _DECADES)  # every picture is in grey levels of 0 to 255
    parameter = solver_class(solver.method).setting(name)
    assert parameter is not None
    if not callable(parameter.default):
        return Variation(name, _across(parameter, parameter.default))
    rule = 1.0 if given is None else parameter.default(given)
    if name == "tau":
        # Without noise the rule is too small to matter, so start from the entries' size.
        least = 10.0 ** round(math.log10(max(rule, 1e-3 * (given.bound if given else 1))))
        return Variation(name, _rounded([least * step for step in _DECADES], parameter))
    return Variation(name, _rounded([rule * step for step in (0.5, 1, 2, 10)], parameter))


def _of_measurement(name: str, problem: Problem) -> Sequence[Any]:
    settings = problem.settings
    if name == "seed":
        return [(settings.seed + step) % 2**32 for step in range(4)]
    if name == "instrument":
        return list(INSTRUMENTS)[:5]
    if name == "coils":
        return (1, 2, 4, 8) if problem.simulated else ("joint", "separate")
    if name == "mask" and problem.instrument is not None:
        masks = problem.instrument.masks
        return [each for each in _MASKS if each in masks] or masks[:4]
    counts = (round(getattr(settings, name) * step) for step in (0.5, 1, 2, 3))
    if name == "m":
        counts = (round(settings.k * step) for step in (2, 3, 5, 8))
    return list(dict.fromkeys(min(max(1, count), settings.n) for count in counts))


def _within_scan(ratios: Sequence[float], problem: Problem) -> Sequence[float]:
    """A scan cannot give more than it has."""
    has = min(1.0, problem.source.sampled.sum() / problem.n)
    if has > max(ratios):
        return ratios
    return [float(f"{has * share:.2g}") for share in (0.25, 0.5, 0.75, 1)]


def _rho_factors(
    solver: SolverSettings, given: SolverInput | None, forecast: Forecast | None
) -> tuple[float, ...]:
    """Too small, right and too large. How large is too large depends on τ."""
    rho = solver_class(solver.method).setting("rho")
    if rho is None or given is None or forecast is None:
        return _DECADES
    solver = replace(solver, parameters={**solver.parameters, "rho": None})
    _, most = forecast.rho_range(solver)
    edge = most / rho.value_for(with_settings(given, solver))
    too_large = 10.0 ** math.ceil(math.log10(max(10 * edge, 100)))
    return 0.1, 1, too_large / 10, too_large


def _across(parameter: Parameter, default: float) -> tuple[float, ...]:
    low, high = parameter.low, parameter.high
    if low > 0 and high > 1000 * low:
        return _rounded([default * step for step in _DECADES], parameter)
    spread = np.geomspace if low > 0 and high > 10 * low else np.linspace
    return _rounded(spread(low, high, 4).tolist(), parameter)


def _rounded(values: Sequence[float], parameter: Parameter) -> tuple[float, ...]:
    plain = (round(each) if parameter.integer else float(f"{each:.2g}") for each in values)
    return tuple(dict.fromkeys(min(max(each, parameter.low), parameter.high) for each in plain))
