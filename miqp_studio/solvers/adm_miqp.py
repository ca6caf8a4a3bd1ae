"""ADM-MIQP (Park and Lee, IEEE Access 6, 2018, Table 2)."""

import math
from typing import Any

import numpy as np

from miqp_studio.sensing.arrays import Floats, Mask, counts, energies
from miqp_studio.solvers.base import Ending, StackableSolver, penalty, representable
from miqp_studio.solvers.input import SolverInput
from miqp_studio.solvers.least_squares import Refit

REFIT_EVERY = 10
RHO = penalty(lambda given: given.tau / given.bound, "τ/M")


class AdmMiqp(StackableSolver):
    """Table 2 in terms of (w1, w2) = λ/ρ − A·[x; u], which is stable in float32:

        v  = (|w2| − |w1|) / 2
        x  = v + Fᵀ(FFᵀ + 2ρI)⁻¹(b − Fv)
        u  = |w1| + |w2| > M + τ/(ρM)
        w1 = min(w1, 0) + M·u − x
        w2 = min(w2, 0) + M·u + x

    u is the support. x oscillates until the very end, so the estimate is least squares on u.
    """

    name = "adm-miqp"
    label = "ADM-MIQP"
    summary = "The paper's method: it decides for each entry whether it is in the support."
    parameters = (RHO,)
    least_iterations = 50
    vectors = ("w1", "w2", "x", "u", "_spare", "_work")
    constants = ("bound", "_threshold", "_correct")

    def __init__(self, given: SolverInput) -> None:
        super().__init__(given)
        rho = self.values["rho"]
        self._threshold = representable(self.bound + self.tau / (rho * self.bound))
        self._correct = given.operator.correction(self.b, 2 * rho, gain=0.5)
        self._refit = Refit(given.operator, self.b)
        self.w1, self.w2, self.x = self.zeros(), self.zeros(), self.zeros()
        self.u = np.zeros(len(self.x), bool)
        self._spare, self._work = self.zeros(), self.zeros()

    def update(self) -> tuple[Any, Any]:
        w1, w2, work = self.w1, self.w2, self._work
        twice_v = np.abs(w2, out=self._spare)
        twice_v -= np.abs(w1, out=work)
        work += work
        work += twice_v
        u = work > self._threshold
        x = self._correct(twice_v)
        bound_u = np.multiply(u, np.asarray(self.bound, work.dtype), out=work)
        # clip is vectorised for a scalar limit, and minimum is not.
        w1.clip(-math.inf, 0, out=w1)
        w1 += bound_u
        w1 -= x
        w2.clip(-math.inf, 0, out=w2)
        w2 += bound_u
        w2 += x

        squares = self._change_to(x, u)
        self._spare, self.x, self.u = self.x, x, u
        return squares

    def step(self) -> float:
        change = super().step()
        if self.iteration % REFIT_EVERY == 0:
            self._refit.improve(self.u)
        return change

    def _change_to(self, x: Floats, u: Mask) -> tuple[Any, Any]:
        """‖Δ[x; u]‖² and ‖[x; u]‖². Δx is left out where Δu alone exceeds the tolerance."""
        size = energies(x) + counts(u)
        flips = counts(u != self.u)
        if not np.count_nonzero(flips <= self.given.tol**2 * size):
            return flips, size
        return flips + energies(np.subtract(x, self.x, out=self._work)), size

    def finish(self) -> None:
        if not self._refit.solve(self.u, self.given.interrupted):
            self.ending = Ending.STOPPED

    @property
    def estimate_changed(self) -> bool:
        return self.iteration % REFIT_EVERY == 0

    def estimate(self) -> Floats:
        return self._refit.x * self.scale

    def iterate(self) -> Floats:
        return self.x * self.scale

    def support(self) -> Mask:
        return self.u
