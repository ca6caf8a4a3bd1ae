"""Points of the orthonormal 2-D Fourier transform, as real rows.

A mask here has DC in the corner, and readings follow it row by row.
"""

import numpy as np
import scipy  # scipy.fft loads on first use, which keeps it out of the window's start-up

from miqp_studio.sensing.arrays import Floats, Mask
from miqp_studio.sensing.operators import Correction, Operator


class Hartley(Operator):
    """For a real picture and a symmetric mask: real − imaginary part at each point.

    A point and its mirror hold one complex number between them, and give two real rows.
    """

    orthonormal = True

    def __init__(self, mask: Mask) -> None:
        height, width = self._grid = mask.shape
        self.shape, self.dtype = (int(np.count_nonzero(mask)), mask.size), np.dtype(np.float32)
        # The real FFT keeps only the left half of the plane.
        self._half = np.ascontiguousarray(mask[:, : width // 2 + 1])
        rows, columns = np.nonzero(self._half)
        readings = (np.cumsum(mask, dtype=np.int32) - 1).reshape(mask.shape)
        self._own = readings[rows, columns]
        self._mirror = readings[-rows % height, -columns % width]

    def matvec(self, x: Floats) -> Floats:
        points = self._forward(x)[self._half]
        y = np.empty(self.shape[0], self.dtype)
        y[self._mirror] = points.real + points.imag
        y[self._own] = points.real - points.imag
        return y

    def rmatvec(self, y: Floats) -> Floats:
        return self._inverse(self._spread(y))

    def normal(self, x: Floats) -> Floats:
        spectrum = self._forward(x)
        spectrum *= self._half
        return self._inverse(spectrum)

    def correction(self, b: Floats, shift: float, gain: float = 1.0) -> Correction:
        keep, offset = _kept(self._half, shift, gain), self._spread(b / (1 + shift))

        def correct(p: Floats) -> Floats:
            spectrum = self._forward(p)
            spectrum *= keep
            spectrum += offset
            return self._inverse(spectrum)

        return correct

    def _spread(self, y: Floats) -> np.ndarray:
        own, mirror = y[self._own], y[self._mirror]
        spectrum = np.zeros(self._half.shape, np.complex64)
        spectrum[self._half] = (own + mirror) / 2 + 0.5j * (mirror - own)
        return spectrum

    def _forward(self, x: Floats) -> np.ndarray:
        return scipy.fft.rfft2(x.reshape(self._grid), norm="ortho")

    def _inverse(self, spectrum: np.ndarray) -> Floats:
        return scipy.fft.irfft2(spectrum, self._grid, norm="ortho", overwrite_x=True).reshape(-1)


class ComplexFourier(Operator):
    """For a complex picture, held as its real plane and then its imaginary one, and any mask.

    The readings are the real and the imaginary part of each point in turn.
    """

    orthonormal = True

    def __init__(self, mask: Mask) -> None:
        self._mask = mask
        self.shape = (2 * int(np.count_nonzero(mask)), 2 * mask.size)
        self.dtype = np.dtype(np.float32)

    def matvec(self, x: Floats) -> Floats:
        return self._forward(x)[self._mask].view(self.dtype)

    def rmatvec(self, y: Floats) -> Floats:
        return self._inverse(self._spread(y))

    def normal(self, x: Floats) -> Floats:
        spectrum = self._forward(x)
        spectrum *= self._mask
        return self._inverse(spectrum)

    def correction(self, b: Floats, shift: float, gain: float = 1.0) -> Correction:
        # Only the measured points are touched: a scan has one of these for each of its coils.
        data, keep = self._points(b / (1 + shift)), shift / (1 + shift)
        mask = self._mask

        def correct(p: Floats) -> Floats:
            spectrum = self._forward(p)
            if gain != 1:
                spectrum *= gain
            spectrum[mask] = spectrum[mask] * keep + data if keep else data
            return self._inverse(spectrum)

        return correct

    def _points(self, y: Floats) -> np.ndarray:
        return np.ascontiguousarray(y, self.dtype).view(np.complex64)

    def _spread(self, y: Floats) -> np.ndarray:
        spectrum = np.zeros(self._mask.shape, np.complex64)
        spectrum[self._mask] = self._points(y)
        return spectrum

    def _forward(self, x: Floats) -> np.ndarray:
        picture = np.empty(self._mask.shape, np.complex64)
        picture.real, picture.imag = x.reshape(2, *picture.shape)
        return scipy.fft.fft2(picture, norm="ortho", overwrite_x=True)

    def _inverse(self, spectrum: np.ndarray) -> Floats:
        picture = scipy.fft.ifft2(spectrum, norm="ortho", overwrite_x=True)
        return np.stack([picture.real, picture.imag]).reshape(-1)


def _kept(mask: Mask, shift: float, gain: float) -> Floats:
    return np.where(mask, gain * shift / (1 + shift), gain).astype(np.float32)
