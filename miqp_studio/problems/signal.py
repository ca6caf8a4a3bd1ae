"""Problems whose answer is a vector: the paper's random ones, and a caller's own."""

from collections.abc import Callable

import numpy as np

from miqp_studio.instruments.base import Pattern, part
from miqp_studio.problems.base import (
    Description,
    Measurements,
    Problem,
    measure,
    noise_fact,
    paper_tau,
    told_to,
    too_few,
)
from miqp_studio.problems.settings import SignalSettings
from miqp_studio.problems.truth import SignalTruth
from miqp_studio.sensing.arrays import Floats, peak
from miqp_studio.sensing.dct import PartialDct
from miqp_studio.sensing.kinds import Domain
from miqp_studio.sensing.operators import DenseOperator, Operator
from miqp_studio.sensing.signals import MATRICES, Stream, random_operator, sparse_signal
from miqp_studio.solvers.input import SolverInput


class SignalProblem(Problem):
    settings: SignalSettings
    truth: SignalTruth

    def __init__(
        self,
        settings: SignalSettings,
        x: Floats | None = None,
        pattern: Pattern | None = None,
        measurements: Measurements | None = None,
        tau_rule: Callable[[float, int], float] = paper_tau,
    ) -> None:
        """What is left out is drawn from the seed. `tau_rule` takes σ and n."""
        self.settings, self.n, self.m, self.unknowns = settings, settings.n, settings.m, settings.n
        if x is None:
            x = sparse_signal(self.n, settings.k, Stream.SIGNAL.of(settings.seed))
        facts = {
            "n": f"n {settings.n:,}",
            "m": f"m {settings.m:,}",
            "k": f"k {settings.k:,}",
            "snr": noise_fact(settings.snr),
            "matrix": MATRICES[settings.matrix],
            "seed": f"seed {settings.seed}",
        }
        description = Description(settings, facts, too_few(settings.k, settings.m))
        super().__init__(description, SignalTruth(x, settings.k), measurements)
        self._pattern, self._tau_rule = pattern, tau_rule
        if pattern is not None and settings.matrix != "dct":
            part(pattern, "matrix", np.float64, (self.m, self.n))
        elif pattern is not None and part(pattern, "rows", np.bool_, (self.n,)).sum() != self.m:
            raise ValueError("the pattern does not have m rows")

    @property
    def pattern(self) -> Pattern:
        if self._pattern is not None:
            return self._pattern
        operator = self.operator()
        if isinstance(operator, PartialDct):
            return {"rows": np.isin(np.arange(self.n), operator.rows)}
        return {"matrix": operator.to_dense()}

    def target(self, domain: Domain = Domain.COEFFICIENTS) -> Floats:
        return self.truth.x

    def default_input(self, method: str) -> SolverInput:
        operator, measured = self.operator(), self.measurements
        return SolverInput(
            operator,
            measured.b,
            tau=self._tau_rule(measured.sigma, self.n),
            bound=peak(self.truth.x) or 1.0,
            seed=self.settings.seed,
            sigma=measured.sigma,
            told=told_to(method, self),
        )

    def _measure(self) -> Measurements:
        return measure(self.operator(), self.truth.x, self.settings.snr, self.settings.seed)

    def _build_operator(self, domain: Domain) -> Operator:
        settings, pattern = self.settings, self._pattern
        if pattern is None:
            return random_operator(settings.matrix, self.m, self.n, Stream.ROWS.of(settings.seed))
        if settings.matrix == "dct":
            return PartialDct((self.n,), np.flatnonzero(pattern["rows"]))
        return DenseOperator(pattern["matrix"])


class OwnProblem(Problem):
    """A caller's own F and b, with no truth. τ and M are part of it, since they are in the
    caller's units and may be at any scale."""

    def __init__(self, given: SolverInput) -> None:
        super().__init__(Description(), None, None)
        self._given = given
        self.m, self.n = given.operator.shape
        self.unknowns = self.n

    def default_input(self, method: str) -> SolverInput:
        return self._given

    def _measure(self) -> Measurements:
        return Measurements(self._given.b)

    def _build_operator(self, domain: Domain) -> Operator:
        return self._given.operator
