"""Evenly spaced rows."""

import numpy as np

from miqp_studio.instruments.masks.kind import Grid, MaskKind
from miqp_studio.sensing.arrays import Floats


def _rank(grid: Grid, ratio: float, rng: np.random.Generator) -> Floats:
    return np.where(grid.rows % round(1 / ratio) == 0, 0, np.inf)


EVERY_NTH = MaskKind(
    "every-nth",
    "Every nth row",
    "Evenly spaced rows: the picture folds over itself, and no method can unfold it.",
    _rank,
    "The mask is at fault: evenly spaced rows fold the picture into ghosts that fit the "
    "measurements as well as it does. Try a random mask.",
)
