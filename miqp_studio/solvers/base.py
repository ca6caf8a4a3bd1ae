"""What every method has in common."""

import enum
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from miqp_studio.sensing.arrays import Floats, Mask, energy
from miqp_studio.sensing.kinds import Domain, Sampling
from miqp_studio.solvers.advice import Advisor
from miqp_studio.solvers.input import Acquisition, SolverInput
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
    FAILED = "failed"
    """A plug-in's code raised an error."""
    IMPORTED = "imported"
    """The picture was made elsewhere."""


@dataclass(frozen=True)
class Parameter:
    """A setting of a method. The window and the command line build their controls from it."""

    key: str
    label: str
    help: str
    low: float
    high: float
    default: float | Callable[[SolverInput], float]
    """A number, or the paper's rule."""
    integer: bool = False
    logarithmic: bool | None = None
    """How its slider runs. None leaves that to the range."""
    effort: bool = False
    """Whether it only says how hard to try, and not which answer is wanted."""

    def value_for(self, given: SolverInput) -> float:
        if self.key in given.parameters:
            return given.parameters[self.key]
        return self.default(given) if callable(self.default) else self.default


@dataclass(frozen=True)
class Price(Parameter):
    """τ. One control sets it for every method, but methods differ in what they charge it for."""

    per_tail: float = 0.1
    """Its rule for a whole picture, in deviations of the coefficients too small to be found:
    near the best over the samples and m/n from 0.1 to 0.4."""
    of_sizes: bool = False
    """Whether it is charged on the entries' sizes, so that it depends on their units."""


L0_PRICE = Price("tau", "τ", "What an entry costs.", 1e-12, 1e9, lambda given: given.tau)
L1_PRICE = replace(L0_PRICE, of_sizes=True)
SWITCH_PRICE = replace(L0_PRICE, per_tail=1.3)
"""A method with switches must keep its support small; the others do best fitting b well."""
BOUND = Parameter("bound", "M", "The largest entry.", 1e-9, 1e12, lambda given: given.bound)
SHARED = (L0_PRICE.key, BOUND.key)
"""The settings that have one value for all the methods that take them."""


class Told(enum.Enum):
    """What a method learns of the truth by its definition."""

    NOTHING = enum.auto()
    SPARSITY = enum.auto()
    SUPPORT = enum.auto()


def penalty(rule: Callable[[SolverInput], float], formula: str) -> Parameter:
    """ρ, in the units of the scaled problem."""
    text = f"The penalty that ties the split variables together; the paper's rule is {formula}."
    return Parameter("rho", "ρ", text, 1e-30, 1e12, rule)


class Solver(ABC):
    """One method on one input. The caller repeats `advance` until `ending` is set.

    A method must give three names and two functions; all that follows those has a default.
    Vectors that it returns are in the caller's units. They may be its working memory, so whoever
    keeps one copies it. A long step calls `check_interruption` now and then.
    """

    name: ClassVar[str]
    label: ClassVar[str]
    summary: ClassVar[str]
    """One sentence, for a tooltip."""

    @abstractmethod
    def step(self) -> float:
        """Update the state. Return the change that the stop rule compares with the tolerance, or
        NaN once the state has overflowed. A method with another reason to end sets `ending`."""

    @abstractmethod
    def estimate(self) -> Floats:
        """The best x so far: what is shown and scored."""

    settings: ClassVar[tuple[Parameter, ...]] = ()
    """All that it takes, with its kind of τ and `BOUND` if they have any effect."""
    parameters: ClassVar[tuple[Parameter, ...]] = ()
    """Worked out from `settings`: those that are its own."""
    domains: ClassVar[tuple[Domain, ...]] = (Domain.COEFFICIENTS,)
    """What it can work on, its favourite first."""
    told: ClassVar[Told] = Told.NOTHING
    selects_support: ClassVar[bool] = False
    """False for a method that only estimates x: the paper scores those by a threshold."""
    joins_coils: ClassVar[bool] = False
    """Whether it takes a scan's coils together, where there are maps."""
    in_paper: ClassVar[bool] = False
    origin: ClassVar[str | None] = None
    """A plug-in's file, if it has one."""
    plugin: ClassVar[bool] = False
    explanation: ClassVar[Explanation | None] = None
    """Its problem and equations, for whoever looks inside."""
    advisor: ClassVar[Advisor] = Advisor()
    """Foresees and explains its failures. Unlike the solver, it may see the truth."""
    least_iterations = 1

    def __init_subclass__(cls) -> None:
        cls.parameters = tuple(each for each in cls.settings if each.key not in SHARED)

    def __init__(self, given: SolverInput) -> None:
        self.given = given
        self.values = {each.key: each.value_for(given) for each in self.settings}
        self.iteration = 0
        self.limit = given.max_iter
        """The last iteration. Whoever steps the method may lower it."""
        self.ending: Ending | None = None
        self.remark = ""
        """What the method wants the user to know about its answer, in a line."""
        self.gap: float | None = None
        """The proved relative distance from the optimum, for a method that proves one."""

    @classmethod
    def setting(cls, key: str) -> Parameter | None:
        return next((each for each in cls.settings if each.key == key), None)

    @classmethod
    def label_for(cls, sampling: Sampling) -> str:
        """Its name in the field that such an instrument comes from."""
        return cls.label

    @classmethod
    def explanation_for(cls, orthonormal: bool) -> Explanation | None:
        """For a method that takes other steps when the rows are not orthonormal."""
        return cls.explanation

    @classmethod
    def objection_to(cls, m: int, n: int, acquisition: Acquisition | None = None) -> str:
        """Why it cannot take such a problem, or "". It is asked before any work, and often."""
        return ""

    def advance(self) -> None:
        """One iteration, and the decision whether it was the last."""
        self.iteration += 1
        self.judge(self.step())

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

    def support(self) -> Mask:
        """The entries that the method takes to be non-zero. A complex one's parts go together."""
        parts = self.given.parts
        return np.tile(self.estimate().reshape(parts, -1).any(axis=0), parts)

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

    in_paper = True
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
