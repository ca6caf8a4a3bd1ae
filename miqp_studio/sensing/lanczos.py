"""An operator's norm from a few products, where the power method would need dozens."""

import math
from collections.abc import Callable

import numpy as np

from miqp_studio.interruption import check_interruption

# Lanczos's estimate is from below, and a gradient step that is too long diverges.
_MARGIN = 1.02


def norm_bound(
    normal: Callable[[np.ndarray], np.ndarray], start: np.ndarray, steps: int = 10
) -> float:
    """‖A‖ or a little more, given x ↦ AᴴAx, which must leave x as it is."""
    vector, before = start / np.linalg.norm(start), np.zeros_like(start)
    tridiagonal, length = np.zeros((steps + 1, steps + 1)), 0.0
    for step in range(steps):
        check_interruption()
        rest = normal(vector) - length * before
        along = float(np.vdot(vector, rest).real)
        rest -= along * vector
        length = float(np.linalg.norm(rest))
        tridiagonal[step, step], tridiagonal[step + 1, step] = along, length
        if length <= 1e-5 * along:
            break
        vector, before = rest / length, vector
    return _MARGIN * math.sqrt(np.linalg.eigvalsh(tridiagonal[:steps, :steps])[-1])
