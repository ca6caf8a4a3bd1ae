"""A run's scores, iteration by iteration."""

import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from miqp_studio.files import write_csv


def point_type(curves: Sequence[str]) -> np.dtype:
    """One iteration's record. A score that does not apply to the method is NaN."""
    return np.dtype([("iteration", "<i8"), *((name, "<f8") for name in ("seconds", *curves))])


class CurveLog:
    """Grows by one point an iteration. Another thread may read `points` at any time."""

    def __init__(self, curves: Sequence[str]) -> None:
        self._curves = curves
        self._buffer = np.empty(256, point_type(curves))
        self.points = self._buffer[:0]
        """Never written again."""

    def append(self, iteration: int, seconds: float, values: Mapping[str, float]) -> None:
        count = len(self.points)
        if count == len(self._buffer):
            self._buffer = np.concatenate([self._buffer, np.empty_like(self._buffer)])
        scores = [values.get(name, math.nan) for name in self._curves]
        self._buffer[count] = (iteration, seconds, *scores)
        self.points = self._buffer[: count + 1]


def has_curve(points: np.ndarray, name: str) -> bool:
    return name in (points.dtype.names or ()) and len(points) > 0 and not np.isnan(points[name][-1])


def lasting_sse(curves: Iterable[np.ndarray]) -> float:
    """The top of an SSE axis. MDAL's first iterations score many times 1, and would flatten it."""
    return max([1.0, *(float(np.max(values[len(values) // 2 :])) for values in curves)])


def curve_rows(points: np.ndarray, columns: Sequence[str]) -> Iterator[tuple[float | None, ...]]:
    """The points as rows of a table, with None for what does not apply."""
    absent = [None] * len(points)
    return zip(
        *(points[name].tolist() if has_curve(points, name) else absent for name in columns),
        strict=True,
    )


def write_curves(path: str | os.PathLike[str], points: np.ndarray) -> None:
    columns = points.dtype.names or ()
    write_csv(path, columns, curve_rows(points, columns))
