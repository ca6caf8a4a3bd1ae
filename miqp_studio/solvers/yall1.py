"""YALL1, the dual ADM for τ‖x‖₁ + ½‖b − Fx‖² (Yang and Zhang, SIAM J. Sci. Comput. 33, 2011)."""

from typing import Any

import numpy as np

from miqp_studio.sensing.arrays import Floats, Mask, energies
from miqp_studio.solvers.advice import (
    Diagnosis,
    Evidence,
    SparseAdvisor,
    bound_too_small,
    figure,
    wrong_weight,
)
from miqp_studio.solvers.base import BOUND, L1_PRICE, StackableSolver, penalty
from miqp_studio.solvers.input import SolverInput
from miqp_studio.solvers.inside import (
    L1,
    Diagram,
    Entries,
    Equation,
    Explanation,
    Rule,
    Shrinkage,
    Threshold,
    Watch,
    either_side,
)

_GAMMA = 1.618
_EXPLANATION = Explanation(
    Equation(
        L1,
        "An entry costs τ times its size, which makes the problem convex. YALL1 solves its dual: "
        "in the end Fᵀy is ±1 on the support, and lies between those everywhere else.",
        "y",
    ),
    (
        Equation(
            r"z = \mathrm{clip}(F^Ty + x/(\rho s),\ \pm 1)",
            "z is the slope of ‖x‖₁, so it cannot leave ±1. The entries that are clipped are those "
            "taken to be non-zero; a lower ρ clips more of them.",
            "z",
        ),
        Equation(
            r"y = (\rho sFF^T + \tau I)^{-1}(\rho sFz + b - Fx)",
            "The dual variable y brings Fᵀy near to z, and takes in the misfit. In the end the "
            "misfit is τy, so a higher τ leaves more of b unexplained.",
            "y",
        ),
        Equation(
            r"x \leftarrow \mathrm{clip}(x - \gamma\rho s\,(z - F^Ty),\ \pm M)",
            "x is the multiplier of z = Fᵀy: it moves wherever the two still differ, in steps of "
            "γρs.",
            "x",
        ),
    ),
    {
        "z": "the slope of ‖x‖₁",
        "y": "the dual variable",
        "γ": "1.618",
        "s": "the data's scale",
        "‖x‖₁": "the sum of the entries' sizes",
    },
)


def _mean_magnitude(given: SolverInput) -> float:
    return float(np.abs(given.b).mean()) / given.row_length / given.scale or 1.0


def _wrong_penalty(seen: Evidence) -> Diagnosis | None:
    """ρ sets only the pace. Far above its rule, the first steps are so short that the run ends."""
    factor = seen.over_usual("rho")
    ended_at_once = factor > 10 and len(seen.errors) <= 2 * Yall1.least_iterations
    is_slow = not 0.1 < factor < 10 and seen.out_of_iterations and seen.still_improving
    if not (ended_at_once or is_slow):
        return None
    advice = f"at {figure(factor)} times its rule x moves slowly, so return it there."
    return Diagnosis(f"ρ is too {'large' if factor > 1 else 'small'}", advice, {"rho": None})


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
    settings = (L1_PRICE, BOUND, penalty(_mean_magnitude, "‖b‖₁/(m·s)"))
    least_iterations = 10
    vectors = ("x", "_dual", "_work")
    constants = ("bound", "_rho", "_correct")
    explanation = _EXPLANATION
    advisor = SparseAdvisor(bound_too_small, _wrong_penalty, wrong_weight, levels_off=True)

    def __init__(self, given: SolverInput) -> None:
        super().__init__(given := given.normalised())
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

    def watch(self) -> Watch:
        x, unclipped = self.scale * self.x, (self._dual + self.x) / self._rho

        def views() -> dict[str, Diagram]:
            dual, z = self._dual / self._rho, unclipped.clip(-1, 1)
            bounds = either_side("M", self.given.bound)
            return {
                "z": Rule("Clipping", "Fᵀy + x/(ρs)", unclipped, Shrinkage.CLIP, Threshold("", 1)),
                "y": Entries("The dual", {"Fᵀy": dual}, ("z", z), either_side("1", 1)),
                "x": Entries("x", {"x": self.scale * self.x}, ("before", x), bounds),
            }

        return views
