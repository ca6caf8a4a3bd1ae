"""The lowest frequencies only."""

import numpy as np

from miqp_studio.instruments.masks.kind import Grid, MaskKind
from miqp_studio.sensing.arrays import Floats


def _rank(grid: Grid, ratio: float, rng: np.random.Generator) -> Floats:
    return grid.frequency()


CENTRE = MaskKind(
    "centre",
    "Centre",
    "Only the lowest frequencies: a low-resolution scan.",
    _rank,
    "The mask is the limit: it holds only the centre of k-space, so the finest detail left no "
    "trace in the measurements. Try variable density.",
)
