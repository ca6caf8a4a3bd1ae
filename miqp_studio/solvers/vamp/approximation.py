"""What its neighbours say about a coefficient of the approximation band.

That band is a small copy of the picture, so it is smooth and far from zero: its neighbours tell a
coefficient's value and not only its size. As with the details, the coefficient itself is left out.
"""

import numpy as np
from numpy.typing import NDArray

from miqp_studio.sensing.arrays import Floats
from miqp_studio.solvers.vamp.details import CLASSES, SMALLEST_SIDE

_RANKS = CLASSES // 2
# Four values of pure noise have a spread of about this.
_SPREAD_OF_NOISE = 0.7


def guess_from_neighbours(z: Floats) -> tuple[Floats, NDArray[np.uint8]]:
    """A guess at each coefficient, and a class that says how far to trust it.

    The guess is the mean of the four neighbours, or zero if they scatter widely about that mean, as
    they do where the k-term picture has dropped part of the band.
    """
    if min(z.shape) < SMALLEST_SIDE:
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
