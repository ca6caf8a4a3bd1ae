"""YALL1, the dual ADM for τ‖x‖₁ + ½‖b − Fx‖² (Yang and Zhang, SIAM J. Sci. Comput. 33, 2011)."""

from typing import Any

import numpy as np

from miqp_studio.sensing.arrays import Floats, Mask, energies
from miqp_studio.solvers.base import StackableSolver, penalty
from miqp_studio.solvers.input import SolverInput

_GAMMA = 1.618


def _mean_magnitude(given: SolverInput) -> float:
    return float(np.abs(given.b).mean()) / given.scale or 1.0


class Yall1(StackableSolver):
    """With the dual variable y, starting from x = Fᵀb:

        z = clip(Fᵀy + x/ρ, −1, 1)
        y = (ρFFᵀ + τI)⁻¹(ρFz − (Fx − b))
        x = clip(x − γρ(z − Fᵀy), −M, M)

    Only ρFᵀy is kept. It is what the shared correction adds to v = x − ρz, for a shift of τ/ρ.
    """

    name = "yall1"
    label = "YALL1"
    summary = "The paper's ℓ1 rival: it solves the convex relaxation, which shrinks large entries."
    parameters = (penalty(_mean_magnitude, "‖b‖₁/(m·‖b‖∞)"),)
    selects_support = False
    least_iterations = 10
    vectors = ("x", "_dual", "_work")
    constants = ("bound", "_rho", "_correct")

    def __init__(self, given: SolverInput) -> None:
        super().__init__(given)
        self._rho = self.values["rho"]
        self._correct = given.operator.correction(self.b, self.tau / self._rho)
        self.x = given.operator.rmatvec(self.b)
        self._dual = self.zeros()
        self._work = self.zeros()

    def update(self) -> tuple[Any, Any]:
        x, dual = self.x, self._dual
        rho_z = np.add(dual, x, out=dual).clip(-self._rho, self._rho, out=dual)
        v = np.subtract(x, rho_z, out=self._work)
        # The corrected v, less x, is ρ(Fᵀy − z).
        move = self._correct(v)
        move -= x
        dual += move
        move *= _GAMMA
        move += x
        self.x = move.clip(-self.bound, self.bound, out=move)

        self._work = np.subtract(self.x, x, out=x)
        return energies(self._work), energies(self.x)

    def estimate(self) -> Floats:
        return np.multiply(self.x, self.scale, out=self._work)

    def support(self) -> Mask:
        return self.worth_keeping(self.x)
