"""The orthonormal 2-D wavelet basis, with each sub-band contiguous in one vector."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pywt

from miqp_studio.sensing.arrays import Floats, Mask

# Not dmey: PyWavelets calls it orthogonal, but its filters only approximate that.
WAVELETS: tuple[str, ...] = tuple(
    name for family in ("haar", "db", "sym", "coif") for name in pywt.wavelist(family)
)
# The one boundary mode that gives exactly as many coefficients as pixels.
_MODE = "periodization"


@dataclass(frozen=True)
class Band:
    """One sub-band: a 2-D block stored row by row at `span` of the coefficient vector."""

    span: slice
    shape: tuple[int, int]

    def of(self, coefficients: np.ndarray) -> np.ndarray:
        return coefficients[self.span].reshape(self.shape)


@dataclass(frozen=True)
class WaveletBasis:
    """The basis for pictures of `picture_shape`, which it pads by mirroring."""

    picture_shape: tuple[int, int]
    wavelet: str
    levels: int
    for_dct: bool = True
    """Whether to pad on, to sides whose DCT is fast. A real instrument does not see the padding,
    so more of it only adds unknowns that cannot be found."""

    @cached_property
    def shape(self) -> tuple[int, int]:
        """The padded shape: it halves `levels` times."""
        height, width = (self._padded(side) for side in self.picture_shape)
        return height, width

    def _padded(self, length: int) -> int:
        blocks = -(-length >> self.levels)
        while self.for_dct and not _is_smooth(blocks):
            blocks += 1
        return blocks << self.levels

    @property
    def n(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def bands(self) -> tuple[Band, ...]:
        """The approximation, then three detail bands a level, from coarse to fine."""
        depths = [self.levels] + [depth for depth in range(self.levels, 0, -1) for _ in range(3)]
        bands, start = [], 0
        for depth in depths:
            height, width = self.shape[0] >> depth, self.shape[1] >> depth
            bands.append(Band(slice(start, start + height * width), (height, width)))
            start += height * width
        return tuple(bands)

    def analyse(self, pixels: Floats) -> Floats:
        padding = [(0, full - side) for full, side in zip(self.shape, pixels.shape, strict=True)]
        approximation = np.pad(pixels, padding, mode="symmetric")
        blocks: list[Floats] = []
        for _ in range(self.levels):
            approximation, details = pywt.dwt2(approximation, self.wavelet, _MODE)
            blocks[:0] = details
        return np.concatenate([block.reshape(-1) for block in (approximation, *blocks)])

    def synthesise(self, coefficients: Floats) -> Floats:
        """The picture with these coefficients, without its padding."""
        pixels, *details = (band.of(coefficients) for band in self.bands)
        for first in range(0, len(details), 3):
            pixels = pywt.idwt2((pixels, tuple(details[first : first + 3])), self.wavelet, _MODE)
        height, width = self.picture_shape
        return pixels[:height, :width]

    def mosaic(self, values: np.ndarray) -> np.ndarray:
        """One value a coefficient, laid out in the usual nested squares."""
        tiled, *details = (band.of(values) for band in self.bands)
        for first in range(0, len(details), 3):
            horizontal, vertical, diagonal = details[first : first + 3]
            tiled = np.block([[tiled, vertical], [horizontal, diagonal]])
        return tiled


def _is_smooth(number: int) -> bool:
    # scipy.fft.next_fast_len does this, but importing it would delay the first picture.
    for prime in (2, 3, 5):
        while number % prime == 0:
            number //= prime
    return number == 1


class Ordering:
    """The order in which a solver sees the coefficients: here, the basis's own.

    An instrument that rearranges them has a subclass. Every method returns new memory, or `out`.
    """

    def apply(self, natural: Floats) -> Floats:
        return natural.copy()

    def undo(self, ordered: Floats, out: Floats | None = None) -> Floats:
        """With `out`, `ordered` may be overwritten."""
        return np.positive(ordered, out=out)

    def apply_mask(self, natural: Mask) -> Mask:
        return natural.copy()

    def undo_mask(self, ordered: Mask) -> Mask:
        return ordered.copy()


NATURAL = Ordering()
