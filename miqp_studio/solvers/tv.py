"""Total variation, by Chambolle and Pock's primal-dual method (J. Math. Imaging Vis. 40, 2011)."""

import math

import numpy as np

from miqp_studio.sensing.arrays import Floats, energy, peak
from miqp_studio.sensing.kinds import Sampling
from miqp_studio.solvers.base import relative_change
from miqp_studio.solvers.input import SolverInput
from miqp_studio.solvers.picture import PictureSolver


class TotalVariation(PictureSolver):
    """Minimises Σ|∇x| subject to ‖Ax − b‖ ≤ σ√m, with the primal step t:

    p  = p + ∇x̄/(8t), shortened to a length of at most 1 at each pixel
    x' = the nearest picture to x + t·div p that fits the measurements
    x̄  = 2x' − x
    """

    name = "tv"
    label = "TV"
    summary = "Total variation: of the pictures that fit, the one with the least change in it."
    least_iterations = 30

    def __init__(self, given: SolverInput) -> None:
        super().__init__(given)
        fourier = given.sampling is Sampling.FOURIER
        self._step = 2 * (peak(self.x) or 1.0) / 255 if fourier else 8.0
        self._project = given.operator.correction(given.b, 0.0)
        self._radius = given.sigma * math.sqrt(len(given.b))
        self._ahead = self.x.copy()
        self._dual = np.zeros((2, *self.shape), np.float32)

    def step(self) -> float:
        (down, across), ahead = self._dual, self._ahead
        ahead *= 1 / (8 * self._step)
        down[:, :-1] += ahead[:, 1:] - ahead[:, :-1]
        across[..., :-1] += ahead[..., 1:] - ahead[..., :-1]
        self._dual /= np.sqrt(np.maximum(1, np.square(self._dual).sum(axis=(0, 1))))
        moved = down + across
        moved[:, 1:] -= down[:, :-1]
        moved[..., 1:] -= across[..., :-1]
        moved *= self._step
        moved += self.x
        x = self._fit(moved.reshape(-1)).reshape(self.shape)
        change = x - self.x
        self.x, self._ahead = x, x + change
        return relative_change(energy(change.reshape(-1)), energy(x.reshape(-1)))

    def _fit(self, x: Floats) -> Floats:
        if not self._radius:
            return self._project(x)
        move = self._project(x.copy()) - x
        return x + max(0, 1 - self._radius / (math.sqrt(energy(move)) or 1)) * move
