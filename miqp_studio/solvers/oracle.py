"""ORACLE: least squares on the true support, the best that finding the support can give."""

import math

import numpy as np

from miqp_studio.errors import InputError
from miqp_studio.sensing.arrays import Floats, Mask
from miqp_studio.solvers.advice import Advisor, overfitting, too_few
from miqp_studio.solvers.base import ScaledSolver, Told
from miqp_studio.solvers.input import SolverInput
from miqp_studio.solvers.inside import Diagram, Entries, Equation, Explanation, Watch
from miqp_studio.solvers.least_squares import ConjugateGradients

_EXPLANATION = Explanation(
    Equation(
        r"\min_x\ \ \|b - Fx\|^2" "\n" r"\mathrm{with}\ \ x_i = 0\ \ \mathrm{outside}\ S",
        "ORACLE is told the support S, so only k unknowns are left for m equations. That is "
        "plain least squares: the hard part of the problem is finding S.",
        "x",
    ),
    (
        Equation(
            r"g = F_S^T(b - Fx)",
            "The gradient says how each entry of the support should move to reduce the misfit.",
            "g",
        ),
        Equation(
            r"d \leftarrow g + \beta d" "\n" r"x \leftarrow x + \alpha d",
            "Conjugate gradients: β bends the direction so that it undoes no earlier step, and α "
            "goes to the lowest misfit along it.",
            "x",
        ),
    ),
    {
        "S": "the true support",
        "g": "the gradient",
        "d": "the direction",
        "β": "the share of the last direction",
        "α": "the step's length",
    },
)


class Oracle(ScaledSolver):
    """Each iteration is one conjugate-gradient step; it converges at rounding precision."""

    name = "oracle"
    label = "ORACLE"
    summary = "Least squares on the true support: a reference that is told the answer's places."
    told = Told.SUPPORT
    selects_support = in_paper = True
    explanation = _EXPLANATION
    advisor = Advisor(overfitting, too_few)

    def __init__(self, given: SolverInput) -> None:
        super().__init__(given := given.normalised())
        if not isinstance(given.told, np.ndarray):
            raise InputError("ORACLE needs the true support: pass support=, as n booleans.")
        self._support = given.told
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

    def watch(self) -> Watch:
        operator, x, on = self.given.operator, self.estimate(), self._support
        gradient = operator.rmatvec(self.given.b - operator.matvec(x)) * on

        def views() -> dict[str, Diagram]:
            return {
                "g": Entries("The gradient", {"g": gradient}, on=on),
                "x": Entries("x", {"x": self.estimate()}, ("before", x), on=on),
            }

        return views
