"""The wavelet transform as solvers use it: on flat vectors of one or more planes, and quickly.

It is `WaveletBasis`'s transform to rounding. A level is a banded matrix, and multiplying by its
blocks is several times faster than PyWavelets' convolutions.
"""

from functools import lru_cache

import numpy as np
import pywt

from miqp_studio.sensing.arrays import Floats
from miqp_studio.sensing.wavelets import WaveletBasis

_LARGEST_BLOCK = 20
# Where a level's approximation, and its three detail bands, lie once its rows are interleaved.
_EVEN, _ODD = slice(0, None, 2), slice(1, None, 2)
_DETAILS = ((_ODD, _EVEN), (_EVEN, _ODD), (_ODD, _ODD))


class PlaneTransform:
    """Ψ and Ψᵀ in single precision, for a picture or for the two planes of a complex one.

    Ψ crops the basis's padding, so ΨΨᵀ = I always, and ΨᵀΨ = I if there is no padding.
    """

    def __init__(self, basis: WaveletBasis, planes: int = 1) -> None:
        self._basis, self._planes = basis, planes
        self.n = planes * basis.n

    def synthesise(self, coefficients: Floats) -> Floats:
        height, width = self._basis.picture_shape
        planes = [self._synthesise(each) for each in coefficients.reshape(self._planes, -1)]
        cropped = [plane[:height, :width].reshape(-1) for plane in planes]
        return cropped[0] if self._planes == 1 else np.concatenate(cropped)

    def analyse(self, pixels: Floats) -> Floats:
        basis = self._basis
        coefficients = np.empty((self._planes, basis.n), np.float32)
        for plane, out in zip(pixels.reshape(-1, *basis.picture_shape), coefficients, strict=True):
            if plane.shape != basis.shape:
                padded = np.zeros(basis.shape, np.float32)
                padded[: plane.shape[0], : plane.shape[1]] = plane
                plane = padded
            self._analyse(plane, out)
        return coefficients.reshape(-1)

    def _analyse(self, plane: Floats, out: Floats) -> None:
        approximation, *details = self._basis.bands
        for last in range(len(details), 0, -3):
            woven = self._level(plane, inverse=False)
            for band, place in zip(details[last - 3 : last], _DETAILS, strict=True):
                band.of(out)[:] = woven[place]
            plane = woven[_EVEN, _EVEN]
        approximation.of(out)[:] = plane

    def _synthesise(self, coefficients: Floats) -> Floats:
        plane, *details = (band.of(coefficients) for band in self._basis.bands)
        for first in range(0, len(details), 3):
            woven = np.empty((2 * plane.shape[0], 2 * plane.shape[1]), np.float32)
            woven[_EVEN, _EVEN] = plane
            for band, place in zip(details[first : first + 3], _DETAILS, strict=True):
                woven[place] = band
            plane = self._level(woven, inverse=True)
        return plane

    def _level(self, plane: Floats, inverse: bool) -> Floats:
        for _ in range(2):
            length, width = plane.shape
            windows, block = _blocks(self._basis.wavelet, length, inverse)
            # The result is written transposed, so the second turn works on the other axis.
            out = np.empty((width, len(windows), block.shape[1]), np.float32)
            rows = plane.take(windows, axis=0, mode="wrap")
            np.matmul(rows.transpose(0, 2, 1), block, out=out.transpose(1, 0, 2))
            plane = out.reshape(width, length)
        return plane


@lru_cache(maxsize=128)
def _blocks(wavelet: str, length: int, inverse: bool) -> tuple[np.ndarray, Floats]:
    """The inputs that each block of outputs needs, and the matrix from the one to the other."""
    bank = pywt.Wavelet(wavelet)
    filters, half = np.array([bank.dec_lo, bank.dec_hi]), bank.dec_len // 2
    size = next(each for each in range(_LARGEST_BLOCK, 0, -2) if length % each == 0)
    inputs, outputs = np.arange(-half, size + half)[:, None], np.arange(size)
    coefficient, pixel = (inputs, outputs) if inverse else (outputs, inputs)
    tap = coefficient - coefficient % 2 + half - pixel
    weights = filters[coefficient % 2, tap % (2 * half)] * ((tap >= 0) & (tap < 2 * half))
    return (np.arange(0, length, size)[:, None] + inputs.T) % length, weights.astype(np.float32)
