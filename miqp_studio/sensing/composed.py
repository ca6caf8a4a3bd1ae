"""An operator on pixels seen from the wavelet coefficients, and the other way round."""

from collections.abc import Callable

from miqp_studio.sensing.arrays import Floats
from miqp_studio.sensing.operators import Correction, Operator


class Composed(Operator):
    """F = A·Ψ, where both have orthonormal rows, so that F has them too."""

    orthonormal = True

    def __init__(
        self,
        outer: Operator,
        forward: Callable[[Floats], Floats],
        adjoint: Callable[[Floats], Floats],
        n: int,
    ) -> None:
        """`forward` is Ψ on vectors of length n, and `adjoint` is Ψᵀ. Both return new memory,
        and `adjoint` may overwrite what it is given."""
        self._outer, self._forward, self._adjoint = outer, forward, adjoint
        self.shape, self.dtype = (outer.shape[0], n), outer.dtype

    def matvec(self, x: Floats) -> Floats:
        return self._outer.matvec(self._forward(x))

    def rmatvec(self, y: Floats) -> Floats:
        return self._adjoint(self._outer.rmatvec(y))

    def normal(self, x: Floats) -> Floats:
        return self._adjoint(self._outer.normal(self._forward(x)))

    def correction(self, b: Floats, shift: float, gain: float = 1.0) -> Correction:
        if self._outer.shape[1] == self.shape[1]:
            inner = self._outer.correction(b, shift, gain)
            return lambda p: self._adjoint(inner(self._forward(p)))
        inner = self._outer.correction(b, shift)

        # Ψ drops part of p, which the correction must leave as it is.
        def correct(p: Floats) -> Floats:
            p *= gain
            seen = self._forward(p)
            move = inner(seen.copy())
            move -= seen
            p += self._adjoint(move)
            return p

        return correct
