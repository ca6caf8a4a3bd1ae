"""Array types, and the reductions that every solver needs."""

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


def peak(vector: Floats) -> float:
    """‖vector‖∞, without a temporary array."""
    return max(float(vector.max()), -float(vector.min()))
