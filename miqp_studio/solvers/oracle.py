"""ORACLE: least squares on the true support, the best that finding the support can give."""

import math

from miqp_studio.errors import InputError
from miqp_studio.sensing.arrays import Floats, Mask
from miqp_studio.solvers.base import ScaledSolver
from miqp_studio.solvers.input import SolverInput
from miqp_studio.solvers.least_squares import ConjugateGradients


class Oracle(ScaledSolver):
    """Each iteration is one conjugate-gradient step; it converges at rounding precision."""

    name = "oracle"
    label = "ORACLE"
    summary = "Least squares on the true support: a yardstick that is told the answer's places."
    uses_tau = False
    needs_support = True

    def __init__(self, given: SolverInput) -> None:
        super().__init__(given)
        if given.known_support is None:
            raise InputError("ORACLE needs the true support: pass support=, as n booleans.")
        self._support = given.known_support
        self._solution = ConjugateGradients(
            given.operator, given.operator.rmatvec(self.b), self._support
        )

    def step(self) -> float:
        self._solution.step()
        return 0.0 if self._solution.solved else math.inf

    def estimate(self) -> Floats:
        return self._solution.x * self.scale

    def support(self) -> Mask:
        return self._support
