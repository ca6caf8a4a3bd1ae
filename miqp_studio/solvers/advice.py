"""Foreseeing and explaining a method's failures. Unlike a solver, an advisor may see the truth."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from miqp_studio.sensing.arrays import Floats
from miqp_studio.solvers.input import SolverInput


@dataclass(frozen=True, eq=False)
class Goal:
    """A sparse vector that was measured, and how near to it counts as success."""

    x: Floats
    allowed: float
    """The largest ‖x − x̂‖²."""
    unit: str
    """Of the entries, as it follows a number."""
    success: str
    """In words that follow "should"."""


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


class Advisor:
    """For a method of which nothing particular is known."""

    def forecast(self, default: SolverInput, goal: Goal) -> Forecast | None:
        """`default` has every setting at its rule. None where no prediction holds."""
        return None


def figure(value: float) -> str:
    """Two significant figures, with an exponent only for the very small and the very large."""
    rounded = float(f"{value:.2g}")
    return f"{rounded:,.0f}" if 10 <= rounded < 1e9 else f"{rounded:g}"
