"""Two spiral arms, whose turns draw apart on the way out."""

import numpy as np

from miqp_studio.instruments.masks.kind import Grid, MaskKind, steepness_for, thinned
from miqp_studio.sensing.arrays import Floats

_CLOSEST = 0.5


def _rank(grid: Grid, ratio: float, rng: np.random.Generator) -> Floats:
    """The distance to the nearest arm. At radius r they are ½(1 + (c·r)²) points apart."""
    radius, angle = grid.polar()
    some = thinned(radius)
    c = steepness_for(lambda c: np.minimum(1, 1 / (_CLOSEST * (1 + (c * some) ** 2))), ratio)
    arms_passed = np.arctan(c * radius) / (c * _CLOSEST) - angle / np.pi
    # Far out the arms run nearly straight outwards, and are no further apart than a half turn.
    apart = _CLOSEST * (1 + (c * radius) ** 2)
    spacing = 1 / np.hypot(1 / apart, 1 / (np.pi * radius + 1e-9))
    return np.abs((arms_passed + 0.5) % 1 - 0.5) * spacing + 1e-6 * radius


SPIRAL = MaskKind("spiral", "Spiral", "Two arms that wind outwards: the aliasing is swirls.", _rank)
