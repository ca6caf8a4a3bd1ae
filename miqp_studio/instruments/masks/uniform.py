"""Random points, all equally likely."""

import numpy as np

from miqp_studio.instruments.masks.kind import Grid, MaskKind
from miqp_studio.sensing.arrays import Floats


def _rank(grid: Grid, ratio: float, rng: np.random.Generator) -> Floats:
    return rng.random(grid.shape)


UNIFORM = MaskKind(
    "uniform",
    "Uniform",
    "Random points, all equally likely.",
    _rank,
    "The mask is at fault: uniform sampling misses most of the centre of k-space, where the "
    "picture's energy is. Try variable density.",
)
