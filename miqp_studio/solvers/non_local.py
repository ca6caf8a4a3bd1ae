"""A denoiser that needs no training: patches that look alike are nearly of low rank together.

After Dong, Shi, Li, Ma and Huang (IEEE Trans. Image Process. 23, 2014).
"""

import functools
import math
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from miqp_studio.interruption import check_interruption
from miqp_studio.sensing.arrays import Floats

Places: TypeAlias = NDArray[np.intp]
"""Patches, each named by row·width + column of its top left pixel."""

TILE = 3
"""The leaders in a square of this side search one window, so one matrix product serves them."""
# BLAS shares larger products between threads, which would compete with ours.
_CANDIDATES_AT_ONCE = 256
# A job takes a few milliseconds and stays in the cache. Sums are made job by job in a fixed order,
# so the number of threads cannot change them.
_TILES_PER_JOB = 32
# More would only queue for the interpreter's lock.
_MOST_THREADS = 4
# exp(−G) is about I − G/c, squared log₂c times. Squaring (1 + a)·R − a·I instead of R multiplies c
# by 2(1 + a), but lifts eigenvalues near 0 to a², which the later, smaller a's press down again.
_LAST_FOLDS = (0.6, 0.35, 0.15, 0.0)
_EARLY_FOLD = 0.85
_FEWEST_SQUARINGS = 2
_MOST_SQUARINGS = 9
"""With more, float32 would lose the weak singular values beside the strong."""


@dataclass(frozen=True)
class Grouping:
    side: int
    """Of a patch."""
    members: int
    """The patches in a group."""
    stride: int
    """Between the groups' leaders; at most `side`."""
    window: int
    """The side of the square that is searched."""


_GROUPING = Grouping(side=6, members=32, stride=6, window=32)


def denoise(picture: Floats, sigma: float, guide: Floats, random: np.random.Generator) -> Floats:
    """`picture` (planes×H×W) less noise of deviation `sigma`, on a grid of patches that is laid
    at random, so that the seams of one call are not those of the next."""
    side = min(_GROUPING.side, max(min(picture.shape[1:]) // 2, 1))
    down, across = random.integers(side, size=2).tolist()
    grouping = replace(_GROUPING, side=side, stride=side)
    return denoise_groups(picture, sigma, guide, grouping, (down, across))


def denoise_groups(
    noisy: Floats, sigma: float, guide: Floats, grouping: Grouping, offset: tuple[int, int]
) -> Floats:
    """Patches are grouped by their likeness in `guide`, and each loses its mean. The threshold is
    the largest singular value of a group of pure noise. Where patches overlap, they are averaged.
    """
    check_interruption()
    matcher = Matcher(guide, grouping.side, grouping.stride, grouping.window, offset)
    check_interruption()
    patches = Patches(noisy, grouping.side)
    centring = _centring(patches)

    def job(first: int) -> tuple[Places, slice, Floats]:
        places = matcher.groups(slice(first, first + _TILES_PER_JOB), grouping.members)
        threshold = sigma * (math.sqrt(places.shape[1]) + math.sqrt(patches.size))
        return places, *patches.spread(places, noise_in(patches[places] @ centring, threshold))

    noise, used = np.zeros_like(noisy), []
    pool = ThreadPoolExecutor(_threads(), "non-local")
    try:
        for places, rows, total in pool.map(job, range(0, matcher.tiles, _TILES_PER_JOB)):
            check_interruption()
            noise[:, rows] += total
            used.append(places)
    finally:
        pool.shutdown(cancel_futures=True)
    return noisy - noise / patches.coverage(np.concatenate(used))


class Patches:
    """Every `side`×`side` patch of a planes×H×W picture.

    Each pixel is stored with the `side` − 1 below it. A patch is then one run of memory, ordered by
    column, plane and row, at the cost of `side` copies of the picture instead of `side`².
    """

    def __init__(self, picture: Floats, side: int) -> None:
        self.planes, self.height, self.width = picture.shape
        self.side = side
        self.size = self.planes * side * side
        """The numbers in a patch."""
        strips = sliding_window_view(picture, side, axis=1).transpose(1, 2, 0, 3)
        strips = np.ascontiguousarray(strips, np.float32)
        count = strips.shape[0] * self.width - side + 1
        # As opaque records, patches are copied whole instead of number by number.
        record = np.dtype((np.void, self.size * strips.itemsize))
        self._records = np.ndarray((count,), record, strips, strides=strips.strides[1:2])

    def __getitem__(self, places: Places) -> Floats:
        """The patches at `places`, along a new last axis."""
        return self._records[places].view(np.float32).reshape(*places.shape, self.size)

    def spread(self, places: Places, values: Floats) -> tuple[slice, Floats]:
        """The picture's rows that `places` touch, and the sum there of `values` put in place."""
        from scipy.sparse import csc_array

        side, width = self.side, self.width
        top = int(places.min()) // width
        rows = int(places.max()) // width + 1 - top
        targets = ((places.reshape(-1, 1) - top * width) + np.arange(side)).astype(np.int32).ravel()
        # A sparse product is the quickest scatter that NumPy and SciPy have.
        entries = (
            np.ones(len(targets), np.float32),
            targets,
            np.arange(len(targets) + 1, dtype=np.int32),
        )
        scatter = csc_array(entries, (rows * width, len(targets)))
        strips = (scatter @ values.reshape(len(targets), -1)).reshape(rows, width, -1, side)
        total = np.zeros((self.planes, rows + side - 1, width), np.float32)
        for below in range(side):
            total[:, below : below + rows] += strips[..., below].transpose(2, 0, 1)
        return slice(top, top + rows + side - 1), total

    def coverage(self, places: Places) -> Floats:
        """How many of the patches at `places` hold each pixel, as H×W."""
        shape = self.height, self.width
        starts = np.bincount(places.ravel(), minlength=shape[0] * shape[1]).astype(np.float32)
        starts = starts.reshape(shape)
        across = starts.copy()
        for shift in range(1, self.side):
            across[:, shift:] += starts[:, :-shift]
        counts = across.copy()
        for shift in range(1, self.side):
            counts[shift:] += across[:-shift]
        return counts


class Matcher:
    """Groups the patches of `picture`. A group's leader is on a grid of step `stride` that starts
    at `offset` and is pulled in at the edges, so that the leaders alone cover the picture."""

    def __init__(
        self, picture: Floats, side: int, stride: int, window: int, offset: tuple[int, int]
    ) -> None:
        # Distances come from differences of products, which a large mean would drown.
        picture = picture - picture.mean(axis=(1, 2), keepdims=True)
        self._patches = Patches(picture, side)
        self._half_energy = _box_sums(np.square(picture).sum(axis=0) / 2, side).ravel()
        _, height, width = picture.shape
        rows, tops, tall = _tiles_along(height - side + 1, stride, window, offset[0])
        columns, lefts, wide = _tiles_along(width - side + 1, stride, window, offset[1])
        self._corners = np.add.outer(tops * width, lefts).ravel()
        self._window = np.add.outer(np.arange(tall) * width, np.arange(wide)).ravel()
        leaders = rows[:, None, :, None] * wide + columns[None, :, None, :]
        self._leaders = leaders.reshape(len(self._corners), TILE * TILE)
        """Where in its tile's window each leader is."""
        self.tiles = len(self._corners)

    def groups(self, tiles: slice, members: int) -> Places:
        """A row for each leader in `tiles`: it and its nearest, `members` in all, in any order."""
        corners, leaders = self._corners[tiles, None], self._leaders[tiles]
        places, tile = corners + self._window, np.arange(len(corners))[:, None]
        count, members = len(self._window), min(members, len(self._window))
        candidates = self._patches[places]
        leading = candidates[tile, leaders]
        distances = np.empty((*leaders.shape, count), np.float32)
        for start in range(0, count, _CANDIDATES_AT_ONCE):
            part = slice(start, start + _CANDIDATES_AT_ONCE)
            np.matmul(leading, candidates[:, part].mT, out=distances[..., part])
        np.subtract(self._half_energy[places][:, None], distances, out=distances)
        distances += self._half_energy[places[tile, leaders]][..., None]
        # Positive floats are ordered as their bits are. With the candidate's number in the lowest
        # bits, a partition does an argpartition's work several times faster, and has no ties.
        keys, number_bits = distances.view(np.int32), (1 << count.bit_length()) - 1
        keys[tile, np.arange(TILE * TILE), leaders] = np.iinfo(np.int32).min
        keys &= ~number_bits
        keys |= np.arange(count, dtype=np.int32)
        keys.partition(members - 1)
        nearest = corners[..., None] + self._window[keys[..., :members] & number_bits]
        # A tile at the edge is filled up with repeats of its last leader.
        first = (leaders[:, :, None] == leaders[:, None]).argmax(axis=2) == np.arange(TILE * TILE)
        return nearest[first]


def _tiles_along(places: int, stride: int, window: int, offset: int) -> tuple[Places, Places, int]:
    """Along one axis: each tile's leaders within its window, where that starts, and its length."""
    leaders = np.unique(np.arange(offset - stride, places + stride, stride).clip(0, places - 1))
    leaders = np.pad(leaders, (0, -len(leaders) % TILE), "edge").reshape(-1, TILE)
    length = min(window, places)
    starts = ((leaders[:, 0] + leaders[:, -1] + 1 - length) // 2).clip(0, places - length)
    return leaders - starts[:, None], starts, length


def _box_sums(values: Floats, side: int) -> Floats:
    """The sum over the square that starts at each pixel."""
    across = values.copy()
    for shift in range(1, side):
        across[:, :-shift] += values[:, shift:]
    sums = across.copy()
    for shift in range(1, side):
        sums[:-shift] += across[shift:]
    return sums


@functools.cache
def folds(squarings: int) -> tuple[float, ...]:
    """The a of each squaring."""
    return ((_EARLY_FOLD,) * squarings + _LAST_FOLDS)[-squarings:]


def reach(squarings: int) -> float:
    """c: the largest eigenvalue of G that so many squarings can take."""
    return math.prod(2 * (1 + fold) for fold in folds(squarings))


_REACHES = np.array([reach(count) for count in range(_FEWEST_SQUARINGS, _MOST_SQUARINGS + 1)])


def noise_in(groups: Floats, threshold: float) -> Floats:
    """exp(−G)·Y, nearly, with G = YYᵀ/threshold², for each Y of a stack with a patch to a row.

    That is all of a singular value far below the threshold, and none of one far above. An SVD of
    each group would cost over ten times as much as these products.
    """
    # NumPy multiplies a stack by its own transpose more slowly than by a copy.
    gram = groups @ (groups * np.float32(threshold**-2)).mT
    flat = gram.reshape(len(gram), -1)
    bounds = np.sqrt(np.einsum("gi,gi->g", flat, flat))
    grades = np.searchsorted(_REACHES[:-1], bounds)
    # A group beyond the longest reach has its threshold raised to fit.
    scales = np.maximum(_REACHES[grades], bounds)
    for grade in np.unique(grades):
        chosen = np.flatnonzero(grades == grade)
        gram[chosen] = _decay(gram[chosen], scales[chosen], _FEWEST_SQUARINGS + int(grade))
    return gram @ groups


def _decay(gram: Floats, scales: Floats, squarings: int) -> Floats:
    """About exp(−G), overwriting G. Factors common to a whole matrix are all applied first."""
    gain = 1.0
    gains = []
    for fold in reversed(folds(squarings)):
        gain = math.sqrt(gain)
        gains.append(gain)
        gain *= 1 + fold
    result, spare = gram, np.empty_like(gram)
    result *= (-gain / scales).astype(np.float32)[:, None, None]
    _diagonals(result)[:] += gain
    for fold, factor in zip(folds(squarings), reversed(gains), strict=True):
        if fold:
            _diagonals(result)[:] -= factor * fold
        result, spare = np.matmul(result, result, out=spare), result
    return result


def _diagonals(stack: Floats) -> Floats:
    return stack.reshape(len(stack), -1)[:, :: stack.shape[1] + 1]


def _centring(patches: Patches) -> Floats:
    """The matrix that takes from a patch its mean in each plane."""
    plane = np.arange(patches.size) // patches.side % patches.planes
    means = (plane[:, None] == plane) / patches.side**2
    return (np.eye(patches.size) - means).astype(np.float32)


def _threads() -> int:
    """One to a core, unless the cores are already shared out between processes."""
    limit = os.environ.get("OMP_NUM_THREADS", "")
    cores = int(limit) if limit.isdecimal() else os.cpu_count()
    return min(cores or 1, _MOST_THREADS)
