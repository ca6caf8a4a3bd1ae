"""Least squares on a support, by conjugate gradients on FᵀF·x = Fᵀb."""

import numpy as np

from miqp_studio.interruption import check_interruption
from miqp_studio.sensing.arrays import Floats, Mask, energy
from miqp_studio.sensing.operators import Operator

# By bytes per number: the relative gradient at which to end, and the most steps to take.
_PRECISION = {4: (1e-6, 100), 8: (1e-13, 1000)}


class ConjugateGradients:
    """Approaches argmin ‖b − Fx‖ over the x that vanish off `support`, starting from zero, so
    that a support larger than m gives the shortest solution."""

    def __init__(self, operator: Operator, back_projection: Floats, support: Mask) -> None:
        self._operator = operator
        self._mask = support.astype(operator.dtype)
        self._gradient = back_projection * self._mask
        self._direction = self._gradient.copy()
        self._first_energy = self._energy = energy(self._gradient)
        self._tolerance, self.most_steps = _PRECISION[operator.dtype.itemsize]
        self.x = np.zeros_like(self._gradient)

    @property
    def solved(self) -> bool:
        """Whether the gradient is down to rounding; further steps would only amplify that."""
        return self._energy <= self._tolerance**2 * self._first_energy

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
        self._gradient -= length * curved
        previous, self._energy = self._energy, energy(self._gradient)
        self._direction *= self._energy / previous
        self._direction += self._gradient


class Refit:
    """The least-squares x on a support that keeps changing."""

    def __init__(self, operator: Operator, b: Floats) -> None:
        self._operator = operator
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
        solution = ConjugateGradients(self._operator, self._back_projection, support)
        for _ in range(solution.most_steps):
            check_interruption()
            if solution.solved:
                break
            solution.step()
        self.x = solution.x
