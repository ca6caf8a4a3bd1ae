"""MDAL, the mean doubly augmented Lagrangian (Dong and Zhang, J. Sci. Comput. 54, 2013)."""

import math
from typing import Any

import numpy as np

from miqp_studio.sensing.arrays import Floats, Mask, energies, energy
from miqp_studio.solvers.base import StackableSolver, penalty, representable
from miqp_studio.solvers.input import SolverInput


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
    parameters = (penalty(lambda given: 10 * given.tau / given.scale, "10·τ/‖b‖∞"),)
    selects_support = False
    least_iterations = 150
    vectors = ("x", "z", "multiplier", "_mean", "_work")
    constants = ("bound", "_threshold", "_correct", "_b_energy")

    def __init__(self, given: SolverInput) -> None:
        super().__init__(given)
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
