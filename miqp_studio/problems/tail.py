"""τ for a picture that is not sparse: its small coefficients act as noise."""

import math

import numpy as np

from miqp_studio.sensing.arrays import Floats, energy
from miqp_studio.solvers.registry import solver_class

# τ in multiples of the tail's deviation: near the best over the samples and m/n from 0.1 to 0.4. A
# method that selects a support must keep it small; the others do best fitting b well.
_SELECTING = 1.3
_OTHERS = 0.1


def tail_deviation(x: Floats, m: int) -> float:
    """m measurements pin down about m/4 coefficients; this is what all the rest add to each."""
    smaller = len(x) - max(1, m // 4)
    return math.sqrt(energy(np.partition(np.abs(x), smaller)[:smaller]) / len(x))


def tail_tau(tail: float, method: str) -> float:
    return tail * (_SELECTING if solver_class(method).selects_support else _OTHERS)
