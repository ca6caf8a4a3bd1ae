"""From a named mask to its points."""

import numpy as np

from miqp_studio.instruments.masks.kind import Grid
from miqp_studio.instruments.masks.registry import MASKS
from miqp_studio.sensing.arrays import Mask
from miqp_studio.sensing.counting import share
from miqp_studio.sensing.streams import Stream


def draw_mask(
    name: str,
    shape: tuple[int, int],
    ratio: float,
    seed: int,
    symmetric: bool = False,
    within: Mask | None = None,
) -> Mask:
    """As near to ratio·n points as the mask's form allows, all of them `within`, and with DC."""
    rank = np.array(MASKS[name].rank(Grid(shape), ratio, Stream.ROWS.of(seed)), float)
    # Without DC, nothing would say how bright the picture is.
    rank[rank.shape[0] // 2, rank.shape[1] // 2] = rank.min()
    rank = np.broadcast_to(rank, shape)
    if symmetric:
        rank = np.minimum(rank, mirrored(rank))
    if within is not None:
        rank = np.where(within, rank, np.inf)
    m = share(ratio, rank.size)
    last = np.partition(rank, m - 1, axis=None)[m - 1]
    fewer, more = rank < last, rank <= last
    short, excess = m - np.count_nonzero(fewer), np.count_nonzero(more) - m
    return fewer if np.isinf(last) or (short < excess and fewer.any()) else more


def mirrored(values: np.ndarray) -> np.ndarray:
    """Each point of k-space swapped with the one opposite it through DC."""
    return np.roll(values[::-1, ::-1], [1 - side % 2 for side in values.shape], (0, 1))
