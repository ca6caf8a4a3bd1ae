"""A prior learned from noisy values, and the posterior mean that it gives.

Everything is in units of the noise's deviation: z = x + N(0, 1). The prior is a spike at zero plus
pairs of Gaussian bumps at fixed places, and only their weights are learned, so it can take any
symmetric shape. Values are binned by size, so learning works on a histogram and the posterior is a
table look-up.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from miqp_studio.sensing.arrays import Floats

# The leading bits of the float32 z² + 1 are a logarithmic scale, with 8 bins to each doubling.
_DROPPED_BITS = 20
_BITS_OF_ONE = 0x3F800000 >> _DROPPED_BITS
_BINS = 97
LARGEST = 64.0
"""The z of the last bin. Anything larger is plainly signal, and is left as it is."""

_FIRST_BUMP = 1.5
_BUMP_RATIO = 1.5
_BUMP_WIDTH = 0.22
_BUMPS = 11
_EM_STEPS = 12
# Imagined values in each bump, so that one which has emptied can fill again.
_PSEUDO_COUNT = 0.05


class Mixture:
    """One set of weights for each of `classes` kinds of entry, carried from call to call."""

    def __init__(self, n: int, classes: int) -> None:
        self._weights = np.ones((classes, 1 + _BUMPS))
        self._weights[:, 0] = 4 * _BUMPS
        self._cells = np.empty(n, np.intp)

    def gains(
        self, squares: Floats, classes: NDArray[np.uint8] | None = None
    ) -> tuple[Floats, float]:
        """E[x | z]/z for each entry, and the mean of the slopes ∂E[x | z]/∂z.

        `squares` is z² in float32, for |z| up to `LARGEST`. The gains overwrite it.
        """
        squares += 1
        bins, cells = squares.view(np.int32), self._cells
        bins >>= _DROPPED_BITS
        bins -= _BITS_OF_ONE
        if classes is not None:
            bins += classes * np.int16(_BINS)
        cells[:] = bins
        counts = np.bincount(cells, minlength=len(self._weights) * _BINS).reshape(-1, _BINS)
        weights = self._learn(counts.astype(np.float64))

        z, likelihood, first_moment, second_moment = _tables()
        evidence = weights @ likelihood
        mean = weights @ first_moment / evidence
        # With unit noise, the slope of the posterior mean is the posterior variance.
        slope = weights @ second_moment / evidence - mean**2
        gain = mean / z
        gain[:, -1] = slope[:, -1] = 1
        gains = gain.astype(np.float32).take(cells, out=squares, mode="wrap")
        return gains, float((counts * slope).sum()) / len(cells)

    def _learn(self, counts: Floats) -> Floats:
        """Expectation–maximisation. The weights are expected counts: their scale cancels."""
        likelihood, weights = _tables()[1], self._weights
        for _ in range(_EM_STEPS):
            weights = weights * (counts / (weights @ likelihood) @ likelihood.T)
            weights += _PSEUDO_COUNT
        self._weights = weights
        return weights


@cache
def _tables() -> tuple[Floats, Floats, Floats, Floats]:
    """Each bin's z, then by component and bin: p(z), p(z)·E[x | z] and p(z)·E[x² | z]."""
    edges = (np.arange(_BINS + 1, dtype=np.int32) + _BITS_OF_ONE) << _DROPPED_BITS
    sizes = np.sqrt(edges.view(np.float32).astype(np.float64) - 1)
    z = (sizes[:-1] + sizes[1:]) / 2
    places = np.append(0, _FIRST_BUMP * _BUMP_RATIO ** np.arange(_BUMPS))[:, None]
    variance = (_BUMP_WIDTH * places) ** 2
    centres = np.stack([places, -places])
    exponent = -0.5 * (z - centres) ** 2 / (variance + 1)
    # The limit keeps products with these clear of denormal numbers.
    density = np.exp(exponent.clip(-50, 0)) / np.sqrt(variance + 1)
    mean = (centres + variance * z) / (variance + 1)
    square = mean**2 + variance / (variance + 1)
    return z, density.sum(axis=0), (density * mean).sum(axis=0), (density * square).sum(axis=0)
