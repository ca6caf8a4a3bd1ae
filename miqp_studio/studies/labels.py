"""Saying what differs among runs, and what they share."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import TypeAlias

from miqp_studio.problems.base import Problem
from miqp_studio.problems.settings import SolverSettings
from miqp_studio.runs.variation import settings_of
from miqp_studio.solvers.base import Solver
from miqp_studio.solvers.registry import solver_class

Facts: TypeAlias = Mapping[str, str]
"""Each setting that bears on a run in a few words, by name."""

METHOD = "method"
_LIMITS = ("max_iter", "tol")
_SYMBOLS = {"tau": "τ", "bound": "M"}


def facts_of(problem: Problem, solver: SolverSettings, rho_factor: float | None = None) -> Facts:
    method, instrument = solver_class(solver.method), problem.instrument
    return {
        METHOD: method.label if instrument is None else method.label_for(instrument.sampling),
        **problem.facts(),
        **_solver_facts(solver, rho_factor),
    }


def varying(runs: Iterable[Facts]) -> set[str]:
    """The settings on which the runs that have them do not agree."""
    distinct = {fact for facts in runs for fact in facts.items()}
    return {name for name, uses in Counter(name for name, _ in distinct).items() if uses > 1}


def label(facts: Facts, names: set[str]) -> str:
    """The run's values of these settings, or else its method."""
    return ", ".join(text for name, text in facts.items() if name in names) or facts[METHOD]


def shared(runs: Sequence[Facts], solvers: Iterable[SolverSettings]) -> list[str]:
    """What the runs agree on, leaving out a method's settings that are as they come."""
    usual = {fact for each in solvers for fact in _usual_facts(solver_class(each.method))}
    differing = varying(runs)
    facts = dict.fromkeys(fact for facts in runs for fact in facts.items())
    agreed = [(name, text) for name, text in facts if name not in differing]
    return [text + _whose(name, runs) for name, text in agreed if (name, text) not in usual]


@lru_cache(maxsize=64)
def _usual_facts(method: type[Solver]) -> set[tuple[str, str]]:
    return set(_solver_facts(SolverSettings(method.name)).items())


def _whose(name: str, runs: Sequence[Facts]) -> str:
    """For a setting that only some of the runs have: their method, or else their instrument."""
    for owner in () if name in _LIMITS else (METHOD, "instrument"):
        owners = dict.fromkeys(run.get(owner, "") for run in runs if name in run)
        if any(run.get(owner, "") not in owners for run in runs):
            return f" ({', '.join(owners)})"
    return ""


def _solver_facts(solver: SolverSettings, rho_factor: float | None = None) -> dict[str, str]:
    taken = settings_of(solver.method)
    facts = {
        name: _setting(symbol, getattr(solver, name))
        for name, symbol in _SYMBOLS.items()
        if name in taken
    }
    for parameter in solver_class(solver.method).parameters:
        default = None if callable(parameter.default) else parameter.default
        # A signal has a k of its own, beside the one that a method is told.
        name = "told k" if parameter.key == "k" else parameter.key
        facts[name] = _setting(parameter.label, solver.parameters.get(parameter.key, default))
    if rho_factor is not None:
        facts["rho"] = f"ρ = {_number(rho_factor)}× rule"
    limits = {"max_iter": f"limit {solver.max_iter:,}", "tol": f"tolerance {solver.tol:g}"}
    return facts | {name: text for name, text in limits.items() if name in taken}


def _setting(symbol: str, value: float | None) -> str:
    return f"{symbol} auto" if value is None else f"{symbol} = {_number(value)}"


def _number(value: float) -> str:
    return f"{float(f'{value:.4g}'):.7g}".replace("e-0", "e-").replace("e+0", "e")
