"""The priors' half of VAMP: from r = x + Gaussian noise to the posterior mean of x."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from miqp_studio.sensing.arrays import Floats
from miqp_studio.sensing.wavelets import Ordering, WaveletBasis
from miqp_studio.solvers.vamp.context import CLASSES, DetailContext, guess_from_neighbours

# The context costs as much as the rest of a call, and changes little from one to the next.
_CONTEXT_EVERY = 3
# The leading bits of the float32 z² + 1 are a logarithmic scale, with 8 bins to each doubling.
_DROPPED_BITS = 20
_BITS_OF_ONE = 0x3F800000 >> _DROPPED_BITS
_BINS = 97
_LARGEST = 64.0
"""The z of the last bin. Anything larger is plainly signal, and is left as it is."""

_FIRST_BUMP = 1.5
_BUMP_RATIO = 1.5
_BUMP_WIDTH = 0.22
_BUMPS = 11
_EM_STEPS = 12
# Imagined values in each bump, so that one which has emptied can fill again.
_PSEUDO_COUNT = 0.05


class VectorDenoiser:
    """One prior for every entry."""

    def __init__(self, n: int) -> None:
        self._mixture = Mixture(n, 1)

    def __call__(self, r: Floats, deviation: float) -> tuple[Floats, float]:
        """The posterior mean, and its mean slope."""
        gains, slope = self._mixture.gains(_squares(r, deviation, np.empty(len(r), np.float32)))
        return gains * r, slope


class PictureDenoiser:
    """A prior for each class of context in each level of the wavelet transform."""

    def __init__(self, basis: WaveletBasis, ordering: Ordering) -> None:
        self._ordering, (self._approximation, *details) = ordering, basis.bands
        n = details[-1].span.stop
        self._context = DetailContext(details)
        # An entry's class is its level's first class plus its rank within that level.
        self._levels = np.zeros(n, np.uint8)
        for index, band in enumerate(details):
            self._levels[band.span] = CLASSES * (1 + index // 3)
        self._mixture = Mixture(n, CLASSES * (1 + len(details) // 3))
        self._ranks = np.zeros(n, np.uint8)
        self._natural, self._work = np.empty(n, np.float32), np.empty(n, np.float32)
        self._calls = 0

    def __call__(self, r: Floats, deviation: float) -> tuple[Floats, float]:
        """The posterior mean, and its mean slope."""
        span = self._approximation.span
        self._work[:] = r
        natural = self._ordering.undo(self._work, out=self._natural)

        thumbnail = self._approximation.of(natural) / deviation
        guess, self._ranks[span] = guess_from_neighbours(thumbnail)
        guess *= deviation
        natural[span] -= guess
        squares = _squares(natural, deviation, out=self._work)
        if self._calls % _CONTEXT_EVERY == 0:
            self._context.classify(squares, out=self._ranks)
        self._calls += 1
        gains, slope = self._mixture.gains(squares, self._levels + self._ranks)
        natural *= gains
        natural[span] += guess
        return self._ordering.apply(natural), slope


def _squares(r: Floats, deviation: float, out: Floats) -> Floats:
    z = np.multiply(r, 1 / deviation, out=out)
    z.clip(-_LARGEST, _LARGEST, out=z)
    return np.square(z, out=z)


class Mixture:
    """A prior learned from z = x + N(0, 1), for each of `classes` kinds of entry.

    It is a spike at zero plus pairs of Gaussian bumps at fixed places, and only their weights are
    learned, from call to call, so it can take any symmetric shape. Values are binned by size, so
    learning works on a histogram and the posterior is a table look-up.
    """

    def __init__(self, n: int, classes: int) -> None:
        self._weights = np.ones((classes, 1 + _BUMPS))
        self._weights[:, 0] = 4 * _BUMPS
        self._cells = np.empty(n, np.intp)

    def gains(
        self, squares: Floats, classes: NDArray[np.uint8] | None = None
    ) -> tuple[Floats, float]:
        """E[x | z]/z for each entry, and the mean of the slopes ∂E[x | z]/∂z.

        `squares` is z² in float32, for |z| up to `_LARGEST`. The gains overwrite it.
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
