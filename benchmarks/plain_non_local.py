"""The non-local method as one would first write it in NumPy: the yardstick for our speed.

It runs 100 iterations of TV and 60 of plug-and-play ADMM. A group is a 6×6 patch on a stride of 5
with its 24 nearest within 14 pixels, matched again every 5 iterations.
"""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from miqp_studio.sensing.arrays import Floats
from miqp_studio.sensing.operators import Operator

_SIDE, _STRIDE, _MEMBERS, _RADIUS, _TILE = 6, 5, 24, 14, 6
_TV_STEP = 8


def plain_non_local(
    operator: Operator, b: Floats, shape: tuple[int, int], first: float, last: float
) -> Floats:
    """σ falls from `first` to `last`."""

    def project(x: Floats) -> Floats:
        return x + operator.rmatvec(b - operator.matvec(x.ravel())).reshape(shape)

    x = _tv(project, shape)
    u = np.zeros_like(x)
    for iteration, sigma in enumerate(np.geomspace(first, last, 60).tolist()):
        if iteration % 5 == 0:
            pixels = _match(x)
            overlaps = np.bincount(pixels.ravel()).astype(np.float32).reshape(shape)
        z = project(x - u)
        x = _denoised_sum(z + u, pixels, sigma) / overlaps
        u += z - x
    return project(x)


def _tv(project: Callable[[Floats], Floats], shape: tuple[int, int]) -> Floats:
    x = ahead = project(np.zeros(shape, np.float32))
    p = np.zeros((2, *shape), np.float32)
    for _ in range(100):
        p[0, :-1] += np.diff(ahead, axis=0) / (8 * _TV_STEP)
        p[1, :, :-1] += np.diff(ahead, axis=1) / (8 * _TV_STEP)
        p /= np.maximum(1, np.sqrt(np.square(p).sum(axis=0)))
        divergence = p[0] - np.roll(p[0], 1, 0) + p[1] - np.roll(p[1], 1, 1)
        new = project(x + _TV_STEP * divergence)
        x, ahead = new, 2 * new - x
    return x


def _match(x: Floats) -> np.ndarray:
    """The flat index of every pixel of every member of every group."""
    patches = sliding_window_view(x, (_SIDE, _SIDE))
    corners = []
    for rows, near_rows in _tiles(patches.shape[0]):
        for columns, near_columns in _tiles(patches.shape[1]):
            leaders = patches[np.ix_(rows, columns)].reshape(-1, _SIDE**2)
            others = patches[np.ix_(near_rows, near_columns)].reshape(-1, _SIDE**2)
            distances = np.square(others).sum(axis=1) - 2 * leaders @ others.T
            down = np.abs(rows[:, None] - near_rows)[:, None, :, None]
            across = np.abs(columns[:, None] - near_columns)[None, :, None, :]
            apart = np.maximum(down, across).reshape(distances.shape)
            distances[apart > _RADIUS], distances[apart == 0] = np.inf, -np.inf
            nearest = np.argpartition(distances, _MEMBERS - 1)[:, :_MEMBERS]
            corners.append(np.add.outer(near_rows * x.shape[1], near_columns).ravel()[nearest])
    within = np.add.outer(np.arange(_SIDE) * x.shape[1], np.arange(_SIDE)).ravel()
    return np.concatenate(corners)[..., None] + within


def _tiles(places: int) -> list[tuple[np.ndarray, np.ndarray]]:
    leaders = np.unique([*range(0, places, _STRIDE), places - 1])
    tiles = np.split(leaders, range(_TILE, len(leaders), _TILE))
    return [
        (tile, np.arange(max(tile[0] - _RADIUS, 0), min(tile[-1] + _RADIUS + 1, places)))
        for tile in tiles
    ]


def _denoised_sum(noisy: Floats, pixels: np.ndarray, sigma: float) -> Floats:
    groups = noisy.ravel()[pixels]
    centred = groups - groups.mean(axis=1, keepdims=True)
    gram = centred @ centred.mT / (sigma * (_MEMBERS**0.5 + _SIDE)) ** 2
    groups -= np.linalg.inv(gram @ gram + np.eye(_MEMBERS, dtype=np.float32)) @ centred
    total = np.bincount(pixels.ravel(), groups.ravel())
    return total.astype(np.float32).reshape(noisy.shape)
