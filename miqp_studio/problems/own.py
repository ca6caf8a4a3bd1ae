"""A caller's own F and b, where no truth is known."""

from miqp_studio.problems.base import Problem
from miqp_studio.problems.measurements import Measurements
from miqp_studio.sensing.kinds import Domain
from miqp_studio.sensing.operators import Operator
from miqp_studio.solvers.input import SolverInput


class OwnProblem(Problem):
    """τ and M are part of it, since they are in the caller's units and may be at any scale."""

    curves = ("residual", "change")

    def __init__(self, given: SolverInput) -> None:
        super().__init__()
        self._given = given
        self.m, self.n = given.operator.shape

    def default_input(self, method: str) -> SolverInput:
        return self._given

    def _measure(self) -> Measurements:
        return Measurements(self._given.b)

    def _build_operator(self, domain: Domain) -> Operator:
        return self._given.operator
