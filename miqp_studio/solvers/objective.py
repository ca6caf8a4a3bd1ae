"""The value that the MIQP minimises, and its minimum once the support is fixed."""

from dataclasses import dataclass

import numpy as np
import scipy

from miqp_studio.sensing.arrays import Floats, Mask, energy
from miqp_studio.solvers.input import SolverInput


def objective(given: SolverInput, x: Floats, support: Mask) -> float:
    """τ·Σu + ½‖b − Fx‖² of the scaled problem, for an x in the caller's units."""
    given = given.normalised()
    scale = given.scale
    misfit = energy((given.b - given.operator.matvec(x)) / scale)
    return given.tau / scale * int(np.count_nonzero(support)) + misfit / 2


def too_many_unknowns(label: str, n: int, most: int) -> str:
    """The objection of a method that holds F as a small dense array."""
    if n <= most:
        return ""
    return (
        f"{label} takes at most n = {most:,} unknowns, and this problem has {n:,}. "
        "Use a smaller problem or ADM-MIQP."
    )


@dataclass(frozen=True, eq=False)
class Candidate:
    """A feasible point and its objective."""

    x: Floats
    support: Mask
    objective: float


@dataclass(frozen=True, eq=False)
class DenseMiqp:
    """τ·Σu + ½‖b − Fx‖² subject to |x| ≤ M·u, in float64."""

    matrix: Floats
    b: Floats
    tau: float
    bound: float

    def fit(self, support: Mask) -> Candidate:
        """The best x on `support`: least squares within ±M."""
        x = np.zeros(len(support))
        if support.any():
            columns = self.matrix[:, support]
            values = np.linalg.lstsq(columns, self.b)[0]
            if np.abs(values).max() > self.bound:
                limits = (-self.bound, self.bound)
                values = scipy.optimize.lsq_linear(columns, self.b, limits, "bvls").x
            x[support] = values
        misfit = energy(self.b - self.matrix @ x) / 2
        return Candidate(x, support, self.tau * int(np.count_nonzero(support)) + misfit)

    def empty(self) -> Candidate:
        return self.fit(np.zeros(self.matrix.shape[1], bool))

    def round(self, relaxed_x: Floats) -> Candidate:
        """The best support made of the j largest entries of `relaxed_x`, over every j."""
        order = np.argsort(-np.abs(relaxed_x))[: len(self.b)]
        gains = (self.b @ np.linalg.qr(self.matrix[:, order]).Q) ** 2 / 2
        support = np.zeros(len(relaxed_x), bool)
        support[order[: np.argmax(np.cumsum(gains - self.tau)) + 1]] = True
        return self.fit(support)
