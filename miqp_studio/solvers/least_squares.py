"""Least squares on a support, by conjugate gradients on FᵀF·x = Fᵀb."""

import math

import numpy as np

from miqp_studio.interruption import check_interruption
from miqp_studio.sensing.arrays import Floats, Mask, energy, peak
from miqp_studio.sensing.operators import Operator

# By bytes per number: the relative gradient at which to end, and the most steps to take.
_PRECISION = {4: (1e-6, 100), 8: (1e-13, 1000)}
# A move is all but unseen if F keeps less than this share of what it keeps of an average one.
_UNSEEN = 0.02
# Of ‖x‖: a move below this is not worth refusing.
_SLIGHT = 3e-3
# Of the misfit: the most that is put down to fitting noise.
_MOST_CHANCE = 0.25


class ConjugateGradients:
    """Approaches argmin ‖b − Fx‖ over the x that vanish off `support`, starting from zero, so
    that a support larger than m gives the shortest solution."""

    def __init__(self, operator: Operator, back_projection: Floats, support: Mask) -> None:
        self._operator = operator
        self._mask = support.astype(operator.dtype)
        self._gradient = back_projection * self._mask
        self._direction = self._gradient.copy()
        self._first_energy = self._energy = energy(self._gradient)
        self._tolerance, self._most_steps = _PRECISION[operator.dtype.itemsize]
        self.x = np.zeros_like(self._gradient)
        self.steps: list[tuple[float, float]] = []
        """By how much each lowered ‖b − Fx‖², and how far it moved x."""

    @property
    def solved(self) -> bool:
        """Whether the gradient is down to rounding; further steps would only amplify that."""
        return self._energy <= self._tolerance**2 * self._first_energy

    def run(self, steps: int | None = None) -> Floats:
        for _ in range(self._most_steps if steps is None else steps):
            check_interruption()
            if self.solved:
                break
            self.step()
        return self.x

    def step(self) -> None:
        if self.solved:
            return
        curved = self._operator.normal(self._direction)
        curved *= self._mask
        curvature = float(np.einsum("i,i->", self._direction, curved, dtype=np.float64))
        if curvature <= 0:
            self._energy = 0.0
            return
        length = self._energy / curvature
        self.x += length * self._direction
        self.steps.append((length * self._energy, length * math.sqrt(energy(self._direction))))
        self._gradient -= length * curved
        previous, self._energy = self._energy, energy(self._gradient)
        self._direction *= self._energy / previous
        self._direction += self._gradient


class Refit:
    """The least-squares x on a support that keeps changing."""

    def __init__(self, operator: Operator, b: Floats) -> None:
        self._operator, self._b = operator, b
        self._back_projection = operator.rmatvec(b)
        self.x = np.zeros_like(self._back_projection)

    def improve(self, support: Mask) -> None:
        """One step from the previous x: close enough to show, at a tenth of the cost."""
        mask = support.astype(self.x.dtype)
        self.x *= mask
        gradient = self._operator.normal(self.x)
        np.subtract(self._back_projection, gradient, out=gradient)
        gradient *= mask
        curvature = self._operator.measured_energy(gradient)
        if curvature > 0:
            gradient *= energy(gradient) / curvature
            self.x += gradient

    def solve(self, support: Mask) -> None:
        """The full solution. If interrupted, x stays as it was."""
        self.x = self._start(support).run()

    def solve_steadily(self, support: Mask, bound: float) -> bool:
        """`solve`, but short of any steps that only magnify noise. Return whether there were some.

        That happens when F can hardly tell some of the entries apart, as under evenly spaced
        lines of k-space: x then goes a long way to explain no more of b than chance would.
        """
        operator, solution = self._operator, self._start(support)
        (m, n), k, x = operator.shape, int(np.count_nonzero(support)), solution.run()
        steadier = None
        if 2 * k > m:
            # So many entries fit anything. The sign is then an x far beyond its bound.
            if self.x.any() and peak(x) > 2 * max(bound, peak(self.x)):
                steadier = self.x * support
        elif solution.steps:
            chance = min(2 * k / (m - k), _MOST_CHANCE) * energy(self._b - operator.matvec(x))
            allowed = max(chance / (_UNSEEN * m / n), _SLIGHT**2 * energy(x))
            gains, distances = np.cumsum(solution.steps[::-1], axis=0).T
            idle = int(np.count_nonzero(gains[:-1] <= chance))
            # The steps' lengths together bound the move, which mostly saves retracing them.
            if idle and distances[idle - 1] ** 2 > allowed:
                earlier = self._start(support).run(len(gains) - idle)
                steadier = earlier if energy(x - earlier) > allowed else None
        self.x = x if steadier is None else steadier
        return steadier is not None

    def _start(self, support: Mask) -> ConjugateGradients:
        return ConjugateGradients(self._operator, self._back_projection, support)
