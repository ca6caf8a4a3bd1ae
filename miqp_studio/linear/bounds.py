"""Estimates of M, the bound on the entries of x."""

import numpy as np

from miqp_studio.linear.columns import Columns
from miqp_studio.sensing.arrays import Floats, peak
from miqp_studio.sensing.operators import Operator

MARGIN = 1.5
"""Too large an M only costs iterations; too small a one ruins the answer."""
BINDING = 0.95
"""An entry of this share of M may have been held down by it."""
_SHIFT = 1e-6


def first_bound(operator: Operator, b: Floats) -> float:
    """The shortest solution of Fx = b keeps about m/n of each entry of a sparse one."""
    return _bound(operator, b, len(b), _SHIFT)


def roomy_bound(columns: Columns, b: Floats, shift: float = _SHIFT) -> float:
    """The same, with m counting only the directions that F measures more strongly than `shift`."""
    squares = columns.singular_values**2
    return _bound(columns.operator, b, float(np.sum(squares / (squares + shift))), shift)


def _bound(operator: Operator, b: Floats, rank: float, shift: float) -> float:
    n = operator.shape[1]
    shortest = operator.correction(b, shift)(np.zeros(n))
    return MARGIN * peak(shortest) * max(1, n / rank) or 1.0
