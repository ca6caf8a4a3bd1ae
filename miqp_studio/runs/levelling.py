"""Noticing that a run has levelled off, so that the window need not sit through the rest.

This is no part of any method: it looks at the error, which a solver never sees.
"""

import numpy as np

from miqp_studio.runs.curves import has_curve
from miqp_studio.solvers.base import Solver

_FROM_ITERATION = 300
_CHECK_EVERY = 25
# A quarter of a decibel, which cannot be seen, over the whole second half of the run.
_FLAT = 1.06


def has_levelled_off(method: type[Solver], tol: float, points: np.ndarray) -> bool:
    if not method.advisor.levels_off or tol == 0:
        return False
    if len(points) < _FROM_ITERATION - 1 or (len(points) + 1) % _CHECK_EVERY:
        return False
    if not has_curve(points, "mse"):
        return False
    errors = points["mse"][len(points) // 2 :]
    return bool(errors.max() <= _FLAT * errors.min())
