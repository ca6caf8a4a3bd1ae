"""Array types, and the sums and counts that every solver needs."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Mask: TypeAlias = NDArray[np.bool_]


def energy(vector: Floats) -> float:
    """‖vector‖²."""
    if vector.dtype == np.float32:
        return float(np.dot(vector, vector))
    # BLAS splits long float64 sums between threads, so they would depend on the core count.
    return float(np.einsum("i,i->", vector, vector))


def energies(rows: Floats) -> Any:
    """The `energy` of a vector, or of each row of a stack of vectors."""
    if rows.ndim == 1:
        return energy(rows)
    if rows.dtype == np.float32:
        return np.array([energy(row) for row in rows])
    return np.einsum("ji,ji->j", rows, rows)


def counts(rows: Mask) -> Any:
    """How many entries are true in a mask, or in each row of a stack of masks."""
    if rows.ndim == 1:
        return int(np.count_nonzero(rows))
    return np.bitwise_count(np.packbits(rows, axis=1)).sum(axis=1, dtype=np.int64)


def peak(vector: Floats) -> float:
    """‖vector‖∞, without a temporary array."""
    return max(float(vector.max()), -float(vector.min()))


def length(vector: Floats, rows: int = 1) -> float:
    """√(‖vector‖²/rows), even where the square would overflow or vanish."""
    largest = peak(vector) if vector.size else 0.0
    return largest * math.sqrt(energy(vector / largest) / rows) if largest else 0.0


def share(fraction: float, n: int) -> int:
    """⌊fraction·n⌋ as in the paper, but at least 1, and safe from 0.29·100 = 28.999…."""
    return max(1, int(fraction * n + 1e-6))
