"""The partial discrete cosine transform."""

import math

import numpy as np
import scipy  # scipy.fft loads on first use, which keeps it out of the window's start-up
from numpy.typing import DTypeLike, NDArray

from miqp_studio.sensing.arrays import Floats, energy
from miqp_studio.sensing.operators import Correction, Operator

# Below this length a second thread costs more than it saves.
_THREADED_FROM = 1 << 20


class PartialDct(Operator):
    """Chosen rows of the orthonormal DCT-II of a vector laid out as `grid` (1-D or 2-D)."""

    orthonormal = True

    def __init__(
        self, grid: tuple[int, ...], rows: NDArray[np.intp], dtype: DTypeLike = np.float64
    ) -> None:
        n = math.prod(grid)
        self.grid = grid
        self.rows = rows
        self.shape = (len(rows), n)
        self.dtype = np.dtype(dtype)
        self._workers = -1 if n >= _THREADED_FROM else 1
        # Multiplying by a mask is several times quicker than gathering and scattering the rows.
        self._mask = self._spread(np.ones(len(rows)))

    def matvec(self, x: Floats) -> Floats:
        return self._forward(x)[self.rows]

    def rmatvec(self, y: Floats) -> Floats:
        return self._inverse(self._spread(y))

    def normal(self, x: Floats) -> Floats:
        return self._inverse(self._masked_spectrum(x))

    def measured_energy(self, x: Floats) -> float:
        return energy(self._masked_spectrum(x))

    def correction(self, b: Floats, shift: float, gain: float = 1.0) -> Correction:
        keep = np.full(self.shape[1], gain, self.dtype)
        keep[self.rows] = gain * shift / (1 + shift)
        offset = self._spread(b / (1 + shift))

        def correct(p: Floats) -> Floats:
            spectrum = self._forward(p, overwrite=True)
            spectrum *= keep
            spectrum += offset
            return self._inverse(spectrum)

        return correct

    def _masked_spectrum(self, x: Floats) -> Floats:
        spectrum = self._forward(x)
        spectrum *= self._mask
        return spectrum

    def _spread(self, y: Floats) -> Floats:
        spectrum = np.zeros(self.shape[1], self.dtype)
        spectrum[self.rows] = y
        return spectrum

    def _forward(self, x: Floats, overwrite: bool = False) -> Floats:
        return scipy.fft.dctn(
            x.reshape(self.grid), norm="ortho", overwrite_x=overwrite, workers=self._workers
        ).reshape(-1)

    def _inverse(self, spectrum: Floats) -> Floats:
        return scipy.fft.idctn(
            spectrum.reshape(self.grid), norm="ortho", overwrite_x=True, workers=self._workers
        ).reshape(-1)
