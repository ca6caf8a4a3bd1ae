"""The Fourier transform at points off the grid.

The picture is transformed on a grid twice as fine, and each sample is read from its neighbours
there through a Kaiser–Bessel kernel (Beatty, Nishimura and Pauly, IEEE Trans. Med. Imaging 24,
2005). A trajectory is samples×2, as (ky, kx) in cycles per pixel.
"""

import copy
import itertools
import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from miqp_studio.interruption import check_interruption
from miqp_studio.sensing.arrays import Floats, Mask
from miqp_studio.sensing.coils import Complexes, Encoding, grid_frequencies, total_power
from miqp_studio.sensing.lanczos import norm_bound

_OVERSAMPLING = 2
_WIDTH = 5
_BETA = math.pi * math.sqrt((_WIDTH * (1 - 0.5 / _OVERSAMPLING)) ** 2 - 0.8)
_KERNEL_SUM = _WIDTH * math.sinh(_BETA) / _BETA
_TABLE_STEPS = 1024
# Few enough samples that a stop never waits long for one block.
_BLOCK = 1 << 17
_DENSITY_STEPS = 12


class Nufft(Encoding):
    """sample = Σ x[r]·exp(−2πi k·(r − shape//2))/√n, to about one part in ten thousand."""

    def __init__(
        self, trajectory: Floats, shape: tuple[int, int], density: Floats | None = None
    ) -> None:
        """`density` is a scan's own weights for gridding, at any scale."""
        self._trajectory, self._density = trajectory.reshape(-1, 2), density
        self.shape, self.count = shape, len(self._trajectory)
        height, width = (scipy.fft.next_fast_len(_OVERSAMPLING * side) for side in shape)
        self._grid = height, width
        self._factors: Floats | None = None
        places = [np.arange(side) - side // 2 for side in shape]
        self._rows, self._columns = places[0] % height, places[1] % width
        fading = np.outer(_fading(places[0] / height), _fading(places[1] / width))
        self._lift = (1 / (fading * math.sqrt(math.prod(shape)))).astype(np.float32)
        self._blocks = [
            _interpolation(self._trajectory[first : first + _BLOCK], self._grid)
            for first in range(0, self.count, _BLOCK)
        ]

    @staticmethod
    def footprint(count: int, shape: tuple[int, int]) -> int:
        """The bytes that one for this many samples holds, with a few fine grids."""
        return 8 * (count * (_WIDTH**2 + 4) + 6 * _OVERSAMPLING**2 * math.prod(shape))

    def forward(self, picture: Complexes) -> Complexes:
        rows = np.zeros((self.shape[0], self._grid[1]), np.complex64)
        rows[:, self._columns] = picture * self._lift
        grid = np.zeros(self._grid, np.complex64)
        grid[self._rows] = scipy.fft.fft(rows, axis=1, overwrite_x=True)
        grid = scipy.fft.fft(grid, axis=0, overwrite_x=True)
        samples = _by_parts(self._read, grid.reshape(-1))
        return samples if self._factors is None else samples * self._factors

    def adjoint(self, samples: Complexes) -> Complexes:
        samples = samples if self._factors is None else samples * self._factors
        grid = _by_parts(self._spread, samples).reshape(self._grid)
        rows = scipy.fft.ifft(grid, axis=0, norm="forward", overwrite_x=True)[self._rows]
        rows = scipy.fft.ifft(rows, axis=1, norm="forward", overwrite_x=True)
        return rows.take(self._columns, axis=1) * self._lift

    def normal(self, picture: Complexes) -> Complexes:
        """A convolution, and so one pair of transforms at twice the size."""
        (height, width), response = self.shape, self._response
        spectrum = scipy.fft.fft(picture, self._grid[0], axis=0)
        spectrum = scipy.fft.fft(spectrum, self._grid[1], axis=1)
        spectrum *= response
        spectrum = scipy.fft.ifft(spectrum, axis=1, overwrite_x=True)[:, :width]
        return scipy.fft.ifft(spectrum, axis=0)[:height]

    @cached_property
    def norm(self) -> float:
        start = 1 + np.random.default_rng(0).standard_normal(self.shape)
        return norm_bound(self.normal, start.astype(np.complex64))

    def frequencies(self) -> Floats:
        return np.hypot(*self._trajectory.T)

    def restored(self, samples: Complexes) -> Complexes:
        return self._weighted_adjoint(samples, self.areas)

    def within_reach(self, picture: Complexes) -> Complexes:
        spectrum = scipy.fft.fft2(picture, overwrite_x=True)
        spectrum *= self._disc
        return scipy.fft.ifft2(spectrum, overwrite_x=True)

    def coverage(self, radius: float) -> float:
        """The share of k-space within this many cycles per pixel of DC that the samples fill."""
        cells = np.count_nonzero(grid_frequencies(self.shape) <= radius)
        return float(self.areas[self.frequencies() <= radius].sum()) / cells

    @cached_property
    def reach(self) -> float:
        """The highest frequency that is sampled."""
        return float(self.frequencies().max())

    @cached_property
    def _disc(self) -> Mask:
        return grid_frequencies(self.shape) <= self.reach + 0.5 / max(self.shape)

    def gridded(self, samples: Complexes) -> Complexes:
        return self._weighted_adjoint(samples, self._gridding_weights)

    def _weighted_adjoint(self, samples: Complexes, weights: Floats) -> Complexes:
        applied = 1 if self._factors is None else self._factors**2
        return self.adjoint(samples * (weights / applied))

    def balanced(self) -> tuple[Encoding, Floats]:
        return self._balanced if self._factors is None else (self, np.ones_like(self._factors))

    @cached_property
    def areas(self) -> Floats:
        """How many cells of the grid each sample stands for, by Pipe and Menon's iteration
        (Magn. Reson. Med. 41, 1999). They level off where the samples stop overlapping."""
        weights = np.ones(self.count, np.float32)
        for _ in range(_DENSITY_STEPS):
            weights /= self._read(self._spread(weights))
        return weights * np.float32(math.prod(self.shape) / math.prod(self._grid))

    @cached_property
    def _gridding_weights(self) -> Floats:
        """A scan's own are scaled to agree with `areas` near the centre, which is never sparse."""
        if self._density is None:
            return self.areas
        density = self._density.reshape(-1).astype(np.float64)
        nearness = np.exp(-np.square(self._trajectory * self.shape).sum(axis=1) / 50)
        own = float(density @ nearness)
        return (density * (self.areas @ nearness / own)).astype(np.float32) if own else self.areas

    @cached_property
    def _balanced(self) -> tuple[Encoding, Floats]:
        factors = np.sqrt(self.areas / self.areas.mean())
        weighted = copy.copy(self)
        for name in ("_response", "norm"):
            vars(weighted).pop(name, None)
        weighted._factors = factors
        return weighted, factors

    @cached_property
    def _response(self) -> Complexes:
        """The transform of the point spread function, which `adjoint` gives a quarter at a time."""
        (height, width), spread = self.shape, np.zeros(self._grid, np.complex64)
        factors = 1 if self._factors is None else self._factors
        for top, left in itertools.product((0, -height), (0, -width)):
            turns = self._trajectory @ np.array([top + height // 2, left + width // 2], float)
            quarter = self.adjoint(factors * np.exp(2j * np.pi * turns))
            spread[top : top + height or None, left : left + width or None] = quarter
        response = scipy.fft.fft2(spread, overwrite_x=True).real / math.sqrt(height * width)
        return response.astype(np.complex64)

    def _read(self, grid: Floats) -> Floats:
        return np.concatenate([block @ grid for block in self._each_block()])

    def _spread(self, samples: Floats) -> Floats:
        grids = (
            block.T @ samples[index * _BLOCK : (index + 1) * _BLOCK]
            for index, block in enumerate(self._each_block())
        )
        return sum(grids, next(grids))

    def _each_block(self) -> Iterator[Any]:
        for block in self._blocks:
            check_interruption()
            yield block


def _by_parts(product: Callable[[Floats], Floats], values: Complexes) -> Complexes:
    """SciPy is quicker at two real products than at one complex one."""
    real = product(values.real.astype(np.float32))
    result = np.empty(len(real), np.complex64)
    result.real, result.imag = real, product(values.imag.astype(np.float32))
    return result


def _interpolation(trajectory: Floats, grid: tuple[int, int]) -> Any:
    """The sparse matrix from the fine grid, with DC in its corner, to these samples."""
    check_interruption()
    (rows, down), (columns, across) = (
        _neighbours(trajectory[:, axis], side) for axis, side in enumerate(grid)
    )
    places = (rows * grid[1])[:, :, None] + columns[:, None, :]
    weights = down[:, :, None] * across[:, None, :]
    starts = np.arange(0, places.size + 1, _WIDTH**2, dtype=np.int32)
    return scipy.sparse.csr_array(
        (weights.reshape(-1), places.reshape(-1), starts), (len(trajectory), math.prod(grid))
    )


def _neighbours(frequencies: Floats, side: int) -> tuple[np.ndarray, Floats]:
    """Along one axis: the points of the fine grid that each sample reads, and their weights."""
    edge = frequencies.astype(np.float64) * side - _WIDTH / 2
    first = np.ceil(edge)
    steps = (first - edge) * _TABLE_STEPS
    below = np.minimum(steps.astype(np.intp), _TABLE_STEPS - 1)
    offsets = np.linspace(0, 1, _TABLE_STEPS + 1)[:, None] + np.arange(_WIDTH)
    table = np.i0(_BETA * np.sqrt(1 - (2 * offsets / _WIDTH - 1) ** 2)) / _KERNEL_SUM
    values, slopes = table.astype(np.float32), np.diff(table, axis=0).astype(np.float32)
    weights = values[below] + slopes[below] * (steps - below).astype(np.float32)[:, None]
    return (first.astype(np.int32)[:, None] + np.arange(_WIDTH, dtype=np.int32)) % side, weights


def _fading(places: Floats) -> Floats:
    """The kernel's transform, by which it darkens a pixel this share of the fine picture out."""
    root = np.sqrt(_BETA**2 - (math.pi * _WIDTH * places) ** 2)
    return _WIDTH * np.sinh(root) / root / _KERNEL_SUM


def gridded(
    samples: Complexes, trajectory: Floats, shape: tuple[int, int], density: Floats | None = None
) -> Floats:
    """The root sum of squares of the coils' gridded pictures."""
    encoding = Nufft(trajectory, shape, density)
    return np.sqrt(total_power(shape, map(encoding.gridded, samples.reshape(len(samples), -1))))
