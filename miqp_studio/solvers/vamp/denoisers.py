"""The priors' half of VAMP: from r = x + Gaussian noise to the posterior mean of x."""

import numpy as np

from miqp_studio.sensing.arrays import Floats
from miqp_studio.sensing.wavelets import Ordering, WaveletBasis
from miqp_studio.solvers.vamp.approximation import guess_from_neighbours
from miqp_studio.solvers.vamp.details import CLASSES, DetailContext
from miqp_studio.solvers.vamp.mixture import LARGEST, Mixture

# The context costs as much as the rest of a call, and changes little from one to the next.
_CONTEXT_EVERY = 3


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
    z.clip(-LARGEST, LARGEST, out=z)
    return np.square(z, out=z)
