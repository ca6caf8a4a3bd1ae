"""The τ of τ‖x‖₁ + ½‖b − Fx‖², from the measurements and their noise alone.

A small τ fits b well but moves x slowly, so τ starts high and falls to its last value.
"""

import math
from dataclasses import dataclass

from miqp_studio.sensing.arrays import energy, peak
from miqp_studio.solvers.input import SolverInput
from miqp_studio.solvers.sparsity import sizes

# For a sparse x, as shares of ‖Fᵀb‖∞, the τ that gives x = 0: the first τ, and the least.
_SPARSE_FIRST, _SPARSE_LEAST = 0.5, 1e-5
_SPARSE_STEPS = 170
# For a whole picture: shares of the largest detail of Fᵀb, and of its root mean square. Both are
# divided by m/n, since the fewer the measurements, the further Fᵀb is from the answer.
_PICTURE_FIRST, _PICTURE_LEAST = 0.05, 0.0004
_PICTURE_STEPS = 60
# τ reaches its last value within this share of the iteration limit.
_FALLING = 0.7


@dataclass(frozen=True)
class Schedule:
    """A geometric fall from `first` to `last`, which holds after `steps` iterations."""

    first: float
    last: float
    steps: int

    def at(self, iteration: int) -> float:
        if iteration > self.steps or self.first <= self.last:
            return self.last
        return self.first * (self.last / self.first) ** ((iteration - 1) / self.steps)


def schedule(given: SolverInput, strength: float) -> Schedule:
    if given.chosen_tau is not None:
        return Schedule(0.0, strength * given.chosen_tau, 0)
    m, n = given.operator.shape
    share, scale = min(1, m / n), given.scale
    seen = sizes(given.operator.rmatvec(given.b / scale), given.parts)
    if given.whole and given.basis is not None:
        details = given.ordering.undo(seen)[given.basis.bands[0].span.stop :]
        first, steps = min(1, _PICTURE_FIRST / share) * peak(details), _PICTURE_STEPS
        least = _PICTURE_LEAST / max(share, _PICTURE_FIRST) * math.sqrt(energy(seen) / len(seen))
        # Near the best over the samples at 20 and 30 dB, for m/n from 0.05 to 0.6.
        deviations = 0.45 + 0.5 * share
    else:
        first, steps = _SPARSE_FIRST * peak(seen), _SPARSE_STEPS
        # Without noise, a τ that is to show as too much must rise by more than the strength does.
        least = _SPARSE_LEAST * peak(seen) * max(1, strength)
        # The noise in Fᵀb is σ·√(m/n). The fewer the measurements, the more of it must be cut.
        deviations = math.sqrt(m / n) * (0.55 - 0.48 * math.log(share))
    last = max(least * scale, deviations * given.sigma)
    steps = min(steps, int(_FALLING * given.max_iter))
    return Schedule(strength * first * scale, strength * last, steps)
