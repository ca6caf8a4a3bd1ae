"""Parallel-beam projections: a reading is the sum of the grey levels along one ray.

At θ degrees, the pixel x to the right of the picture's centre and y above it falls
x·cos θ + y·sin θ bins from the middle of the detector. It is shared between its two nearest bins
as in Joseph's projector (IEEE Trans. Med. Imaging 1, 1982).
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from miqp_studio.interruption import check_interruption
from miqp_studio.sensing.arrays import Floats
from miqp_studio.sensing.lanczos import norm_bound
from miqp_studio.sensing.operators import Operator

# Entries of one sparse block: few enough that a stop never waits long for it.
_BLOCK_ENTRIES = 1 << 20
# Blocks past this many entries, of 8 bytes each, are built again for each product.
_KEPT_ENTRIES = 1 << 25


def detector_bins(shape: tuple[int, int]) -> int:
    """Enough for the diagonal, and so that each column falls on one bin at 0°."""
    bins = math.ceil(math.hypot(*shape))
    return bins + (bins - shape[1]) % 2


class Radon(Operator):
    """The readings go view by view. Angles are in degrees.

    The view at −θ is that of the picture upside down, that at 90° − θ is the view at θ of a square
    picture flipped about its diagonal, and the lower half is the upper half turned round. So a
    quarter or an eighth of the matrix is stored, and applied to four or eight pictures at once.
    """

    _is_reused = True

    def __init__(self, shape: tuple[int, int], angles: Floats) -> None:
        self._grid, self._angles, self._bins = shape, angles, detector_bins(shape)
        self.shape = (len(angles) * self._bins, math.prod(shape))
        self.dtype = np.dtype(np.float32)
        self._half = (shape[0] + 1) // 2
        plain = np.abs(angles).round(9)
        folded = np.minimum(plain, 90 - plain).round(9)
        folds = shape[0] == shape[1] and len(set(folded)) <= 0.7 * len(set(plain))
        self._stored, self._view = np.unique(folded if folds else plain, return_inverse=True)
        self._flips = 4 if folds else 2
        self._flip = (angles < 0) + 2 * (folds & (plain > 45))
        self._kept: dict[int, Any] = {}

    @property
    def footprint(self) -> int:
        """The bytes of the blocks that will be kept."""
        return 8 * min(len(self._stored) * self.shape[1], _KEPT_ENTRIES)

    def matvec(self, x: Floats) -> Floats:
        flips = self._flips
        halves = np.stack(self._halves(x.reshape(self._grid)), axis=-1, dtype=np.float32)
        if self._grid[0] % 2:
            halves[-1] /= 2  # the middle row is in both halves
        sums = np.empty((len(self._stored), self._bins, 2 * flips), np.float32)
        for views, block in self._blocks():
            sums[views] = (block.T @ halves.reshape(-1, 2 * flips)).reshape(-1, *sums.shape[1:])
        both = sums[:, :, :flips] + sums[:, ::-1, flips:]
        return both[self._view, :, self._flip].reshape(-1)

    def rmatvec(self, y: Floats) -> Floats:
        flips = self._flips
        sums = np.zeros((len(self._stored), self._bins, 2 * flips), np.float32)
        sums[self._view, :, self._flip] = y.reshape(-1, self._bins)
        sums[:, :, flips:] = sums[:, ::-1, :flips]
        parts = (block @ sums[views].reshape(-1, 2 * flips) for views, block in self._blocks())
        halves = sum(parts, next(parts)).reshape(self._half, -1, 2 * flips)
        if self._grid[0] % 2:
            halves[-1] /= 2
        picture = np.zeros(self._grid, np.float32)
        for index, half in enumerate(self._halves(picture)):
            half += halves[:, :, index]
        return picture.reshape(-1)

    @cached_property
    def norm(self) -> float:
        """The top singular vector is nearly flat."""
        return norm_bound(self.normal, np.ones(self.shape[1], np.float32), steps=3)

    def back_projection(self, b: Floats) -> Floats:
        """Filtered, with Ramachandran and Lakshminarayanan's ramp."""
        size = scipy.fft.next_fast_len(2 * self._bins, real=True)
        spectrum = scipy.fft.rfft(b.reshape(-1, self._bins), size)
        spectrum *= _ramp(size) * np.float32(math.pi / len(self._angles))
        views = scipy.fft.irfft(spectrum, size)[:, : self._bins]
        return _Smearing(self._grid, self._angles).rmatvec(views)

    def precondition(self, y: Floats) -> Floats:
        return self.filtered(y, self.weights)

    def balanced(self, b: Floats) -> tuple[Operator, Floats]:
        return self._balanced, self.filtered(b, np.sqrt(self.weights))

    def filtered(self, y: Floats, gains: Floats) -> Floats:
        """Each view, with a gain on each of its cosines."""
        cosines = scipy.fft.dct(y.reshape(-1, self._bins), norm="ortho")
        cosines *= gains
        return scipy.fft.idct(cosines, norm="ortho", overwrite_x=True).reshape(-1)

    @cached_property
    def weights(self) -> Floats:
        """A ramp with a mean of 1, which levels off where neighbouring views stop overlapping."""
        frequencies = np.arange(self._bins) / (2 * self._bins)
        gaps = np.diff(np.sort(self._angles))
        gap = math.radians(float(np.median(gaps))) if len(gaps) else math.pi
        side = math.sqrt(self.shape[1])
        ramp = np.minimum(np.hypot(frequencies, 1 / (4 * side)), 1 / (gap * side))
        return (ramp / ramp.mean()).astype(np.float32)

    @cached_property
    def _balanced(self) -> Operator:
        return _Filtered(self)

    @staticmethod
    def _reach(spacing: Floats) -> Floats:
        """How many bins a pixel's shadow reaches to each side: as far as the next pixel's centre,
        so that a flat picture casts no ripple."""
        return spacing

    def _halves(self, picture: Floats) -> list[Floats]:
        """Views of the upper half of each flip of the picture, and then of each lower half."""
        flips = [picture, picture[::-1], picture[::-1, ::-1].T, picture[:, ::-1].T][: self._flips]
        return [each[: self._half] for each in flips + [each[::-1, ::-1] for each in flips]]

    def _blocks(self) -> Iterator[tuple[slice, Any]]:
        entries = 2 * self._half * self._grid[1]
        step = max(1, _BLOCK_ENTRIES // entries)
        for first in range(0, len(self._stored), step):
            check_interruption()
            views, block = slice(first, first + step), self._kept.get(first)
            if block is None:
                block = self._shares(np.radians(self._stored[views]))
                if self._is_reused and first * entries < _KEPT_ENTRIES:
                    self._kept[first] = block
            yield views, block

    def _shares(self, angles: Floats) -> Any:
        """The sparse matrix from these views' bins to the pixels of the upper half."""
        (height, width), bins, views = self._grid, self._bins, len(angles)
        cosines, sines = np.cos(angles), np.sin(angles)
        across = np.outer(np.arange(width) - (width - 1) / 2, cosines) + (bins - 1) / 2
        up = np.outer((height - 1) / 2 - np.arange(self._half), sines)
        places = (up.astype(np.float32)[:, None] + across.astype(np.float32)).reshape(-1, views)
        below = np.floor(places).clip(0, bins - 2)
        shares = np.empty((len(places), 2, views), np.float32)
        np.subtract(places, below, out=shares[:, 0])
        np.subtract(1, shares[:, 0], out=shares[:, 1])
        reach = self._reach(np.maximum(np.abs(cosines), np.abs(sines))).astype(np.float32)
        np.subtract(reach, shares, out=shares).clip(0, 1, out=shares)
        shares /= reach**2
        firsts = np.arange(views, dtype=np.int32) * bins + np.arange(2, dtype=np.int32)[:, None]
        columns = below.astype(np.int32)[:, None] + firsts
        starts = np.arange(0, shares.size + 1, 2 * views, dtype=np.int32)
        return scipy.sparse.csr_array(
            (shares.reshape(-1), columns.reshape(-1), starts), (len(places), views * bins)
        )


class _Smearing(Radon):
    """Its adjoint interpolates between bins, so that a flat view is spread back without ripple."""

    _is_reused = False

    @staticmethod
    def _reach(spacing: Floats) -> Floats:
        return np.ones_like(spacing)


class _Filtered(Operator):
    """The projections through the root of their ramp."""

    def __init__(self, radon: Radon) -> None:
        self._radon, self._roots = radon, np.sqrt(radon.weights)
        self.shape, self.dtype = radon.shape, radon.dtype

    @cached_property
    def norm(self) -> float:
        start = 1 + np.random.default_rng(0).standard_normal(self.shape[1], np.float32)
        return norm_bound(self.normal, start)

    def matvec(self, x: Floats) -> Floats:
        return self._radon.filtered(self._radon.matvec(x), self._roots)

    def rmatvec(self, y: Floats) -> Floats:
        return self._radon.rmatvec(self._radon.filtered(y, self._roots))

    def normal(self, x: Floats) -> Floats:
        return self._radon.rmatvec(self._radon.precondition(self._radon.matvec(x)))


def _ramp(size: int) -> Floats:
    """|f| as the transform of its sampled kernel, which unlike |f| itself keeps the mean right."""
    distance = np.minimum(np.arange(size), size - np.arange(size))
    kernel = -(distance % 2) / (math.pi * np.maximum(distance, 1)) ** 2
    kernel[0] = 1 / 4
    return scipy.fft.rfft(kernel).real.astype(np.float32)
