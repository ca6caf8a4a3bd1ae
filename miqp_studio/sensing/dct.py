"""The partial discrete cosine transform."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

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
        return DctCorrection(self.grid, keep, self._spread(b / (1 + shift)))

    def _masked_spectrum(self, x: Floats) -> Floats:
        spectrum = self._forward(x)
        spectrum *= self._mask
        return spectrum

    def _spread(self, y: Floats) -> Floats:
        spectrum = np.zeros(self.shape[1], self.dtype)
        spectrum[self.rows] = y
        return spectrum

    def _forward(self, x: Floats) -> Floats:
        return _transform(scipy.fft.dctn, x, self.grid)

    def _inverse(self, spectrum: Floats) -> Floats:
        return _transform(scipy.fft.idctn, spectrum, self.grid, overwrite=True)


@dataclass(frozen=True, eq=False)
class DctCorrection:
    """p ↦ DCT⁻¹(keep·DCT(p) + offset), for one vector or, row by row, for a stack of them."""

    grid: tuple[int, ...]
    keep: Floats
    offset: Floats

    @classmethod
    def stack(cls, corrections: Sequence["DctCorrection"]) -> "DctCorrection":
        keep = np.array([each.keep for each in corrections])
        return cls(corrections[0].grid, keep, np.array([each.offset for each in corrections]))

    def __call__(self, p: Floats) -> Floats:
        spectrum = _transform(scipy.fft.dctn, p, self.grid, overwrite=True)
        spectrum *= self.keep
        spectrum += self.offset
        return _transform(scipy.fft.idctn, spectrum, self.grid, overwrite=True)


def _transform(
    function: Callable[..., Floats], x: Floats, grid: tuple[int, ...], overwrite: bool = False
) -> Floats:
    return function(
        x.reshape(x.shape[:-1] + grid),
        axes=None if x.ndim == 1 else range(1, 1 + len(grid)),
        norm="ortho",
        overwrite_x=overwrite,
        workers=-1 if x.shape[-1] >= _THREADED_FROM else 1,
    ).reshape(x.shape)
