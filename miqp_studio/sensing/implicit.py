"""A measurement matrix known only by its products: sparse, or a `LinearOperator`."""

from collections.abc import Callable

import numpy as np
import scipy

from miqp_studio.sensing.arrays import Floats, energy
from miqp_studio.sensing.operators import Correction, Operator

_INNER_TOLERANCE = 1e-8
_INNER_LIMIT = 500


class ImplicitOperator(Operator):
    """Solves with FFᵀ + shift·I by conjugate gradients, unless the rows prove orthonormal."""

    def __init__(
        self,
        shape: tuple[int, int],
        forward: Callable[[Floats], Floats],
        adjoint: Callable[[Floats], Floats],
    ) -> None:
        self.shape = shape
        self.dtype = np.dtype(np.float64)
        self._forward = forward
        self._adjoint = adjoint
        # A random vector is, with probability one, unchanged by FFᵀ only if FFᵀ = I.
        probe = np.random.default_rng(0).standard_normal(shape[0])
        self.orthonormal = energy(forward(adjoint(probe)) - probe) <= 1e-10 * energy(probe)

    def matvec(self, x: Floats) -> Floats:
        return self._forward(x)

    def rmatvec(self, y: Floats) -> Floats:
        return self._adjoint(y)

    def correction(self, b: Floats, shift: float, gain: float = 1.0) -> Correction:
        solve = self._gram_solver(shift)

        def correct(p: Floats) -> Floats:
            v = gain * p
            return v + self.rmatvec(solve(b - self.matvec(v)))

        return correct

    def _gram_solver(self, shift: float) -> Callable[[Floats], Floats]:
        if self.orthonormal:
            return lambda residual: residual / (1 + shift)
        m = self.shape[0]
        gram = scipy.sparse.linalg.LinearOperator(
            (m, m), lambda y: self.matvec(self.rmatvec(y)) + shift * y, dtype=self.dtype
        )
        previous = np.zeros(m)

        def solve(residual: Floats) -> Floats:
            nonlocal previous
            previous, _ = scipy.sparse.linalg.cg(
                gram, residual, x0=previous, rtol=_INNER_TOLERANCE, maxiter=_INNER_LIMIT
            )
            return previous

        return solve
