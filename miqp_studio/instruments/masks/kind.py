"""What a named mask is."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from miqp_studio.sensing.arrays import Floats


class Grid:
    """The points of k-space, counted from its centre."""

    def __init__(self, shape: tuple[int, int]) -> None:
        height, width = self.shape = shape
        self.rows = (np.arange(height) - height // 2)[:, None]
        self.columns = np.arange(width) - width // 2

    def frequency(self) -> Floats:
        """In cycles per pixel."""
        return np.hypot(self.rows / self.shape[0], self.columns / self.shape[1])

    def polar(self) -> tuple[Floats, Floats]:
        """The radius, in points, and the angle."""
        return np.hypot(self.rows, self.columns), np.arctan2(self.rows, self.columns)


@dataclass(frozen=True)
class MaskKind:
    name: str
    label: str
    summary: str
    rank: Callable[[Grid, float, np.random.Generator], Floats]
    """Given m/n, a number for each point (or each row). The lowest are measured, equal ones all or
    none, and infinite ones never."""
    fault: str = ""
    """What defeats every method on k-space sampled like this."""


def steepness_for(density: Callable[[float], Floats], ratio: float) -> float:
    """The value, from 1e-9 to 1e9, at which a density that falls with it averages `ratio`."""
    low, high = -9.0, 9.0
    for _ in range(24):
        middle = (low + high) / 2
        low, high = (middle, high) if density(10**middle).mean() > ratio else (low, middle)
    return 10**high


def thinned(values: Floats) -> Floats:
    """Enough of a grid's values to take a mean over."""
    return values[:: 1 + values.shape[0] // 96, :: 1 + values.shape[1] // 96]
