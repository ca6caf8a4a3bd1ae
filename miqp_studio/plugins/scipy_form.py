"""An operator as a user's code gets it. It loads on first use, as `scipy.sparse` is slow to."""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator

from miqp_studio.interruption import check_interruption
from miqp_studio.sensing.arrays import Floats
from miqp_studio.sensing.operators import Operator


class UsersOperator(LinearOperator):
    """A real `LinearOperator`, with its `norm` and the `picture_shape` of its vectors."""

    def __init__(
        self, operator: Operator, picture_shape: tuple[int, ...] | None, transposed: bool = False
    ) -> None:
        super().__init__(operator.dtype, operator.shape[::-1] if transposed else operator.shape)
        self.picture_shape = picture_shape
        self._operator, self._transposed = operator, transposed
        self._forward = operator.rmatvec if transposed else operator.matvec
        self._backward = operator.matvec if transposed else operator.rmatvec

    @property
    def norm(self) -> float:
        """The largest singular value."""
        return float(self._operator.norm)

    def _matvec(self, x: np.ndarray) -> np.ndarray:
        return self._product(self._forward, x)

    def _rmatvec(self, y: np.ndarray) -> np.ndarray:
        return self._product(self._backward, y)

    def _transpose(self) -> "UsersOperator":
        # SciPy's own would conjugate, and so copy, every vector twice.
        return UsersOperator(self._operator, self.picture_shape, not self._transposed)

    _adjoint = _transpose

    def _product(self, product: Callable[[Floats], Floats], vector: np.ndarray) -> np.ndarray:
        check_interruption()
        if vector.dtype.kind == "c":
            return self._product(product, vector.real) + 1j * self._product(product, vector.imag)
        return product(np.ascontiguousarray(vector, self.dtype).reshape(-1))
