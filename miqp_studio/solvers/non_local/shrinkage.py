"""Taking the weak singular values out of groups of patches, by matrix products alone.

Of a group Y with G = YYᵀ/θ², the part exp(−G)·Y is noise: all of a singular value far below θ, and
none of one far above. An SVD of each group would cost over ten times as much as these products.
"""

import functools
import math

import numpy as np

from miqp_studio.sensing.arrays import Floats

# exp(−G) is about I − G/c, squared log₂c times. Squaring (1 + a)·R − a·I instead of R multiplies c
# by 2(1 + a), but lifts eigenvalues near 0 to a², which the later, smaller a's press down again.
_LAST_FOLDS = (0.6, 0.35, 0.15, 0.0)
_EARLY_FOLD = 0.85
_FEWEST_SQUARINGS = 2
_MOST_SQUARINGS = 9
"""With more, float32 would lose the weak singular values beside the strong."""


@functools.cache
def folds(squarings: int) -> tuple[float, ...]:
    """The a of each squaring."""
    return ((_EARLY_FOLD,) * squarings + _LAST_FOLDS)[-squarings:]


def reach(squarings: int) -> float:
    """c: the largest eigenvalue of G that so many squarings can take."""
    return math.prod(2 * (1 + fold) for fold in folds(squarings))


_REACHES = np.array([reach(count) for count in range(_FEWEST_SQUARINGS, _MOST_SQUARINGS + 1)])


def noise_in(groups: Floats, threshold: float) -> Floats:
    """exp(−G)·Y, nearly, for each Y of a stack with a patch to a row."""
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
