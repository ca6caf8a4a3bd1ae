"""Whole rows at random, denser towards the centre."""

import numpy as np

from miqp_studio.instruments.masks.kind import Grid, MaskKind
from miqp_studio.sensing.arrays import Floats

_KNEE = 0.06
# The share of the measured rows that lie side by side at the centre, as scanners take them.
_CENTRAL_SHARE = 1 / 3


def _rank(grid: Grid, ratio: float, rng: np.random.Generator) -> Floats:
    frequency = np.abs(grid.rows) / grid.shape[0]
    drawn = rng.random(frequency.shape) * (1 + (frequency / _KNEE) ** 2)
    return np.where(frequency <= _CENTRAL_SHARE * ratio / 2, frequency - 1, drawn)


LINES = MaskKind(
    "lines", "Lines", "Whole rows, denser at the centre: what a 2-D scan can do.", _rank
)
