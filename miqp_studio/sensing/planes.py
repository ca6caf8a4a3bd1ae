"""The wavelet transform as solvers use it: on flat vectors of one or more planes."""

import numpy as np

from miqp_studio.sensing.arrays import Floats
from miqp_studio.sensing.wavelets import WaveletBasis


class PlaneTransform:
    """Ψ and Ψᵀ, for a picture or for the real and imaginary parts of a complex one.

    Ψ crops the basis's padding, so ΨΨᵀ = I always, and ΨᵀΨ = I if there is no padding.
    """

    def __init__(self, basis: WaveletBasis, planes: int = 1) -> None:
        self._basis, self._planes = basis, planes
        self.n = planes * basis.n

    def synthesise(self, coefficients: Floats) -> Floats:
        planes = coefficients.reshape(self._planes, -1)
        return np.array([self._basis.synthesise(plane) for plane in planes]).reshape(-1)

    def analyse(self, pixels: Floats) -> Floats:
        height, width = self._basis.picture_shape
        padded = np.zeros((self._planes, *self._basis.shape), pixels.dtype)
        padded[:, :height, :width] = pixels.reshape(-1, height, width)
        return np.concatenate([self._basis.analyse(plane) for plane in padded])
