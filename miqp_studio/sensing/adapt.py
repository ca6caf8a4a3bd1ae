"""Checking a caller's F and b, and turning them into an `Operator` and a vector."""

import math
from typing import Any

import numpy as np
import scipy

from miqp_studio.errors import InputError
from miqp_studio.sensing.arrays import Floats, energy, peak
from miqp_studio.sensing.dense import DenseOperator
from miqp_studio.sensing.implicit import ImplicitOperator
from miqp_studio.sensing.operators import Operator

_NORM_PROBES = 32


def real_array(name: str, values: Any) -> Floats:
    """`values` as finite float64 numbers."""
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"{name} is not an array of numbers: {error}") from error
    if array.dtype.kind == "c":
        raise InputError(
            f"{name} is complex, and the solvers are real. "
            "Stack the real and imaginary parts as separate rows."
        )
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold numbers, not {array.dtype.name} values.")
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinite values.")
    return array.astype(np.float64, copy=False)


def measurements(b: Any, m: int) -> Floats:
    """`b` as a vector of length m. A single column is accepted too."""
    vector = real_array("b", b)
    if vector.shape not in ((m,), (m, 1)):
        raise InputError(f"b has shape {vector.shape}, but F has {m} rows, so b must be ({m},).")
    return vector.reshape(m)


def normalised_operator(matrix: Any) -> tuple[Operator, float]:
    """F/c and c, where c = √(‖F‖_F²/m) is the root mean square length of F's rows."""
    if scipy.sparse.issparse(matrix):
        return _from_sparse(matrix)
    if hasattr(matrix, "matvec") and hasattr(matrix, "shape"):
        return _from_products(matrix)
    dense = real_array("F", matrix)
    m, _ = _checked_shape(dense.shape)
    scale = _row_length(dense.reshape(-1), m)
    return DenseOperator(dense / scale), scale


def _from_sparse(matrix: Any) -> tuple[Operator, float]:
    shape = _checked_shape(matrix.shape)
    rows = scipy.sparse.csr_array(matrix, copy=True)
    rows.sum_duplicates()
    rows.data = real_array("F", rows.data)
    scale = _row_length(rows.data, shape[0])
    rows.data /= scale
    return ImplicitOperator(shape, rows.dot, rows.T.tocsr().dot), scale


def _from_products(operator: Any) -> tuple[Operator, float]:
    m, n = _checked_shape(operator.shape)
    rng = np.random.default_rng(0)
    x, signs = rng.standard_normal(n), rng.choice([-1.0, 1.0], (_NORM_PROBES, m))
    forward = real_array("F", operator.matvec(x)).reshape(-1)
    try:
        adjoint = real_array("F", operator.rmatvec(signs[0])).reshape(-1)
    except (AttributeError, NotImplementedError, TypeError) as error:
        raise InputError("F has no working rmatvec: the solvers need products with Fᵀ.") from error
    # Hutchinson's estimate of ‖F‖_F², which is exact when the rows are orthogonal.
    lengths = [_row_length(np.ravel(operator.rmatvec(y)).astype(np.float64), m) for y in signs]
    scale = math.hypot(*lengths) / math.sqrt(_NORM_PROBES)
    if abs(forward @ signs[0] - x @ adjoint) > 1e-3 * scale * math.sqrt(m):
        raise InputError("F's rmatvec is not the transpose of its matvec: ⟨Fx, y⟩ ≠ ⟨x, Fᵀy⟩.")
    return ImplicitOperator(
        (m, n),
        lambda x: np.ravel(operator.matvec(x)).astype(np.float64) / scale,
        lambda y: np.ravel(operator.rmatvec(y)).astype(np.float64) / scale,
    ), scale


def _checked_shape(shape: tuple[int, ...]) -> tuple[int, int]:
    if len(shape) != 2 or 0 in shape:
        raise InputError(f"F must be an m×n matrix with m, n ≥ 1; its shape is {tuple(shape)}.")
    return int(shape[0]), int(shape[1])


def _row_length(entries: Floats, m: int) -> float:
    largest = peak(entries) if entries.size else 0.0
    if largest == 0:
        raise InputError("F is all zeros, so it measures nothing.")
    return largest * math.sqrt(energy(entries / largest) / m)
