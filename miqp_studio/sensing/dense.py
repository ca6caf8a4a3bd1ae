"""A measurement matrix held as an array."""

from functools import cached_property

import numpy as np

from miqp_studio.sensing.arrays import Floats
from miqp_studio.sensing.operators import Correction, Operator


class DenseOperator(Operator):
    """Any real matrix. One SVD serves every shift, and copes with dependent rows."""

    def __init__(self, matrix: Floats) -> None:
        self.matrix = matrix
        m, n = self.shape = matrix.shape
        self.dtype = matrix.dtype
        self.orthonormal = m <= n and np.allclose(matrix @ matrix.T, np.eye(m), rtol=0, atol=1e-6)

    @cached_property
    def svd(self) -> tuple[Floats, Floats, Floats]:
        """U, s and Vᵀ of F = U·diag(s)·Vᵀ, without the directions that F does not measure."""
        left, values, right = np.linalg.svd(self.matrix, full_matrices=False)
        rank = np.count_nonzero(values > values[0] * max(self.shape) * np.finfo(self.dtype).eps)
        return left[:, :rank], values[:rank], right[:rank]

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
