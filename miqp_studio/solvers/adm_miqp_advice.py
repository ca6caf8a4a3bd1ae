"""Where ADM-MIQP fails, from the fixed points of its iteration.

In the caller's units a switch costs τs, and turns on above the pressure M + τs/(ρM).

- One that is on settles at the pressure 2M, so it stays on only if ρ > τs/M².
- One that is off settles at |g|/ρ, with g = Fᵀ(b − Fx), so it needs |g| > λ = ρM + τs/M.
- A missing entry of size c gives |g| ≈ c(m − k)/n, so those below λn/(m − k) are left out.
"""

import math
from collections.abc import Hashable
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from miqp_studio.sensing.arrays import peak
from miqp_studio.solvers.advice import (
    LEFT_OUT_FROM,
    Choices,
    Diagnosis,
    Evidence,
    Forecast,
    Gate,
    Goal,
    SparseAdvisor,
    Verdict,
    bound_too_small,
    cost_of,
    figure,
    is_evenly_spread,
    more_iterations,
    rounded,
)
from miqp_studio.solvers.input import SolverInput

# Measured: switches flicker up to 1.1 times τs/M², and settle from 1.4 times.
_SETTLES_FROM = 1.3
# Noise that is more than this share of the smallest entry that matters moves the edges.
_QUIET = 0.1
# A λ this far below the smallest entry that matters plays no part.
_NEGLIGIBLE = 1e-3


class _Switch(NamedTuple):
    """What τ, ρ, M and the scale s make of a switch."""

    tau: float
    rho: float
    bound: float
    scale: float

    @property
    def least_rho(self) -> float:
        return self.tau * self.scale / self.bound**2

    @property
    def threshold(self) -> float:
        return self.bound * (1 + self.least_rho / self.rho)

    @property
    def least_pull(self) -> float:
        """λ."""
        return self.rho * self.threshold

    def iterations(self, goal: Goal) -> float:
        """The fewest that can succeed: a missing entry's pressure grows by its |g| in each."""
        return self.threshold / (goal.needed * goal.pull)


class AdmMiqpForecast(Forecast):
    def __init__(self, default: SolverInput, goal: Goal) -> None:
        self._tau, self._bound, self._goal = default.tau, default.bound, goal
        self._scale = lru_cache(8)(lambda bound: replace(default, bound=bound).scale)
        self._strongest_pull = peak(default.operator.rmatvec(default.b))
        self._needed_pull = goal.needed * goal.pull

    def verdict(self, settings: Choices) -> Verdict:
        switch, goal = self._switch(settings), self._goal
        if switch.bound < 0.8 * goal.sizes[-1]:
            return Verdict(True, "M cuts off the largest entries")
        if switch.least_pull > LEFT_OUT_FROM * self._needed_pull:
            return Verdict(True, f"leaves out {goal.left_out(switch.least_pull)}")
        if switch.rho < _SETTLES_FROM * switch.least_rho:
            return Verdict(True, "entries flicker on and off: ρ is too small")
        iterations = switch.iterations(goal)
        if settings.max_iter < 0.6 * iterations:
            return Verdict(True, f"needs about {figure(1.5 * iterations)} iterations")
        if settings.max_iter < 1.5 * iterations:
            return Verdict(False, "may need more iterations")
        if switch.bound < 0.98 * goal.sizes[-1] or settings.tol > 3 * SolverInput.tol:
            return Verdict(False, "")
        return Verdict(False, f"should {goal.success}")

    def rho_range(self, settings: Choices) -> tuple[float, float]:
        switch = self._switch(settings)
        most = LEFT_OUT_FROM * self._needed_pull / switch.bound - switch.least_rho
        return _SETTLES_FROM * switch.least_rho, most

    def is_hopeless(self, settings: Choices) -> bool:
        switch = self._switch(settings)
        return switch.rho < switch.least_rho or switch.least_pull > self._strongest_pull

    def twin_key(self, settings: Choices) -> Hashable:
        switch = self._switch(settings)
        # The pressure may overshoot its fixed point, but not twice over.
        if switch.least_pull > 2 * self._strongest_pull:
            return math.inf
        if switch.least_pull < _NEGLIGIBLE * self._needed_pull:
            return f"{switch.threshold:.6g}"
        return None

    def _switch(self, settings: Choices) -> _Switch:
        tau, bound = settings.tau or self._tau, settings.bound or self._bound
        return _Switch(tau, settings.parameters.get("rho", tau / bound), bound, self._scale(bound))


class AdmMiqpAdvisor(SparseAdvisor):
    def __init__(self) -> None:
        super().__init__(*SWITCH_RULES)

    def forecast(self, default: SolverInput, goal: Goal) -> AdmMiqpForecast | None:
        """It takes evenly spread sampling, enough measurements and little noise."""
        quiet = default.sigma <= _QUIET * goal.needed * math.sqrt(goal.pull)
        if quiet and is_evenly_spread(default) and _has_enough_measurements(default, goal):
            return AdmMiqpForecast(default, goal)
        return None


def _has_enough_measurements(given: SolverInput, goal: Goal) -> bool:
    """Just past the phase transition, as measured. Entries of one size are the hardest to find."""
    m, n = given.operator.shape
    alike = float(np.sum(goal.sizes**2) ** 2 / np.sum(goal.sizes**4))
    return m >= max(0.93 * cost_of(goal.k, n), 1.25 * cost_of(alike, n)) + 50


def _switch_of(seen: Evidence) -> _Switch:
    values = seen.values
    return _Switch(values["tau"], values["rho"], values["bound"], seen.given.scale)


def _gate_of(switch: _Switch) -> Gate:
    factor = switch.rho * switch.bound / switch.tau
    return Gate(switch.least_pull, 1 + switch.scale / switch.bound, factor)


def _bound_too_large(seen: Evidence) -> Diagnosis | None:
    if seen.over_usual("bound") < 3 or (seen.is_starved and seen.hidden):
        return None
    goal, ran = seen.goal, len(seen.errors)
    if not (_switch_of(seen).iterations(goal) > ran if goal else seen.lost > 2):
        return None
    advice = f"at {figure(seen.over_usual('bound'))} times the largest entry, entries join slowly."
    return Diagnosis("M is too large", f"{advice} Return it to its rule.", {"bound": None})


def _left_out(seen: Evidence) -> Diagnosis | None:
    return _gate_of(_switch_of(seen)).too_high(seen)


def _flickering(seen: Evidence) -> Diagnosis | None:
    switch = _switch_of(seen)
    # Where some entries are measured far better than others, they take more holding.
    uneven = not is_evenly_spread(seen.given) and seen.out_of_iterations
    if switch.rho >= (2 if uneven else _SETTLES_FROM) * switch.least_rho:
        return None
    cause, rho = "Entries flicker on and off", 2.5 * switch.least_rho
    if rho <= switch.tau / switch.bound:
        return _gate_of(switch).blame_rho(seen, cause)
    advice = f"ρ is too small, so raise it to {figure(rho)}."
    return Diagnosis(cause, advice, {"rho": rounded(rho)})


def _still_joining(seen: Evidence) -> Diagnosis | None:
    """Entries join in bursts, so a short run's error may be flat and yet have far to go."""
    if not (seen.out_of_iterations and seen.is_poor):
        return None
    switch, goal = _switch_of(seen), seen.goal
    if goal and not _has_enough_measurements(seen.given, goal):
        return None
    needed = switch.iterations(goal) if goal else switch.threshold / (3 * switch.least_pull)
    is_low = switch.least_pull < _gate_of(switch).best(seen) / 3
    if seen.given.max_iter > needed or (is_low and not goal):
        return None
    return more_iterations("the smaller entries had not yet joined", 3 * needed)


def _fits_noise(seen: Evidence) -> Diagnosis | None:
    gate = _gate_of(_switch_of(seen))
    if goal := seen.goal:
        is_low = gate.least_pull < 1.5 * seen.given.sigma * math.sqrt(goal.pull)
        is_cause = is_low and _has_enough_measurements(seen.given, goal)
    else:
        is_low = gate.least_pull < gate.best(seen) / 8
        is_cause = is_low and seen.scored and seen.errors[-1] > 1.25 * seen.errors.min()
    if not is_cause:
        return None
    what = "Noise" if seen.given.sigma else "Aliasing"
    return gate.move_tau(seen, f"{what} is fitted as signal", "τ is too small, so raise it")


SWITCH_RULES = (
    bound_too_small,
    _bound_too_large,
    _left_out,
    _flickering,
    _still_joining,
    _fits_noise,
)
