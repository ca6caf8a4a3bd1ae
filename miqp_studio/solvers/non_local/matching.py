"""Finding, for each patch on a grid, the patches nearby that are most like it."""

import numpy as np

from miqp_studio.sensing.arrays import Floats
from miqp_studio.solvers.non_local.patches import Patches, Places

TILE = 3
"""The leaders in a square of this side search one window, so one matrix product serves them."""
# BLAS shares larger products between threads, which would compete with ours.
_CANDIDATES_AT_ONCE = 256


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
