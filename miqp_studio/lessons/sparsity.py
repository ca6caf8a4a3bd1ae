"""Why recovery is possible, first half: a few wavelet coefficients hold nearly all of a picture."""

from typing import NamedTuple

import numpy as np

from miqp_studio.problems.imaging import ImagingProblem
from miqp_studio.problems.quality import psnr
from miqp_studio.sensing.arrays import Floats

_CURVE_POINTS = 300


class KTerms(NamedTuple):
    k: int
    picture: Floats
    psnr: float
    energy_share: float
    smallest: float
    """The size of the last coefficient that is kept."""


class SortedCoefficients:
    """Those of the problem's picture; for a scan, of the picture that it gives with no solver."""

    def __init__(self, problem: ImagingProblem) -> None:
        self._basis = basis = problem.basis
        if (truth := problem.sparse_truth) is not None:
            self._original, self._coefficients = truth.original, truth.coefficients
        else:
            self._original = problem.zero_filled()
            self._coefficients = basis.analyse(self._original)
        self.n = n = basis.n
        self._order = np.argsort(-np.abs(self._coefficients), kind="stable")
        self._sizes = np.abs(self._coefficients[self._order])
        self._energies = np.cumsum(np.square(self._sizes, dtype=np.float64))
        spaced = (np.geomspace(1, n, _CURVE_POINTS), np.linspace(1, n, _CURVE_POINTS))
        self.ranks = np.unique(np.rint(spaced).astype(int))
        """From 1 to n: enough of them to draw the curve on an even or a logarithmic axis."""
        self.sizes = self._sizes[self.ranks - 1]

    def keep(self, k: int) -> KTerms:
        k = max(1, min(k, self.n))
        kept, largest = np.zeros_like(self._coefficients), self._order[:k]
        kept[largest] = self._coefficients[largest]
        picture, total = self._basis.synthesise(kept), self._energies[-1]
        share = float(self._energies[k - 1] / total) if total else 1.0
        return KTerms(k, picture, psnr(picture, self._original), share, float(self._sizes[k - 1]))
