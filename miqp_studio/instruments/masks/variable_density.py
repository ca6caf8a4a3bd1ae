"""Random points, denser towards the centre."""

import numpy as np

from miqp_studio.instruments.masks.kind import Grid, MaskKind
from miqp_studio.sensing.arrays import Floats

# In cycles per pixel: the density has halved by here.
_KNEE = 0.06


def _rank(grid: Grid, ratio: float, rng: np.random.Generator) -> Floats:
    return rng.random(grid.shape) * (1 + (grid.frequency() / _KNEE) ** 2)


VARIABLE_DENSITY = MaskKind(
    "variable-density",
    "Variable density",
    "Random points, denser at the centre, where a picture's energy is.",
    _rank,
)
