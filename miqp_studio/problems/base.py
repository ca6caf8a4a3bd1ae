"""What every problem has in common."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any
from weakref import WeakValueDictionary

from miqp_studio.errors import InputError
from miqp_studio.instruments.base import Instrument
from miqp_studio.problems.settings import SolverSettings
from miqp_studio.problems.truth import Truth
from miqp_studio.sensing.arrays import Floats, Mask
from miqp_studio.sensing.kinds import Domain
from miqp_studio.sensing.operators import Operator
from miqp_studio.sensing.signals import Stream, add_noise
from miqp_studio.sensing.wavelets import NATURAL, Ordering
from miqp_studio.solvers.base import Solver, Told
from miqp_studio.solvers.input import SolverInput
from miqp_studio.solvers.registry import solver_class

NOISE_FREE_TAU = 1e-4


@dataclass(frozen=True, eq=False)
class Measurements:
    b: Floats
    sigma: float = 0.0
    """The deviation of the noise that was added."""
    baseline: Floats | None = None
    """The zero-filled picture, where a study keeps it so as not to need a plug-in's code."""


@dataclass(frozen=True)
class Description:
    """What tells a problem from others, and what its user should know of it."""

    key: Hashable = field(default_factory=object)
    facts: Mapping[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    caption: str = ""


class Problem(ABC):
    """Measurements, and the truth behind them if it is known. Runs share one, and keep it.

    Measuring waits until someone needs the result, and operators, which are large, live only
    while a run uses them.
    """

    settings: Any
    source: Any = None
    """The picture or the scan that it was made from."""
    instrument: Instrument | None = None
    n: int
    m: int
    unknowns: int
    """How many real numbers a run keeps in each of its vectors."""
    whole = False
    """Whether a picture was measured as it came, without being made sparse first."""
    on_device = False
    """Whether what was measured is a picture's pixels."""
    tail = 0.0
    """For a whole picture: the deviation that its unrecoverable coefficients add to b."""

    def __init__(
        self, description: Description, truth: Truth | None, measurements: Measurements | None
    ) -> None:
        self.truth, self._description, self._measurements = truth, description, measurements
        self.key = description.key
        """Equal for two problems just when their measurements are the same."""
        self.notes = description.notes
        """Sentences on what was found in the user's data, or done to it."""
        self.k = None if truth is None else truth.k
        self.simulated = self.k is not None
        """Whether b is made here, from a truth whose sparse form is known."""
        fit = () if self.simulated else ("residual", "change")
        self.curves = (*fit, *(("sse",) if self.simulated else ()), *(("mse",) if truth else ()))
        """What is recorded at every iteration."""
        self._operators: WeakValueDictionary[Domain, Operator] = WeakValueDictionary()

    @abstractmethod
    def _measure(self) -> Measurements: ...

    @abstractmethod
    def _build_operator(self, domain: Domain) -> Operator: ...

    @abstractmethod
    def default_input(self, method: str) -> SolverInput:
        """What the method may know of this problem, with every setting left to its rule."""

    def facts(self) -> dict[str, str]:
        """Each setting in a few words, by name."""
        return dict(self._description.facts)

    def warnings(self) -> list[str]:
        return list(self._description.warnings)

    @property
    def measurements(self) -> Measurements:
        if self._measurements is None:
            self._measurements = self._measure()
        return self._measurements

    def operator(self, domain: Domain = Domain.COEFFICIENTS) -> Operator:
        operator = self._operators.get(domain)
        if operator is None:
            operator = self._operators[domain] = self._build_operator(domain)
        return operator

    def ordering(self, domain: Domain = Domain.COEFFICIENTS) -> Ordering:
        if self.instrument is None or domain is Domain.PIXELS:
            return NATURAL
        return self.instrument.ordering

    def target(self, domain: Domain = Domain.COEFFICIENTS) -> Floats:
        """The vector that was measured, in the solver's order. It needs a truth."""
        raise NotImplementedError

    def true_support(self) -> Mask | None:
        """In the solver's order."""
        support = None if self.truth is None else self.truth.support
        return None if support is None else self.ordering().apply_mask(support)

    def comparable_truth(self, domain: Domain) -> tuple[Floats, Callable[[Floats], Floats]]:
        """The truth, and the map that makes a solver's answer comparable with it."""
        return self.target(domain), lambda answer: answer

    def picture_scores(self, answer: Floats, domain: Domain) -> dict[str, float]:
        """PSNR and SSIM of an answer in the basis's order, where they apply."""
        return {}

    def answer_domain(self, method: str) -> Domain:
        return Domain.COEFFICIENTS

    def objection(self, method: str) -> str:
        """Why the method cannot run on this problem; empty if it can."""
        solver = solver_class(method)
        if Domain.COEFFICIENTS not in solver.domains:
            return f"{solver.label} works on the pixels of a picture, and this problem has none."
        return solver.objection_to(self.m, self.n)

    def check(self, method: str) -> None:
        if objection := self.objection(method):
            raise InputError(objection)

    def solver_input(self, settings: SolverSettings) -> SolverInput:
        return with_settings(self.default_input(settings.method), settings)

    def starter(self, settings: SolverSettings) -> Callable[[], Solver]:
        """What builds the solver. The measuring is done by then, so the call can be timed."""
        return partial(solver_class(settings.method), self.solver_input(settings))


def told_to(method: str, problem: Problem) -> Mask | int | None:
    """The part of the truth that a method is told by its definition."""
    told = solver_class(method).told
    if told is Told.SUPPORT:
        return problem.true_support()
    return problem.k if told is Told.SPARSITY else None


def measure(operator: Operator, x: Floats, snr: float | None, seed: int) -> Measurements:
    """b = Fx + noise."""
    return Measurements(*add_noise(operator.matvec(x), snr, Stream.NOISE.of(seed)))


def with_settings(default: SolverInput, settings: SolverSettings) -> SolverInput:
    return replace(
        default,
        tau=default.tau if settings.tau is None else settings.tau,
        chosen_tau=default.chosen_tau if settings.tau is None else settings.tau,
        bound=default.bound if settings.bound is None else settings.bound,
        max_iter=settings.max_iter,
        tol=settings.tol,
        parameters=settings.parameters,
    )


def paper_tau(sigma: float, n: int) -> float:
    return sigma * math.sqrt(2 * math.log(n)) if sigma else NOISE_FREE_TAU


def noise_fact(snr: float | None) -> str:
    return "no noise" if snr is None else f"SNR {snr:g} dB"


def too_few(k: int, m: int) -> tuple[str, ...]:
    if k < m:
        return ()
    return (
        f"k = {k:,} is not below m = {m:,}: no method can find that many unknowns from so few "
        "measurements. Lower k or raise m.",
    )
