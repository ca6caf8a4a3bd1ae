"""A brush stroke on a mask."""

import numpy as np

from miqp_studio.sensing.arrays import Mask

Place = tuple[float, float]
"""Across and down, as fractions of the mask."""


def stroke(shape: tuple[int, int], start: Place, end: Place, width: float) -> Mask:
    """The points under a round brush that moves between two places.

    `width` is a fraction of the longer side. The thinnest brush still leaves an unbroken line.
    """
    size = np.array(shape[::-1])
    first, last = np.array(start) * size, np.array(end) * size
    move, radius = last - first, max(width * max(shape) / 2, 0.71)
    left, top = np.clip(np.minimum(first, last) - radius, 0, size).astype(int)
    right, bottom = np.clip(np.maximum(first, last) + radius + 1, 0, size).astype(int)
    across = np.arange(left, right) + 0.5 - first[0]
    down = np.arange(top, bottom)[:, None] + 0.5 - first[1]
    along = np.clip((across * move[0] + down * move[1]) / (move @ move or 1), 0, 1)
    covered = np.zeros(shape, bool)
    covered[top:bottom, left:right] = (
        np.hypot(across - along * move[0], down - along * move[1]) <= radius
    )
    return covered
