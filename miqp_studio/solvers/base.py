"""What every method has in common."""

import enum
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from miqp_studio.errors import InputError
from miqp_studio.sensing.arrays import Floats, Mask, energy
from miqp_studio.sensing.kinds import Domain, Sampling
from miqp_studio.solvers.input import SolverInput
from miqp_studio.solvers.inside import Change, Explanation, Watch


class Ending(enum.StrEnum):
    """Why a run ended. The values are part of the JSON output and of saved studies.

    They are listed from the best to the worst.
    """

    CONVERGED = "converged"
    ITERATION_LIMIT = "iteration limit"
    TIME_LIMIT = "time limit"
    STALLED = "stalled"
    DIVERGED = "diverged"
    STOPPED = "stopped"


@dataclass(frozen=True)
class Parameter:
    """A setting of one method. The window and the command line build their controls from it."""

    key: str
    label: str
    help: str
    low: float
    high: float
    default: float | Callable[[SolverInput], float]
    """A number, or the paper's rule."""
    integer: bool = False

    def value_for(self, given: SolverInput) -> float:
        if self.key in given.parameters:
            return given.parameters[self.key]
        return self.default(given) if callable(self.default) else self.default


def penalty(rule: Callable[[SolverInput], float], formula: str) -> Parameter:
    """ρ, in the units of the scaled problem."""
    text = f"The penalty that ties the split variables together; the paper's rule is {formula}."
    return Parameter("rho", "ρ", text, 1e-30, 1e12, rule)


class Solver(ABC):
    """One method on one input. The caller repeats `advance` until `ending` is set.

    Vectors that a solver returns are in the caller's units. They may be its working memory, so
    whoever keeps one copies it.
    """

    name: ClassVar[str]
    label: ClassVar[str]
    summary: ClassVar[str]
    """One sentence, for a tooltip."""
    parameters: ClassVar[tuple[Parameter, ...]] = ()
    in_paper: ClassVar[bool] = True
    domains: ClassVar[tuple[Domain, ...]] = (Domain.COEFFICIENTS,)
    """What it can work on, its favourite first."""
    uses_tau: ClassVar[bool] = True
    """Whether τ and M have any effect."""
    uses_bound: ClassVar[bool] = True
    """False for a method that takes τ but not M."""
    selects_support: ClassVar[bool] = True
    """False for a method that only estimates x: the paper scores those by a threshold."""
    needs_support: ClassVar[bool] = False
    needs_sparsity: ClassVar[bool] = False
    size_limit: ClassVar[int | None] = None
    """The largest n that the method takes."""
    largest_side: ClassVar[int | None] = None
    """Of the largest square picture that it takes."""
    least_iterations: ClassVar[int] = 1
    scratch: ClassVar[tuple[str, ...]] = ()
    """Arrays that `step` overwrites without reading, which a scan's coils can therefore share."""
    explanation: ClassVar[Explanation | None] = None
    """Its problem and equations, for whoever looks inside."""

    def __init__(self, given: SolverInput) -> None:
        self.check_size(given.operator.shape[1])
        self.given = given
        self.values = {parameter.key: parameter.value_for(given) for parameter in self.parameters}
        self.iteration = 0
        self.limit = given.max_iter
        self.ending: Ending | None = None
        self.remark = ""
        """What the method wants the user to know about its answer, in a line."""
        self.gap: float | None = None
        """The proved relative distance from the optimum, for a method that proves one."""

    @classmethod
    def check_size(cls, n: int) -> None:
        """Refuse, before any work, a problem that the method cannot take."""
        if cls.size_limit is not None and n > cls.size_limit:
            raise InputError(
                f"{cls.label} takes at most n = {cls.size_limit:,} unknowns, and this problem "
                f"has {n:,}. Use a smaller problem or ADM-MIQP."
            )

    @classmethod
    def objection(cls, sampling: Sampling, planes: int) -> str:
        """Why it does not suit such an instrument, or a complex picture's two planes; else ""."""
        return ""

    @classmethod
    def automatic_tau(cls, given: SolverInput) -> float:
        """The τ that it works with when the user sets none."""
        return given.tau

    def advance(self) -> None:
        """One iteration, and the decision whether it was the last."""
        self.iteration += 1
        self.judge(self.step())

    def end_after_next(self) -> None:
        """As if the iteration limit had been one more than the iterations so far."""
        self.limit = self.iteration + 1

    def judge(self, change: float) -> None:
        """End the run if the iteration that made this change was the last."""
        self.ending = self.ending_after(change)
        if self.ending not in (None, Ending.DIVERGED):
            self.finish()

    def ending_after(self, change: float) -> Ending | None:
        """The stop rule."""
        if math.isnan(change):
            return Ending.DIVERGED
        if self.ending is not None:
            return self.ending
        settled = self.given.tol > 0 and change <= self.given.tol
        if settled and self.iteration >= self.least_iterations:
            return Ending.CONVERGED
        return Ending.ITERATION_LIMIT if self.iteration >= self.limit else None

    @abstractmethod
    def step(self) -> float:
        """Update the state. Return the change that the stop rule compares with the tolerance, or
        NaN once the state has overflowed. A method with another reason to end sets `ending`."""

    @abstractmethod
    def estimate(self) -> Floats:
        """The best x so far: what is shown and scored."""

    @abstractmethod
    def support(self) -> Mask:
        """The entries that the method takes to be non-zero."""

    def iterate(self) -> Floats:
        """The raw x of the latest iteration."""
        return self.estimate()

    def residual(self) -> float:
        """‖b − Fx‖/‖b‖ for the estimate."""
        operator, b = self.given.operator, self.given.b
        return math.sqrt(energy(b - operator.matvec(self.estimate())) / (energy(b) or 1.0))

    @property
    def estimate_changed(self) -> bool:
        """False when the latest iteration left `estimate` as it was, which saves scoring it."""
        return True

    @property
    def representative(self) -> "Solver":
        """The solver to look inside, if this one only manages others."""
        return self

    @property
    def present_values(self) -> dict[str, float]:
        """`values` as the latest iteration used them, for a method that changes them as it goes."""
        return self.values

    def watch(self) -> Watch:
        """Called just before an iteration that someone looks at. It must not alter the result."""
        before = self.iterate().copy()
        return lambda: {"x": Change("What the iteration did to x", before, self.iterate())}

    def finish(self) -> None:  # noqa: B027 - most methods have no last step
        """Turn the last iterate into the answer."""

    def close(self) -> None:  # noqa: B027 - most methods hold nothing but memory
        """Release what the method holds. `estimate` and `support` still work afterwards."""


class ScaledSolver(Solver):
    """An ADM solver: it works on b, τ and M divided by the scale s, and multiplies x by s."""

    def __init__(self, given: SolverInput) -> None:
        super().__init__(given)
        self.scale = given.scale
        self.b = given.b / self.scale
        self.tau = given.tau / self.scale
        self.bound = representable(given.bound / self.scale)

    def zeros(self) -> Floats:
        return np.zeros(self.given.operator.shape[1], self.given.operator.dtype)

    def worth_keeping(self, x: Floats) -> Mask:
        """The entries of a scaled x whose removal would add more than τ to ½‖b − Fx‖²."""
        m, n = self.given.operator.shape
        return np.abs(x) > representable(math.sqrt(2 * self.tau * n / m))


class StackableSolver(ScaledSolver):
    """An ADM solver whose `update` also works on a stack of problems, one to a row."""

    vectors: ClassVar[tuple[str, ...]]
    """The attributes that `update` writes."""
    constants: ClassVar[tuple[str, ...]]
    """The attributes that `update` only reads, and that differ between problems."""

    @abstractmethod
    def update(self) -> tuple[Any, Any]:
        """One iteration. Return the squared change and the squared size for the stop rule."""

    def step(self) -> float:
        return relative_change(*self.update())


def representable(value: float) -> float:
    """`value`, capped so that float32 can hold it."""
    return min(value, 1e30)


def relative_change(squared_change: float, squared_size: float) -> float:
    """‖Δ‖/‖x‖ from the two squares: 0 if both vanish, NaN if either has overflowed."""
    if not math.isfinite(squared_change + squared_size):
        return math.nan
    if squared_size == 0:
        return math.inf if squared_change else 0.0
    return math.sqrt(squared_change / squared_size)
