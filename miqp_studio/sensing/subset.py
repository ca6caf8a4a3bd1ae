"""Chosen entries of a vector."""

import numpy as np

from miqp_studio.sensing.arrays import Floats, Mask
from miqp_studio.sensing.operators import Correction, Operator


class Subset(Operator):
    """Chosen rows of the identity."""

    orthonormal = True

    def __init__(self, mask: Mask) -> None:
        self._rows = np.flatnonzero(mask)
        self.shape, self.dtype = (len(self._rows), mask.size), np.dtype(np.float32)

    def matvec(self, x: Floats) -> Floats:
        return x[self._rows]

    def rmatvec(self, y: Floats) -> Floats:
        x = np.zeros(self.shape[1], self.dtype)
        x[self._rows] = y
        return x

    def correction(self, b: Floats, shift: float, gain: float = 1.0) -> Correction:
        keep = np.full(self.shape[1], gain, self.dtype)
        keep[self._rows] = gain * shift / (1 + shift)
        offset = self.rmatvec(b / (1 + shift))

        def correct(p: Floats) -> Floats:
            p *= keep
            p += offset
            return p

        return correct
