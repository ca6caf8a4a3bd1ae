"""What every problem has in common."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial
from typing import Any
from weakref import WeakValueDictionary

from miqp_studio.errors import InputError
from miqp_studio.problems.measurements import Measurements
from miqp_studio.problems.settings import SolverSettings
from miqp_studio.problems.truth import Truth
from miqp_studio.sensing.arrays import Floats, Mask
from miqp_studio.sensing.kinds import Domain
from miqp_studio.sensing.operators import Operator
from miqp_studio.sensing.ordering import NATURAL, Ordering
from miqp_studio.solvers.base import Solver
from miqp_studio.solvers.input import SolverInput, never
from miqp_studio.solvers.registry import solver_class

NOISE_FREE_TAU = 1e-4


class Problem(ABC):
    """Measurements, and the truth behind them if it is known. Runs share one, and keep it.

    Measuring waits until someone needs the result, and operators, which are large, live only
    while a run uses them.
    """

    settings: Any
    source: Any = None
    """The picture or the scan that it was made from."""
    truth: Truth | None = None
    n: int
    m: int
    curves: tuple[str, ...] = ("sse", "mse")
    """What is recorded at every iteration."""
    domains: tuple[Domain, ...] = (Domain.COEFFICIENTS,)

    def __init__(self, measurements: Measurements | None = None) -> None:
        self._measurements = measurements
        self._operators: WeakValueDictionary[Domain, Operator] = WeakValueDictionary()

    @abstractmethod
    def _measure(self) -> Measurements: ...

    @abstractmethod
    def _build_operator(self, domain: Domain) -> Operator: ...

    @abstractmethod
    def default_input(self, method: str) -> SolverInput:
        """What the method may know of this problem, with every setting left to its rule."""

    @property
    def key(self) -> Hashable:
        """Equal for two problems just when their measurements are the same."""
        return self

    def facts(self) -> dict[str, str]:
        """Each setting in a few words, by name."""
        return {}

    def warnings(self) -> list[str]:
        return []

    @property
    def measurements(self) -> Measurements:
        if self._measurements is None:
            self._measurements = self._measure()
        return self._measurements

    @property
    def k(self) -> int | None:
        return None if self.truth is None else self.truth.k

    @property
    def unknowns(self) -> int:
        """How many real numbers a solver keeps in each of its vectors."""
        return self.n

    def operator(self, domain: Domain = Domain.COEFFICIENTS) -> Operator:
        operator = self._operators.get(domain)
        if operator is None:
            operator = self._operators[domain] = self._build_operator(domain)
        return operator

    def ordering(self, domain: Domain = Domain.COEFFICIENTS) -> Ordering:
        return NATURAL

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

    def working_domain(self, method: str) -> Domain:
        """The method's favourite, of those that this problem offers."""
        return next(each for each in solver_class(method).domains if each in self.domains)

    def answer_domain(self, method: str) -> Domain:
        return self.working_domain(method)

    def answer_lengths(self) -> dict[Domain, int]:
        """The domains that an answer can be in, and its length in each."""
        return {Domain.COEFFICIENTS: self.n}

    def objection(self, method: str) -> str:
        """Why the method cannot run on this problem; empty if it can."""
        solver = solver_class(method)
        if not set(solver.domains) & set(self.domains):
            return f"{solver.label} works on the pixels of a picture, and this problem has none."
        try:
            solver.check_size(self.n)
        except InputError as error:
            return str(error)
        return ""

    def check(self, method: str) -> None:
        if objection := self.objection(method):
            raise InputError(objection)

    def solver_input(
        self, settings: SolverSettings, interrupted: Callable[[], bool] = never
    ) -> SolverInput:
        return with_settings(self.default_input(settings.method), settings, interrupted)

    def starter(
        self, settings: SolverSettings, interrupted: Callable[[], bool] = never
    ) -> Callable[[], Solver]:
        """What builds the solver. The measuring is done by then, so the call can be timed."""
        return partial(solver_class(settings.method), self.solver_input(settings, interrupted))

    def _told(self, method: str) -> dict[str, Any]:
        """The parts of the truth that a method is told by its definition."""
        solver = solver_class(method)
        return {
            "known_support": self.true_support() if solver.needs_support else None,
            "known_sparsity": self.k if solver.needs_sparsity else None,
        }


def with_settings(
    default: SolverInput, settings: SolverSettings, interrupted: Callable[[], bool] = never
) -> SolverInput:
    return replace(
        default,
        tau=default.tau if settings.tau is None else settings.tau,
        chosen_tau=default.chosen_tau if settings.tau is None else settings.tau,
        bound=default.bound if settings.bound is None else settings.bound,
        max_iter=settings.max_iter,
        tol=settings.tol,
        parameters=settings.parameters,
        interrupted=interrupted,
    )


def paper_tau(sigma: float, n: int) -> float:
    return sigma * math.sqrt(2 * math.log(n)) if sigma else NOISE_FREE_TAU


def noise_fact(snr: float | None) -> str:
    return "no noise" if snr is None else f"SNR {snr:g} dB"


def too_few(k: int, m: int) -> list[str]:
    if k < m:
        return []
    return [
        f"k = {k:,} is not below m = {m:,}: no method can find that many unknowns from so few "
        "measurements. Lower k or raise m."
    ]
