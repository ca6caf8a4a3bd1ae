"""TAIC, Takapoui's algorithm with an inequality constraint (Park and Lee, 2018, section III.C)."""

from functools import partial

import numpy as np

from miqp_studio.interruption import abandonable
from miqp_studio.sensing.arrays import Floats, Mask, energy
from miqp_studio.solvers.adm_miqp import AdmMiqp
from miqp_studio.solvers.advice import SparseAdvisor, bound_too_small
from miqp_studio.solvers.base import ScaledSolver, relative_change
from miqp_studio.solvers.input import Acquisition, SolverInput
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
from miqp_studio.solvers.objective import DenseMiqp, too_many_unknowns

# Bounded least squares on more entries than this can take seconds.
_QUICK_FIT = 200
_MOST_UNKNOWNS = 1024  # the inverse then takes 134 MB
_EXPLANATION = Explanation(
    Equation(
        MIQP,
        "The same switches as ADM-MIQP's, in one long vector d = [x/s; u; slack]. TAIC lets u "
        "take any value in d, and keeps a copy z in which it is 0 or 1.",
        "z",
    ),
    (
        Equation(
            r"h = q + \rho\,(\tilde{A}^Tl_1 + l_2 - z)" "\n" r"d = -D^{-1}h",
            "One linear system fits the measurements, pays τ for u, and stays near z: the nearer, "
            "the larger ρ is. Its 4n×4n inverse is what makes TAIC slow.",
            "d",
        ),
        Equation(
            r"z = \mathrm{round}(d + l_2)",
            "Each switch is rounded to 0 or 1, and the slack is clipped at 0.",
            "z",
        ),
        Equation(
            r"l_1 \leftarrow l_1 + \tilde{A}d" "\n" r"l_2 \leftarrow l_2 + d - z",
            "The multipliers add up how far d breaks |x| ≤ Mu, and how far it is from its rounded "
            "copy, until a switch flips.",
            "l",
        ),
    ),
    {
        "u": "the switches",
        "d": "[x/s; u; slack]",
        "z": "the rounded copy of d",
        "l": "the multipliers",
        "Ã": "the bounds, as Ãd = 0",
        "q": "the objective's slope at d = 0",
        "h": "the right-hand side",
        "D": "the objective's curvature, plus ρ(ÃᵀÃ + I)",
    },
)


class Taic(ScaledSolver):
    """ADM on d = [x; u; slack], with Ã·d = 0 for |x| ≤ M·u, and a copy z of d that is kept binary
    in u and non-negative in the slack. With the multipliers (l1, l2) = λ/ρ:

        d  = −D⁻¹(q + ρ(Ãᵀ·l1 + l2 − z))   where D = Q + ρ(ÃᵀÃ + I)
        z  = d + l2, with u rounded to 0 or 1 and the slack clipped at 0
        l1 = l1 + Ã·d
        l2 = l2 + d − z

    A 4n-vector is held as 4×n, so that Ã is a 2×4 matrix. The rounded u keeps flickering, so the
    estimate is least squares on the support with the lowest objective so far.
    """

    name = "taic"
    label = "TAIC"
    summary = "The paper's costly alternative: every iteration multiplies by a 4n×4n inverse."
    settings = AdmMiqp.settings
    selects_support = in_paper = True
    least_iterations = 50
    explanation = _EXPLANATION
    advisor = SparseAdvisor(bound_too_small)

    @classmethod
    def objection_to(cls, m: int, n: int, acquisition: Acquisition | None = None) -> str:
        return too_many_unknowns(cls.label, n, _MOST_UNKNOWNS)

    def __init__(self, given: SolverInput) -> None:
        super().__init__(given := given.normalised())
        matrix, b = given.operator.to_dense().astype(float), self.b.astype(float)
        n = matrix.shape[1]
        self._rho = self.values["rho"]
        self._constraint = np.array([[1, -self.bound, 1, 0], [-1, -self.bound, 0, 1]], float)
        self._inverse = abandonable(partial(_inverse_of_d, matrix, self._constraint, self._rho))
        self._q = np.array([-(b @ matrix), np.full(n, self.tau), np.zeros(n), np.zeros(n)])
        self.d, self.z, self._l1, self._l2 = (np.zeros((rows, n)) for rows in (4, 4, 2, 4))
        self._miqp = DenseMiqp(matrix, b, self.tau, self.bound)
        self._best = self._miqp.empty()

    def step(self) -> float:
        h = self._q + self._rho * (self._constraint.T @ self._l1 + self._l2 - self.z)
        d = -(self._inverse @ h.ravel()).reshape(h.shape)
        z = d + self._l2
        z[1] = z[1] > 0.5
        z[2:] = np.maximum(z[2:], 0)
        self._l1 += self._constraint @ d
        self._l2 += d - z

        self._consider(z[1] > 0)
        # d rests while the multipliers climb towards the next flip, so d − z counts as change.
        change = energy((d - self.d).ravel()) + energy((d - z).ravel())
        self.d, self.z = d, z
        return relative_change(change, energy(d.ravel()))

    def _consider(self, support: Mask) -> None:
        if self.tau * np.count_nonzero(support) < self._best.objective:
            fit = partial(self._miqp.fit, support)
            candidate = abandonable(fit) if np.count_nonzero(support) > _QUICK_FIT else fit()
            if candidate.objective < self._best.objective:
                self._best = candidate

    def close(self) -> None:
        self._inverse = np.empty((0, 0))

    def estimate(self) -> Floats:
        return (self._best.x * self.scale).astype(self.given.operator.dtype)

    def iterate(self) -> Floats:
        return (self.d[0] * self.scale).astype(self.given.operator.dtype)

    def support(self) -> Mask:
        return self._best.support

    def watch(self) -> Watch:
        x, was_on, multiplier = self.iterate(), self.z[1] > 0, self._l2[1].copy()

        def views() -> dict[str, Diagram]:
            on, bounds = self.z[1] > 0, either_side("M", self.given.bound)
            return {
                "d": Entries("The x in d", {"x": self.iterate()}, ("before", x), bounds),
                "z": Entries(
                    "The switches",
                    {"u + l₂": self.d[1] + multiplier},
                    threshold=Threshold("", 0.5),
                    on=on,
                    marks=comings_and_goings(was_on, on),
                ),
                "l": Entries("The multiplier of u", {"l₂": self._l2[1]}, ("before", multiplier)),
            }

        return views


def _inverse_of_d(matrix: Floats, constraint: Floats, rho: float) -> Floats:
    """D is ρ(ÃᵀÃ + I), which is 4×4 blocks of multiples of I, plus FᵀF in its first block.
    Woodbury's formula inverts that without factorising anything 4n×4n."""
    n = matrix.shape[1]
    small = (np.eye(4) - _damped_gram(constraint, 1)) / rho
    inverse = np.kron(-np.outer(small[0], small[0]), _damped_gram(matrix, small[0, 0]))
    entries = np.arange(n)
    inverse.reshape(4, n, 4, n)[:, entries, :, entries] += small
    return inverse


def _damped_gram(matrix: Floats, weight: float) -> Floats:
    """Aᵀ(I + weight·AAᵀ)⁻¹A."""
    _, values, right = np.linalg.svd(matrix, full_matrices=False)
    return (right.T * (values**2 / (1 + weight * values**2))) @ right
