"""Turning a matrix of any scale into an `Operator`."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from miqp_studio.errors import InputError
from miqp_studio.sensing.arrays import Floats, energy, peak
from miqp_studio.sensing.dense import DenseOperator
from miqp_studio.sensing.implicit import ImplicitOperator
from miqp_studio.sensing.operators import Operator

_NORM_PROBES = 32

Product = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Products:
    """A real or complex matrix that is known only by what it and its adjoint do."""

    shape: tuple[int, int]
    dtype: np.dtype[Any]
    forward: Product
    adjoint: Product

    def only(self, rows: np.ndarray) -> "Products":
        def adjoint(y: np.ndarray) -> np.ndarray:
            every = np.zeros(self.shape[0], y.dtype)
            every[rows] = y
            return self.adjoint(every)

        shape = (len(rows), self.shape[1])
        return Products(shape, self.dtype, lambda x: self.forward(x)[rows], adjoint)

    def real_form(self) -> "Products":
        """The same map, from [Re x; Im x] to [Re Fx; Im Fx]."""

        def on_parts(product: Product) -> Product:
            def apply(parts: np.ndarray) -> np.ndarray:
                real, imaginary = parts.reshape(2, -1)
                if self.dtype.kind != "c":
                    return np.concatenate([product(real), product(imaginary)])
                result = product(real + 1j * imaginary)
                return np.concatenate([result.real, result.imag])

            return apply

        m, n = self.shape
        return Products(
            (2 * m, 2 * n), np.dtype(float), on_parts(self.forward), on_parts(self.adjoint)
        )


def normalised_operator(matrix: Any) -> tuple[Operator, float]:
    """F/c and c, where c = √(‖F‖_F²/m) is the root mean square length of F's rows.

    F is real and finite: an array, a CSR array with no duplicate entries, or `Products`.
    """
    if isinstance(matrix, Products):
        return _from_products(matrix)
    if scipy.sparse.issparse(matrix):
        scale = _row_length(matrix.data, matrix.shape[0])
        rows = matrix.copy()
        rows.data /= scale
        return ImplicitOperator(rows.shape, rows.dot, rows.T.tocsr().dot), scale
    scale = _row_length(matrix.reshape(-1), len(matrix))
    return DenseOperator(matrix / scale), scale


def _from_products(matrix: Products) -> tuple[Operator, float]:
    m, n = matrix.shape
    rng = np.random.default_rng(0)
    x, signs = rng.standard_normal(n), rng.choice([-1.0, 1.0], (_NORM_PROBES, m))
    # Hutchinson's estimate of ‖F‖_F², which is exact when the rows are orthogonal.
    lengths = [_length(matrix.adjoint(y)) / math.sqrt(m) for y in signs]
    scale = _measuring(math.hypot(*lengths) / math.sqrt(_NORM_PROBES))
    mismatch = matrix.forward(x) @ signs[0] - x @ matrix.adjoint(signs[0])
    if abs(mismatch) > 1e-3 * scale * math.sqrt(m):
        raise InputError(
            "F's rmatvec is not the transpose of its matvec (conjugated, if F is complex): "
            "⟨Fx, y⟩ ≠ ⟨x, Fᵀy⟩."
        )
    return ImplicitOperator(
        (m, n), lambda x: matrix.forward(x) / scale, lambda y: matrix.adjoint(y) / scale
    ), scale


def _row_length(entries: Floats, m: int) -> float:
    largest = _measuring(peak(entries) if entries.size else 0.0)
    return largest * math.sqrt(energy(entries / largest) / m)


def _length(vector: Floats) -> float:
    return _row_length(vector, 1) if vector.any() else 0.0


def _measuring(size: float) -> float:
    if size == 0:
        raise InputError("F is all zeros, so it measures nothing.")
    return size
