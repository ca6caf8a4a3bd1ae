"""ADM-MIQP (Park and Lee, IEEE Access 6, 2018, Table 2)."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from miqp_studio.sensing.arrays import Floats, Mask, counts, energies
from miqp_studio.solvers.adm_miqp_advice import AdmMiqpAdvisor
from miqp_studio.solvers.base import BOUND, SWITCH_PRICE, StackableSolver, penalty, representable
from miqp_studio.solvers.input import SolverInput
from miqp_studio.solvers.inside import (
    MIQP,
    Diagram,
    Entries,
    Equation,
    Explanation,
    Threshold,
    Watch,
    comings_and_goings,
    either_side,
)
from miqp_studio.solvers.least_squares import Refit

REFIT_EVERY = 10
RHO = penalty(lambda given: given.tau / given.bound, "τ/M")
EXPLANATION = Explanation(
    Equation(
        MIQP,
        "Each entry has an on/off switch u. Off forces it to zero; on lets it reach ±M, at the "
        "price τ·s. Pressure builds up on a switch until it passes the threshold and turns on.",
        "u",
    ),
    (
        Equation(
            r"v = \frac{1}{2}(|w_2| - |w_1|)",
            "The multipliers propose v. An entry that is on repeats its last value, and one that "
            "is off pushes the other way, to hold x at zero.",
            "v",
        ),
        Equation(
            r"x = v + F^T(FF^T + 2\rho I)^{-1}(b - Fv)",
            "The measurements correct the proposal. With a small ρ, x fits them exactly; with a "
            "large ρ, it stays near v.",
            "x",
        ),
        Equation(
            r"u = [\,|w_1| + |w_2| > M + \tau s/(\rho M)\,]",
            "A switch is on if its pressure is above the threshold. A higher τ or a lower ρ "
            "raises the threshold, so entries join later, or never.",
            "u",
        ),
        Equation(
            r"w_1 \leftarrow \min(w_1, 0) + Mu - x" "\n" r"w_2 \leftarrow \min(w_2, 0) + Mu + x",
            "The multipliers add up how far x breaks |x| ≤ Mu, which builds the pressure on a "
            "switch that is off. With the switch on, they settle at M − x and M + x.",
            "w",
        ),
    ),
    {
        "u": "the switches, 0 or 1",
        "v": "the proposal for x",
        "w": "the multipliers of x ≤ Mu and −x ≤ Mu",
    },
)


class AdmMiqp(StackableSolver):
    """Table 2 in terms of (w1, w2) = λ/ρ − A·[x; u], which is stable in float32:

        v  = (|w2| − |w1|) / 2
        x  = v + Fᵀ(FFᵀ + 2ρI)⁻¹(b − Fv)
        u  = |w1| + |w2| > M + τ/(ρM)
        w1 = min(w1, 0) + M·u − x
        w2 = min(w2, 0) + M·u + x

    Here b, τ and M are divided by s. u is the support. x oscillates until the very end, so the
    estimate is least squares on u.
    """

    name = "adm-miqp"
    label = "ADM-MIQP"
    summary = "The paper's method: it decides for each entry whether it is in the support."
    settings = (SWITCH_PRICE, BOUND, RHO)
    selects_support = True
    least_iterations = 50
    vectors = ("w1", "w2", "x", "u", "_spare", "_work")
    constants = ("bound", "_threshold", "_correct")
    explanation = EXPLANATION
    advisor = AdmMiqpAdvisor()

    def __init__(self, given: SolverInput) -> None:
        super().__init__(given := given.normalised())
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
        if self._refit.solve_steadily(self.u, self.bound):
            self.remark = (
                "The readings can hardly tell some of these entries apart, so least squares on "
                "the support was ended before it magnified the noise."
            )

    @property
    def estimate_changed(self) -> bool:
        return self.iteration % REFIT_EVERY == 0

    def estimate(self) -> Floats:
        return self._refit.x * self.scale

    def iterate(self) -> Floats:
        return self.x * self.scale

    def support(self) -> Mask:
        return self.u

    def watch(self) -> Watch:
        s, bound, was_on = self.scale, self.given.bound, self.u
        first, second = s * np.abs(self.w1), s * np.abs(self.w2)
        v, bounds = (second - first) / 2, either_side("M", bound)
        cut = Threshold("M + τs/(ρM)", s * self._threshold, partial(_threshold_for, s))

        def views() -> dict[str, Diagram]:
            return {
                "v": Entries("The proposal v", {"v": v}, levels=bounds, on=was_on),
                "x": Entries("x, fitted to b", {"x": self.iterate()}, ("v", v), bounds),
                "u": Entries(
                    "The switches",
                    {"pressure |w₁| + |w₂|": first + second},
                    levels={"M": bound},
                    threshold=cut,
                    on=self.u,
                    marks=comings_and_goings(was_on, self.u),
                ),
                "w": Entries(
                    "The multipliers", {"w₁": s * self.w1, "w₂": s * self.w2}, levels={"M": bound}
                ),
            }

        return views


def _threshold_for(scale: float, settings: Mapping[str, float]) -> float:
    return settings["bound"] + settings["tau"] * scale / (settings["rho"] * settings["bound"])
