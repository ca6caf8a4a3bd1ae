"""The order of a map's cells: first those that say most of where success turns into failure."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

Index: TypeAlias = tuple[int, int]
"""A cell's column and row."""

# Even where all the neighbours agree, a wide gap may hide an island.
_LEAST_DOUBT = 0.01


def coarse_to_fine(grid: int) -> list[Index]:
    """Every cell, those of the coarsest lattice first."""

    def fineness(index: Index) -> int:
        either = index[0] | index[1]
        return -(either & -either or grid)

    return sorted(((column, row) for column in range(grid) for row in range(grid)), key=fineness)


def along_edges(fails: Mapping[Index, bool], grid: int) -> list[Index]:
    """The cells with a neighbour that is predicted to end the other way, from coarse to fine."""

    def is_on_edge(column: int, row: int) -> bool:
        own = fails[column, row]
        around = ((column - 1, row), (column + 1, row), (column, row - 1), (column, row + 1))
        return any(fails.get(each, own) != own for each in around)

    return [index for index in coarse_to_fine(grid) if is_on_edge(*index)]


def most_telling(failures: Mapping[Index, float], empty: Sequence[Index], grid: int) -> Index:
    """The empty cell whose finished neighbours disagree most, and that is far from any other.

    `failures` run from 0 to 1. A cell that is in neither is being computed.
    """
    places, values = np.array(empty), np.array(list(failures.values()))
    taken = np.ones((grid, grid), bool)
    taken[tuple(places.T)] = False
    weights = _squared_distances(places, np.array(list(failures))) ** -2.0
    weights /= weights.sum(axis=1, keepdims=True)
    doubt = np.sqrt(np.maximum(weights @ values**2 - (weights @ values) ** 2, 0))
    gap = _squared_distances(places, np.argwhere(taken)).min(axis=1)
    return empty[int(np.argmax((doubt + _LEAST_DOUBT) * gap**0.25))]


def _squared_distances(these: np.ndarray, those: np.ndarray) -> np.ndarray:
    return np.square(these[:, None] - those).sum(axis=2)
