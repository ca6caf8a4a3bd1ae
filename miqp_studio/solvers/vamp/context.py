"""What the coefficients around a wavelet coefficient say about it.

No coefficient is part of its own context. Its noise is then independent of the prior that it is
given, which keeps the denoiser's slope, and so VAMP's Onsager term, right.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from miqp_studio.sensing.arrays import Floats
from miqp_studio.sensing.wavelets import Band

CLASSES = 16
"""How many classes of context each level has."""
_SMALLEST_SIDE = 8
"""A narrower band has too few coefficients to learn a context from."""

# Activity is z⁴/(z⁴ + 2.5⁴): near 0 for noise and near 1 for a clear coefficient.
_HALF_ACTIVE = 2.5**4
_ACTIVITY_OF_NOISE = 0.05
_FITTED_COEFFICIENTS = 16384
_RIDGE = 3.0
_PLANES = 11
_RANKS = CLASSES // 2
# Four values of pure noise have a spread of about this.
_SPREAD_OF_NOISE = 0.7


class DetailContext:
    """Sorts detail coefficients into classes by the activity that their surroundings predict."""

    def __init__(self, details: Sequence[Band]) -> None:
        self._levels = [
            _Level(details[first : first + 3])
            for first in range(0, len(details), 3)
            if min(details[first].shape) >= _SMALLEST_SIDE
        ]
        self._planes = np.empty(_PLANES * math.prod(details[-1].shape), np.float32)

    def classify(self, squares: Floats, out: NDArray[np.uint8]) -> None:
        """Write each class into `out`, given every z². Bands that are too small are left alone."""
        for level in self._levels:
            level.observe(squares)
        for depth, level in enumerate(self._levels):
            for side, band in enumerate(level.bands):
                excess = _predict(self._features(depth, side))
                excess -= _ACTIVITY_OF_NOISE
                rank = np.sqrt(excess.clip(0, 0.99, out=excess), out=excess)
                np.multiply(rank, CLASSES, out=band.of(out), casting="unsafe")

    def _features(self, depth: int, side: int) -> Floats:
        """A plane for the band's own activity, then one for each thing that predicts it."""
        level = self._levels[depth]
        activity, boxes = level.activity, level.boxes
        height, width = level.shape
        planes = self._planes[: _PLANES * height * width].reshape(_PLANES, height, width)
        planes[0] = activity.band(side)
        planes[1] = 1
        np.subtract(boxes.band(side), planes[0], out=planes[2])
        np.add(activity.band(side, -1), activity.band(side, 1), out=planes[3])
        np.add(activity.band(side, -width), activity.band(side, width), out=planes[4])
        np.add(boxes.band(side, -2), boxes.band(side, 2), out=planes[5])
        np.add(boxes.band(side, -2 * width), boxes.band(side, 2 * width), out=planes[6])
        np.add(activity.band(side - 1), activity.band(side - 2), out=planes[7])
        np.add(boxes.band(side - 1), boxes.band(side - 2), out=planes[8])
        used = 9
        if depth > 0:
            parents = self._levels[depth - 1].boxes.band(side)
            planes[used].reshape(-1, 2, width)[:] = parents.repeat(2, axis=1)[:, None]
            used += 1
        if depth + 1 < len(self._levels):
            children = self._levels[depth + 1].boxes.band(side)
            np.add(children[::2, ::2], children[1::2, 1::2], out=planes[used])
            used += 1
        return planes[:used]


class _Strip:
    """A level's three bands, row after row between margins of zeros, so that every coefficient's
    neighbour is one contiguous slice. Rows run on into each other, which only blurs the edges."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self._shape, self._size, self._margin = shape, math.prod(shape), 2 * shape[1]
        self._values = np.zeros(3 * self._size + 2 * self._margin, np.float32)

    def whole(self, shift: int = 0) -> Floats:
        start = self._margin + shift
        return self._values[start : start + 3 * self._size]

    def band(self, side: int, shift: int = 0) -> Floats:
        start = self._margin + side % 3 * self._size + shift
        return self._values[start : start + self._size].reshape(self._shape)


class _Level:
    """The activity of one level, and its sums over 3×3 boxes."""

    def __init__(self, bands: Sequence[Band]) -> None:
        self.bands, self.shape = bands, bands[0].shape
        self.activity, self.boxes = _Strip(self.shape), _Strip(self.shape)

    def observe(self, squares: Floats) -> None:
        width, span = self.shape[1], slice(self.bands[0].span.start, self.bands[-1].span.stop)
        activity, boxes = self.activity.whole(), self.boxes.whole()
        np.square(squares[span], out=activity)
        activity /= np.add(activity, _HALF_ACTIVE, out=boxes)
        columns = self.activity.whole(-width) + self.activity.whole(width)
        columns += activity
        boxes[:] = columns
        boxes[1:] += columns[:-1]
        boxes[:-1] += columns[1:]


def _predict(planes: Floats) -> Floats:
    """The least-squares prediction of the first plane from the others."""
    rows = planes[:, :: max(1, planes[0].size // _FITTED_COEFFICIENTS)].transpose(1, 0, 2)
    # Row by row, the products are too small for BLAS to share between threads.
    products = (rows[:, 1:] @ rows.transpose(0, 2, 1)).sum(axis=0).astype(np.float64)
    weights = np.linalg.solve(products[:, 1:] + _RIDGE * np.eye(len(products)), products[:, 0])
    return np.einsum("j,jhw->hw", weights.astype(np.float32), planes[1:])


def guess_from_neighbours(z: Floats) -> tuple[Floats, NDArray[np.uint8]]:
    """A guess at each coefficient of the approximation band, and a class for how far to trust it.

    That band is a small copy of the picture, so neighbours tell a value and not only a size.
    The guess is the mean of the four neighbours, or zero if they scatter widely about that mean, as
    they do where the k-term picture has dropped part of the band.
    """
    if min(z.shape) < _SMALLEST_SIDE:
        return np.zeros(z.size, np.float32), np.zeros(z.size, np.uint8)
    mean, mean_square = _neighbour_mean(z), _neighbour_mean(z * z)
    smooth = mean**2 > 2 * (mean_square - mean**2)
    guess = mean * smooth
    spread = (mean_square - guess**2) / _SPREAD_OF_NOISE
    ranks = np.log2(spread.clip(1, 2 ** (_RANKS - 1))) + _RANKS * smooth
    return guess.astype(np.float32).reshape(-1), ranks.astype(np.uint8).reshape(-1)


def _neighbour_mean(values: Floats) -> Floats:
    total = np.zeros(values.shape)
    for along, source in ((total, values), (total.T, values.T)):
        along[1:] += source[:-1]
        along[:-1] += source[1:]
        along[0] += source[1]
        along[-1] += source[-2]
    return total / 4
