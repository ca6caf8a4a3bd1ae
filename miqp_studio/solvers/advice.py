"""Foreseeing and explaining a method's failures. Unlike a solver, an advisor may see the truth.

A diagnosis is a claim that following it helps. So a rule speaks only where the evidence is plain,
and gives its advice as settings too, which `benchmarks.advice` follows.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from miqp_studio.sensing.arrays import Floats, energy
from miqp_studio.sensing.kinds import Sampling
from miqp_studio.solvers.input import SolverInput

TOO_FEW = "Too few measurements"
# Entries that are left out disturb the rest, so some that are a little larger go missing too.
LEFT_OUT_FROM = 0.9
# A threshold does best at about this share of the smallest entry that matters.
_BEST_GATE = 0.55
_MOST_OVER_BEST = LEFT_OUT_FROM / _BEST_GATE
# An error that ends this far above its lowest, 0.1 dB, has turned round.
_TURNED = 1.023
# An error that falls this much, 0.6 dB, over the last quarter of a run has further to go.
_FALLING = 1.15


class Goal:
    """A sparse vector that was measured, and how near to it counts as success."""

    def __init__(self, x: Floats, m: int, allowed: float, unit: str, success: str) -> None:
        """`allowed` is the largest ‖x − x̂‖². `unit` follows a number, and `success` "should"."""
        self.x, self.allowed, self.unit, self.success = x, allowed, unit, success
        self.sizes = np.sort(np.abs(x[x != 0])).astype(np.float64)
        self.k = k = len(self.sizes)
        spare = max(m - k, m / 4)
        self.pull = spare / len(x)
        """With evenly spread sampling, a missing entry of size c gives |Fᵀ(b − Fx)| ≈ c·pull."""
        # What is left out also acts as noise on the fit of the rest.
        lost = np.cumsum(self.sizes**2) * m / spare
        self.needed = float(self.sizes[min(k - 1, int(np.searchsorted(lost, allowed)))])
        """The size of the smallest entry that success depends on."""
        self.plenty = m / cost_of(k, len(x))
        """About 1 where there are just enough measurements."""

    def left_out(self, least_pull: float) -> str:
        """What follows "leaves out", for a method that lets in only what pulls this hard."""
        size = least_pull / self.pull
        if size > self.sizes[-1]:
            return "nearly every entry"
        return f"entries below {figure(size)}{self.unit}"


def cost_of(k: float, n: int) -> float:
    """About how many measurements it takes to find k entries among n."""
    return k * (1 + math.log(n / k))


class Choices(Protocol):
    """A method's settings. None, or a parameter that is left out, follows its rule."""

    @property
    def tau(self) -> float | None: ...
    @property
    def bound(self) -> float | None: ...
    @property
    def max_iter(self) -> int: ...
    @property
    def tol(self) -> float: ...
    @property
    def parameters(self) -> Mapping[str, Any]: ...


class Verdict(NamedTuple):
    fails: bool
    line: str
    """In a few plain words. It is empty for settings of which nothing can be said."""


class Forecast(ABC):
    """What a method will do on one problem, known without running it."""

    @abstractmethod
    def verdict(self, settings: Choices) -> Verdict: ...

    @abstractmethod
    def rho_range(self, settings: Choices) -> tuple[float, float]:
        """The two edges between which ρ succeeds with this τ and M. They cross if none does."""

    @abstractmethod
    def is_hopeless(self, settings: Choices) -> bool:
        """Whether the run would fail, and use up every iteration in doing so."""

    @abstractmethod
    def twin_key(self, settings: Choices) -> Hashable:
        """Equal for settings that differ in τ and ρ and give the same result; else None."""


@dataclass(frozen=True)
class Diagnosis:
    cause: str
    """Short enough for a picture's card."""
    advice: str
    remedy: Mapping[str, Any] = field(default_factory=dict)
    """The advice as new settings by name, None being a setting's default. It is empty where the
    diagnosis only says what was seen."""

    def __str__(self) -> str:
        return f"{self.cause}: {self.advice}"


@dataclass(frozen=True, eq=False, kw_only=True)
class Evidence:
    """What is known of a finished run that is not known to have succeeded."""

    given: SolverInput
    values: Mapping[str, float]
    """The method's settings, as it used them."""
    usual: Mapping[str, float]
    """The same, had they all been left alone."""
    out_of_iterations: bool
    errors: Floats
    """At each iteration: the squared error if there is a truth, and else the squared residual."""
    scored: bool
    """Whether there is a truth."""
    goal: Goal | None
    """The one that it missed. None for a whole picture, and for an answer in pixels."""
    hidden: bool
    """Whether it missed that goal with an answer that fits the measurements."""
    lost: float
    """The decibels by which it ends below the picture that needs no solver, if it does."""
    shortfall: str
    """That in words that follow "ends", or with no truth, what shows that it went wrong."""
    basis_fault: str
    """Why sparsity in wavelets does badly on this instrument, if it does."""

    @property
    def is_poor(self) -> bool:
        return bool(self.goal or self.shortfall)

    @property
    def is_starved(self) -> bool:
        """Whether the measurements are so few that the usual effect of a setting may reverse."""
        return self.goal is not None and self.goal.plenty < 0.78

    @property
    def defaults_are_better(self) -> bool:
        """Than a setting far from them. On rows that are not orthonormal, the defaults for a whole
        picture are rough, so only a bad result shows it."""
        return self.goal is not None or self.given.operator.orthonormal or self.lost > 3

    @property
    def is_erratic(self) -> bool:
        """Whether τ or ρ were moved on such rows, after which nothing else can be relied on."""
        moved = self.given.chosen_tau is not None or "rho" in self.given.parameters
        return moved and "tau" in self.values and not self.defaults_are_better

    @property
    def still_improving(self) -> bool:
        earlier = self.errors[: 1 + (len(self.errors) - 1) * 3 // 4]
        return bool(earlier.min() > _FALLING * self.errors[-1])

    def over_usual(self, key: str) -> float:
        return self.values[key] / self.usual[key]


Rule: TypeAlias = Callable[[Evidence], Diagnosis | None]


class Advisor:
    """The first rule that speaks has the word. With none, nothing particular is known."""

    def __init__(self, *rules: Rule, levels_off: bool = False) -> None:
        self.rules = rules
        self.levels_off = levels_off
        """Whether an error that has long been flat will stay so, whatever the stop rule says."""

    def forecast(self, default: SolverInput, goal: Goal) -> Forecast | None:
        """`default` has every setting at its rule. None where no prediction holds."""
        return None

    def diagnose(self, seen: Evidence) -> Diagnosis | None:
        return _first((*self.rules, ended_too_soon), seen)


class SparseAdvisor(Advisor):
    """For a method that looks for a few wavelets, or a few entries of a signal."""

    def __init__(self, *rules: Rule, levels_off: bool = False) -> None:
        def own(seen: Evidence) -> Diagnosis | None:
            return _first(rules, seen) if seen.defaults_are_better else None

        last = (ended_too_soon, overfitting, too_few, too_noisy)
        super().__init__(unsuited_basis, own, *last, levels_off=levels_off)


def _first(rules: tuple[Rule, ...], seen: Evidence) -> Diagnosis | None:
    return next(filter(None, (rule(seen) for rule in rules)), None)


def figure(value: float, digits: int = 2) -> str:
    """With an exponent only for the very small and the very large."""
    value = rounded(value, digits)
    return f"{value:,.12g}" if value >= 1e-4 else f"{value:g}"


def rounded(value: float, digits: int = 2) -> float:
    return float(f"{value:.{digits}g}")


def is_evenly_spread(given: SolverInput) -> bool:
    """Whether every entry is measured as well as every other."""
    return given.acquisition is None or given.acquisition.sampling is Sampling.RANDOM


def ended_too_soon(seen: Evidence) -> Diagnosis | None:
    if seen.is_erratic or not seen.still_improving or (seen.is_starved and seen.hidden):
        return None
    if seen.out_of_iterations and (seen.scored or seen.shortfall):
        curve = "error" if seen.scored else "residual"
        return more_iterations(f"the {curve} was still falling", 3 * seen.given.max_iter)
    if seen.goal and not seen.is_starved and seen.given.tol > 20 * SolverInput.tol:
        advice = f"the error was still falling, so lower it to {SolverInput.tol:g}."
        return Diagnosis("The tolerance is too loose", advice, {"tol": SolverInput.tol})
    return None


def more_iterations(reason: str, limit: float) -> Diagnosis:
    advice = f"{reason}, so raise the iteration limit to {figure(limit)}."
    return Diagnosis("Too few iterations", advice, {"max_iter": int(rounded(limit))})


def too_few(seen: Evidence) -> Diagnosis | None:
    (m, n), goal = seen.given.operator.shape, seen.goal
    if goal is None or m >= n or not (seen.hidden or seen.is_starved):
        return None
    advice = f"m/k is only {m / goal.k:.1f}, so raise m/n or lower k."
    return Diagnosis(TOO_FEW, advice, {"ratio": min(1.0, 2 * max(m, goal.k) / n)})


def too_noisy(seen: Evidence) -> Diagnosis | None:
    m, goal = seen.given.operator.shape[0], seen.goal
    # Against what the noise costs a method that is told the support.
    if goal is None or seen.errors[-1] > 40 * goal.k * seen.given.sigma**2 / m:
        return None
    return Diagnosis("The noise sets the limit", "raise the SNR.", {"snr": None})


def unsuited_basis(seen: Evidence) -> Diagnosis | None:
    if not seen.basis_fault:
        return None
    return Diagnosis("Wavelets do not suit this instrument", seen.basis_fault, {"method": "tv"})


def overfitting(seen: Evidence) -> Diagnosis | None:
    acquisition, errors = seen.given.acquisition, seen.errors
    if acquisition is None or not acquisition.whole or not seen.scored:
        return None
    if seen.shortfall:
        result = f"with few wavelets ends {seen.shortfall}"
    elif not is_evenly_spread(seen.given) and errors[-1] > _TURNED * errors.min():
        result = f"more closely has made it worse since iteration {errors.argmin() + 1:,}"
    else:
        return None
    advice = f"a whole picture is not sparse, and fitting it {result}. Try TV."
    return Diagnosis("The sparse model is overfitting", advice, {"method": "tv"})


def bound_too_small(seen: Evidence) -> Diagnosis | None:
    bound, goal, even = seen.values["bound"], seen.goal, is_evenly_spread(seen.given)
    if goal and energy((goal.sizes - bound).clip(0)) > goal.allowed:
        seen_by = f"the largest entry is {figure(goal.sizes[-1], 4)} and M is {figure(bound, 4)}"
    elif not goal and seen.over_usual("bound") < 0.5 and (seen.lost > 3 or even):
        seen_by = "it cuts off the largest entries"
    else:
        return None
    return Diagnosis("M is too small", f"{seen_by}, so return it to its rule.", {"bound": None})


def told_wrong_k(seen: Evidence) -> Diagnosis | None:
    if seen.goal is None or seen.is_starved or 0.9 < seen.over_usual("k") < 1.5:
        return None
    told, k = int(seen.values["k"]), seen.goal.k
    advice = f"it was told k = {told:,}, and there are {k:,} entries to find. Tell it that."
    return Diagnosis(f"Its k is too {'small' if told < k else 'large'}", advice, {"k": None})


def wrong_strength(seen: Evidence) -> Diagnosis | None:
    strength = seen.values["strength"]
    # The best strength varies with the picture, so only a poor result blames a moderate one.
    far = 5 if seen.is_poor and not seen.hidden else 25
    if strength >= far:
        advice = "it wipes out detail, so lower it towards 1."
        return Diagnosis("The strength is too high", advice, {"strength": None})
    if strength <= 1 / (8 if seen.goal and seen.given.sigma else 25) and seen.defaults_are_better:
        advice = "noise and aliasing are kept as signal, so raise it towards 1."
        return Diagnosis("The strength is too low", advice, {"strength": None})
    return None


def wrong_weight(seen: Evidence) -> Diagnosis | None:
    """For a method that charges τ on the sizes of the entries."""
    tau, goal, sigma = seen.values["tau"], seen.goal, seen.given.sigma
    if seen.values.get("strength", 1) != 1:
        return None
    if goal is None:
        best, far = seen.usual["tau"], 3 if seen.lost > 2 else 40
    else:
        harmless = goal.pull * math.sqrt(goal.allowed / goal.k)
        best, far = max(harmless / 5, 0.5 * sigma), 4
    if tau >= far * best and not seen.hidden:
        return new_tau(seen, "τ is too large", "it shrinks every entry, so lower it", best)
    if goal and tau < sigma / 20:
        return new_tau(seen, "Noise is fitted as signal", "τ is too small, so raise it", best)
    return None


def new_tau(seen: Evidence, cause: str, advice: str, tau: float) -> Diagnosis:
    """A ρ that was set for the old τ would not suit the new one."""
    remedy = {"tau": None if math.isclose(tau, seen.usual["tau"]) else rounded(tau)}
    advice += f" to {figure(tau) if remedy['tau'] else 'its rule'}"
    if "rho" not in seen.given.parameters:
        return Diagnosis(cause, f"{advice}.", remedy)
    return Diagnosis(cause, f"{advice}, and let ρ follow.", remedy | {"rho": None})


class Gate(NamedTuple):
    """For a method with a hard threshold: λ, the least |Fᵀ(b − Fx)| that lets an entry in.

    With ρ at its rule, λ is in proportion to τ.
    """

    least_pull: float
    per_tau: float
    """λ/τ with ρ at its rule."""
    rho_factor: float
    """ρ over its rule."""

    def best(self, seen: Evidence) -> float:
        """The λ that keeps out noise and aliasing, and lets in all that can be found."""
        if (goal := seen.goal) is None:
            return self.per_tau * seen.usual["tau"]
        findable = goal.sizes[-min(goal.k, 1 + seen.given.operator.shape[0] // 4)]
        noise = seen.given.sigma * math.sqrt(goal.pull)
        return max(_BEST_GATE * goal.pull * max(goal.needed, findable), 3 * noise)

    def most(self, seen: Evidence) -> float:
        """The λ above which the result is plainly worse."""
        if (goal := seen.goal) is None:
            return 5 * self.best(seen)
        if seen.is_starved:
            return goal.pull * goal.sizes[-1]
        return _MOST_OVER_BEST * self.best(seen)

    def too_high(self, seen: Evidence) -> Diagnosis | None:
        if self.least_pull <= self.most(seen):
            return None
        goal = seen.goal if is_evenly_spread(seen.given) else None
        cause = f"Leaves out {goal.left_out(self.least_pull) if goal else 'detail'}"
        if self.rho_factor > 1.5:
            return self.blame_rho(seen, cause)
        both = "τ" if "rho" in seen.given.parameters else "τ, and with it ρ,"
        return self.move_tau(seen, cause, f"{both} is too large, so lower τ")

    def blame_rho(self, seen: Evidence, cause: str) -> Diagnosis:
        fault = f"ρ is too {'large' if self.rho_factor > 1 else 'small'}"
        at_rule = self.per_tau * seen.values["tau"]
        if at_rule > (_MOST_OVER_BEST if seen.goal else 2) * self.best(seen):
            return self.move_tau(seen, cause, f"{fault} and τ too high, so lower τ")
        advice = f"{fault} at {figure(self.rho_factor)} times its rule, so return it there."
        return Diagnosis(cause, advice, {"rho": None})

    def move_tau(self, seen: Evidence, cause: str, advice: str) -> Diagnosis:
        return new_tau(seen, cause, advice, self.best(seen) / self.per_tau)
