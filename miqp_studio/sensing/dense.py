"""A measurement matrix held as an array."""

import numpy as np

from miqp_studio.interruption import LongCall, abandonable
from miqp_studio.sensing.arrays import Floats
from miqp_studio.sensing.operators import Correction, Operator

_FIRST_ROWS = 128
_MANY_ROWS = 1024
_GRAM_CONDITION = 1e3


class DenseOperator(Operator):
    """Any real matrix. One SVD serves every shift, and copes with dependent rows."""

    def __init__(self, matrix: Floats) -> None:
        self.matrix = matrix
        self.shape = matrix.shape
        self.dtype = matrix.dtype
        self.orthonormal = _has_orthonormal_rows(matrix)
        self._svd = LongCall(lambda: _factorise(matrix))

    @property
    def svd(self) -> tuple[Floats, Floats, Floats]:
        """U, s and Vᵀ of F = U·diag(s)·Vᵀ, without the directions that F does not measure."""
        return self._svd.result()

    def matvec(self, x: Floats) -> Floats:
        return self.matrix @ x

    def rmatvec(self, y: Floats) -> Floats:
        return y @ self.matrix

    def to_dense(self) -> Floats:
        return self.matrix

    def correction(self, b: Floats, shift: float, gain: float = 1.0) -> Correction:
        if self.orthonormal:
            rows, values, data = self.matrix, np.ones_like(b), b
        else:
            left, values, rows = self.svd
            data = b @ left
        weights = values / (values**2 + shift)

        def correct(p: Floats) -> Floats:
            v = gain * p
            return v + (weights * (data - values * (rows @ v))) @ rows

        return correct


def _has_orthonormal_rows(matrix: Floats) -> bool:
    def begins_identity(rows: Floats) -> bool:
        return np.allclose(rows @ rows.T, np.eye(len(rows)), rtol=0, atol=1e-6)

    m, n = matrix.shape
    # A few rows settle it for most matrices, which saves forming FFᵀ.
    if m > n or not begins_identity(matrix[:_FIRST_ROWS]):
        return False
    return m <= _FIRST_ROWS or abandonable(lambda: begins_identity(matrix))


def _factorise(matrix: Floats) -> tuple[Floats, Floats, Floats]:
    m, n = matrix.shape
    if _MANY_ROWS <= m < n and matrix.dtype == np.float64:
        # Several times faster than LAPACK's SVD, and as good while F is well conditioned. The SVD's
        # many small steps also make BLAS threads wait for each other, badly so on a busy machine.
        squares, left = np.linalg.eigh(matrix @ matrix.T)
        if squares[0] * _GRAM_CONDITION > squares[-1]:
            left, values = np.ascontiguousarray(left[:, ::-1]), np.sqrt(squares[::-1])
            return left, values, (left / values).T @ matrix
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    rank = np.count_nonzero(values > values[0] * max(m, n) * np.finfo(matrix.dtype).eps)
    return left[:, :rank], values[:rank], right[:rank]
