"""MDAL, the mean doubly augmented Lagrangian (Dong and Zhang, J. Sci. Comput. 54, 2013)."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from miqp_studio.sensing.arrays import Floats, Mask, energies, energy
from miqp_studio.solvers.advice import Diagnosis, Evidence, Gate, SparseAdvisor, bound_too_small
from miqp_studio.solvers.base import BOUND, L0_PRICE, StackableSolver, penalty, representable
from miqp_studio.solvers.input import SolverInput
from miqp_studio.solvers.inside import (
    L0,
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

_EXPLANATION = Explanation(
    Equation(
        L0,
        "Every entry that is not zero costs τ·s. MDAL keeps two copies of the answer: x fits "
        "the measurements, z is sparse, and a multiplier l pulls them together.",
        "z",
    ),
    (
        Equation(
            r"v = z - l" "\n" r"x = v + F^T(FF^T + \rho I)^{-1}(b - Fv)",
            "The measurements correct the sparse copy, and the result is clipped to ±M. With a "
            "small ρ, x fits them exactly; with a large ρ, it stays near v.",
            "x",
        ),
        Equation(
            r"z = \mathrm{hard}(x + l,\ \sqrt{2\tau s/\rho}\,)",
            "Hard thresholding: an entry is kept whole or set to zero. A higher τ or a lower ρ "
            "widens the gap in the middle, and fewer entries survive.",
            "z",
        ),
        Equation(
            r"l \leftarrow l + x - z",
            "The multiplier saves up what was thrown away, so an entry that the measurements keep "
            "asking for gets over the threshold in the end.",
            "l",
        ),
        Equation(
            r"\bar{x} \leftarrow \bar{x} + (x - \bar{x})/(t + 2)",
            "x keeps jumping as entries come and go, so the answer is its mean over the "
            "iterations t.",
            "mean",
        ),
    ),
    {
        "v": "the proposal for x",
        "z": "the sparse copy of x",
        "l": "the multiplier",
        "x\u0304": "the mean of x",
        "t": "the iteration",
        "‖x‖₀": "how many entries are not zero",
    },
)


def _wrong_threshold(seen: Evidence) -> Diagnosis | None:
    """In the caller's units the threshold is √(2τs/ρ), and l settles at Fᵀ(b − Fx)/ρ. So an entry
    must pull harder than √(2τsρ) to get in at all."""
    tau, rho, scale = seen.values["tau"], seen.values["rho"], seen.given.scale
    gate = Gate(math.sqrt(2 * tau * scale * rho), math.sqrt(20), rho * scale / (10 * tau))
    if diagnosis := gate.too_high(seen):
        return diagnosis
    if gate.rho_factor >= (8 if seen.is_poor else 25):
        return gate.blame_rho(seen, "The threshold lets aliasing in")
    if seen.goal is None or seen.goal.plenty < 0.9 or seen.still_improving:
        return None
    if gate.rho_factor < 0.1:
        return gate.blame_rho(seen, "The threshold is too high")
    if max(gate.least_pull, gate.per_tau * tau) < gate.best(seen) / 4 and gate.rho_factor < 2:
        return gate.move_tau(seen, "Wrong entries come and go", "τ is too small, so raise it")
    return None


class Mdal(StackableSolver):
    """Hard thresholding with a multiplier l, averaged over the iterations t = 1, 2, …:

    x    = clip(v + Fᵀ(FFᵀ + ρI)⁻¹(b − Fv), −M, M)  with v = z − l
    z    = x + l where |x + l| ≥ √(2τ/ρ), else 0
    l    = l + x − z
    mean = mean + (x − mean)/(t + 2)
    """

    name = "mdal"
    label = "MDAL"
    summary = "The paper's ℓ0 rival: it thresholds hard and averages its iterates."
    settings = (L0_PRICE, BOUND, penalty(lambda given: 10 * given.tau / given.scale, "10·τ/s"))
    least_iterations = 150
    vectors = ("x", "z", "multiplier", "_mean", "_work")
    constants = ("bound", "_threshold", "_correct", "_b_energy")
    explanation = _EXPLANATION
    advisor = SparseAdvisor(bound_too_small, _wrong_threshold, levels_off=True)

    def __init__(self, given: SolverInput) -> None:
        super().__init__(given := given.normalised())
        rho = self.values["rho"]
        self._threshold = representable(math.sqrt(2 * self.tau / rho))
        self._correct = given.operator.correction(self.b, rho)
        self._b_energy = energy(self.b)
        self.x, self.z, self.multiplier = self.zeros(), self.zeros(), self.zeros()
        self._mean = self.zeros()
        self._work = self.zeros()

    def update(self) -> tuple[Any, Any]:
        z, multiplier = self.z, self.multiplier
        x = self.x = self._correct(np.subtract(z, multiplier, out=self.x))
        x.clip(-self.bound, self.bound, out=x)
        multiplier += x
        np.multiply(multiplier, np.abs(multiplier, out=z) >= self._threshold, out=z)
        multiplier -= z

        move = np.subtract(x, self._mean, out=self._work)
        move *= 1 / (self.iteration + 2)
        self._mean += move
        return energies(move), self._b_energy

    def estimate(self) -> Floats:
        return np.multiply(self._mean, self.scale, out=self._work)

    def iterate(self) -> Floats:
        return self.x * self.scale

    def support(self) -> Mask:
        return self.worth_keeping(self._mean)

    def watch(self) -> Watch:
        s = self.scale
        v, before = s * (self.z - self.multiplier), s * self.multiplier
        cut = Threshold("√(2τs/ρ)", s * self._threshold, partial(_threshold_for, s))

        def views() -> dict[str, Diagram]:
            x, bounds = self.iterate(), either_side("M", self.given.bound)
            return {
                "x": Entries("x, fitted to b", {"x": x}, ("v", v), bounds),
                "z": Rule("Hard thresholding", "x + l", x + before, Shrinkage.HARD, cut),
                "l": Entries(
                    "The multiplier",
                    {"l": s * self.multiplier},
                    ("before", before),
                    either_side(cut.label, cut.value),
                ),
                "mean": Entries("The mean of x", {"mean": s * self._mean}, ("x", x), bounds),
            }

        return views


def _threshold_for(scale: float, settings: Mapping[str, float]) -> float:
    return math.sqrt(2 * settings["tau"] * scale / settings["rho"])
