"""A run's scores, iteration by iteration."""

import os
from collections.abc import Iterable

import numpy as np

from miqp_studio.files import write_csv

POINT = np.dtype([("iteration", "<i8"), ("seconds", "<f8"), ("sse", "<f8"), ("mse", "<f8")])
COLUMNS = ("iteration", "seconds", "sse", "mse")


class CurveLog:
    """Grows by one point an iteration. Another thread may read `points` at any time."""

    def __init__(self) -> None:
        self._buffer = np.empty(256, POINT)
        self.points = self._buffer[:0]
        """An array of `POINT`, never written again."""

    def append(self, iteration: int, seconds: float, sse: float, mse: float) -> None:
        count = len(self.points)
        if count == len(self._buffer):
            self._buffer = np.concatenate([self._buffer, np.empty_like(self._buffer)])
        self._buffer[count] = (iteration, seconds, sse, mse)
        self.points = self._buffer[: count + 1]


def lasting_sse(curves: Iterable[np.ndarray]) -> float:
    """The top of an SSE axis. MDAL's first iterations score many times 1, and would flatten it."""
    return max([1.0, *(float(np.max(values[len(values) // 2 :])) for values in curves)])


def write_curves(path: str | os.PathLike[str], points: np.ndarray) -> None:
    write_csv(path, COLUMNS, points.tolist())
