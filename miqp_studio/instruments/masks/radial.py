"""Evenly spaced lines through the centre."""

import numpy as np

from miqp_studio.instruments.masks.kind import Grid, MaskKind, steepness_for, thinned
from miqp_studio.sensing.arrays import Floats


def _rank(grid: Grid, ratio: float, rng: np.random.Generator) -> Floats:
    """The distance to the nearest spoke, with as many spokes as make each one point wide."""
    radius, angle = grid.polar()
    some = thinned(radius) + 1e-9
    gap = steepness_for(lambda gap: np.minimum(1, 1 / (gap * some)), ratio)
    gap = np.pi / max(1, round(np.pi / max(gap, 0.5 / radius.max())))
    # The small term settles ties, such as those along an axis, from the centre outwards.
    return radius * (np.abs(np.sin((angle + gap / 2) % gap - gap / 2)) + 1e-6)


RADIAL = MaskKind("radial", "Radial", "Spokes through the centre: the aliasing is streaks.", _rank)
