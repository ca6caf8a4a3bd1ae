"""Several receive coils at once: each sees the picture through its map, then samples k-space."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import scipy
from numpy.typing import NDArray

from miqp_studio.interruption import check_interruption
from miqp_studio.sensing.arrays import Floats, Mask
from miqp_studio.sensing.operators import Operator

Complexes: TypeAlias = NDArray[np.complexfloating[Any, Any]]


class Encoding(ABC):
    """From one coil's complex picture to its `count` samples of the orthonormal transform.

    `forward` and `normal` may overwrite the picture that they are given.
    """

    shape: tuple[int, int]
    count: int

    @abstractmethod
    def forward(self, picture: Complexes) -> Complexes: ...

    @abstractmethod
    def adjoint(self, samples: Complexes) -> Complexes: ...

    @abstractmethod
    def normal(self, picture: Complexes) -> Complexes: ...

    @abstractmethod
    def frequencies(self) -> Floats:
        """How far each sample is from DC, in cycles per pixel."""

    @property
    def norm(self) -> float:
        return 1.0

    def restored(self, samples: Complexes) -> Complexes:
        """A picture that has these samples, or nearly, and little else."""
        return self.adjoint(samples)

    def within_reach(self, picture: Complexes) -> Complexes:
        """The picture without the frequencies that are higher than the scan was laid out for."""
        return picture

    def gridded(self, samples: Complexes) -> Complexes:
        """The picture with no solver."""
        return self.restored(samples)

    def balanced(self) -> "tuple[Encoding, Floats] | None":
        """If the samples are unevenly dense: itself with a factor on each, and those factors."""
        return None


class Cartesian(Encoding):
    """The points of the grid under a mask that has DC in the corner, row by row."""

    def __init__(self, mask: Mask) -> None:
        self._mask, self.shape = mask, (mask.shape[0], mask.shape[1])
        self._points = np.flatnonzero(mask)
        self.count = len(self._points)
        # `normal` need not transform along lines that are measured whole.
        self._axes = [axis for axis in (0, 1) if np.diff(mask, axis=axis).any()] or [1]

    def forward(self, picture: Complexes) -> Complexes:
        return scipy.fft.fft2(picture, norm="ortho", overwrite_x=True).take(self._points)

    def adjoint(self, samples: Complexes) -> Complexes:
        spectrum = np.zeros(self._mask.size, np.complex64)
        spectrum[self._points] = samples
        return scipy.fft.ifft2(spectrum.reshape(self.shape), norm="ortho", overwrite_x=True)

    def normal(self, picture: Complexes) -> Complexes:
        spectrum = scipy.fft.fftn(picture, axes=self._axes, overwrite_x=True)
        spectrum *= self._factors
        return scipy.fft.ifftn(spectrum, axes=self._axes, overwrite_x=True)

    def frequencies(self) -> Floats:
        return grid_frequencies(self.shape).take(self._points)

    @cached_property
    def _factors(self) -> Complexes:
        """NumPy multiplies fastest when it has nothing to convert."""
        return self._mask.astype(np.complex64)


class CoilOperator(Operator):
    """A = encoding·S. The readings go coil by coil, each sample's real part and then its imaginary.

    `maps` is sets×coils×H×W. At each pixel the sets are orthogonal, and at most 1 long. x holds
    a real and an imaginary plane for each set or, if `real`, one plane in all.
    """

    def __init__(self, encoding: Encoding, maps: Complexes, real: bool = False) -> None:
        self.encoding, self.maps, self._real = encoding, maps, real
        sets, self.coils, height, width = maps.shape
        self.planes = 1 if real else 2 * sets
        self.shape = (2 * self.coils * encoding.count, self.planes * height * width)
        self.dtype = np.dtype(np.float32)

    @cached_property
    def norm(self) -> float:
        """A close bound, since S shortens nothing that the coils see."""
        return self.encoding.norm

    def matvec(self, x: Floats) -> Floats:
        samples = np.empty((self.coils, self.encoding.count), np.complex64)
        for coil, picture in enumerate(self.coil_pictures(x)):
            samples[coil] = self.encoding.forward(picture)
        return samples.view(np.float32).reshape(-1)

    def rmatvec(self, y: Floats) -> Floats:
        return self._combine(map(self.encoding.adjoint, self.samples(y)))

    def normal(self, x: Floats) -> Floats:
        return self._combine(map(self.encoding.normal, self.coil_pictures(x)))

    def back_projection(self, b: Floats) -> Floats:
        return self._combine(map(self.encoding.gridded, self.samples(b)))

    def balanced(self, b: Floats) -> tuple[Operator, Floats]:
        if (weighted := self.encoding.balanced()) is None:
            return self, b
        encoding, factors = weighted
        samples = self.samples(b) * factors
        return CoilOperator(encoding, self.maps, self._real), samples.view(np.float32).reshape(-1)

    def samples(self, y: Floats) -> Complexes:
        """The readings as complex numbers, with a row for each coil."""
        return np.ascontiguousarray(y, np.float32).view(np.complex64).reshape(self.coils, -1)

    def coil_pictures(self, x: Floats) -> Iterator[Complexes]:
        """Sx, one coil at a time, which keeps the work in the cache and lets a stop in."""
        pictures = np.zeros((len(self.maps), *self.encoding.shape), np.complex64)
        planes = x.reshape(self.planes, *self.encoding.shape)
        pictures.real = planes[::2]
        if not self._real:
            pictures.imag = planes[1::2]
        for coil in range(self.coils):
            check_interruption()
            seen = self.maps[0, coil] * pictures[0]
            for other in range(1, len(pictures)):
                seen += self.maps[other, coil] * pictures[other]
            yield seen

    def _combine(self, coil_pictures: Iterator[Complexes]) -> Floats:
        """Sᴴ, as the conjugate of Sᵀ on the conjugates, so that no conjugate map is kept."""
        total = np.zeros((len(self.maps), *self.encoding.shape), np.complex64)
        for coil, picture in enumerate(coil_pictures):
            check_interruption()
            total += self.maps[:, coil] * np.conjugate(picture, out=picture)
        planes = np.empty((self.planes, *self.encoding.shape), np.float32)
        planes[::2] = total.real
        if not self._real:
            np.negative(total.imag, out=planes[1::2])
        return planes.reshape(-1)


def grid_frequencies(shape: tuple[int, int]) -> Floats:
    """How far each point is from DC, which is in the corner, in cycles per pixel."""
    down, across = (np.fft.fftfreq(side).astype(np.float32) for side in shape)
    return np.hypot(down[:, None], across)


def power(values: Complexes) -> Floats:
    """|values|²."""
    return np.square(values.real) + np.square(values.imag)


def total_power(shape: tuple[int, int], pictures: Iterable[Complexes]) -> Floats:
    """The sum of the squared magnitudes of the coils' pictures."""
    total = np.zeros(shape, np.float32)
    for picture in pictures:
        check_interruption()
        total += power(picture)
    return total
