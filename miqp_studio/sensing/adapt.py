"""From whatever a caller has to an `Operator`: NumPy, masked, SciPy sparse, pandas or lists."""

import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from miqp_studio.errors import InputError
from miqp_studio.sensing.arrays import Floats, Mask, length
from miqp_studio.sensing.operators import DenseOperator, ImplicitOperator, Operator, check_adjoint

Numbers = NDArray[Any]
"""Finite, and float64 or complex128."""
Product = Callable[[np.ndarray], np.ndarray]

# Beyond these, the squares of Aᵀb leave the range of float32.
_SINGLE_RANGE = (1e-6, 1e6)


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


def as_operator(matrix: Any, name: str = "A") -> Operator:
    """An array, a sparse matrix or a `LinearOperator` on real pictures, checked, in single
    precision and at its own scale. A complex one gives its real rows, then its imaginary ones."""
    given, known = read_matrix(matrix, name)
    if not known.all():
        raise InputError(f"{name} has masked or missing entries. Leave those rows out.")
    size = _measuring(_row_length(given), name)
    if not _SINGLE_RANGE[0] <= size <= _SINGLE_RANGE[1]:
        raise InputError(
            f"{name}'s rows have a length of about {size:.1g}, and single precision needs one "
            f"from {_SINGLE_RANGE[0]:g} to {_SINGLE_RANGE[1]:g}. Give {name} in other units."
        )
    if isinstance(given, Products):
        operator = _on_real_vectors(given)
        check_adjoint(operator, name)
        return operator
    parts = [given.real, given.imag] if given.dtype.kind == "c" else [given]
    if scipy.sparse.issparse(given):
        return _from_rows(scipy.sparse.vstack(parts, "csr", np.float32))
    return DenseOperator(np.concatenate(parts, dtype=np.float32))


def normalised_operator(matrix: Any) -> tuple[Operator, float]:
    """F/c and c, where c = √(‖F‖_F²/m) is the root mean square length of F's rows.

    F is real, and in one of the forms that `read_matrix` gives.
    """
    if isinstance(matrix, Products):
        plain = ImplicitOperator(matrix.shape, matrix.forward, matrix.adjoint)
        plain.orthonormal = False  # nearly so is not enough to skip the division
        scale = _measuring(plain.row_length)
        check_adjoint(plain)
        return ImplicitOperator(
            matrix.shape, lambda x: matrix.forward(x) / scale, lambda y: matrix.adjoint(y) / scale
        ), scale
    if scipy.sparse.issparse(matrix):
        scale = _measuring(_row_length(matrix))
        rows = matrix.copy()
        rows.data /= scale
        return _from_rows(rows), scale
    scale = _measuring(_row_length(matrix))
    return DenseOperator(matrix / scale), scale


def _row_length(matrix: Any) -> float:
    """Roughly, for `Products`."""
    if isinstance(matrix, Products):
        entries = matrix.forward(np.random.default_rng(0).standard_normal(matrix.shape[1]))
    else:
        entries = matrix.data if scipy.sparse.issparse(matrix) else matrix.reshape(-1)
    return length(np.abs(entries), matrix.shape[0])


def _from_rows(rows: Any) -> Operator:
    return ImplicitOperator(rows.shape, rows.dot, rows.T.tocsr().dot, rows.dtype)


def _on_real_vectors(matrix: Products) -> Operator:
    """The caller's functions get copies, which they may overwrite."""
    parts = 2 if matrix.dtype.kind == "c" else 1

    def forward(x: Floats) -> Floats:
        y = matrix.forward(x.astype(float))
        return np.concatenate([y.real, y.imag] if parts == 2 else [y], dtype=np.float32)

    def adjoint(y: Floats) -> Floats:
        real, *imaginary = y.astype(float).reshape(parts, -1)
        x = matrix.adjoint(real + 1j * imaginary[0] if imaginary else real)
        return x.real.astype(np.float32)

    m, n = matrix.shape
    return ImplicitOperator((parts * m, n), forward, adjoint, np.float32)


def _measuring(size: float, name: str = "F") -> float:
    if size == 0:
        raise InputError(f"{name} is all zeros, so it measures nothing.")
    return size


def read_matrix(matrix: Any, name: str = "F") -> tuple[Any, Mask]:
    """F as an array, a CSR array or `Products`, and which of its rows are known in full."""
    if scipy.sparse.issparse(matrix):
        m, _ = _checked_shape(matrix.shape, name)
        rows = scipy.sparse.csr_array(matrix, copy=True)
        rows.sum_duplicates()
        rows.data = read_numbers(name, rows.data)[0]
        return rows, np.ones(m, bool)
    if callable(getattr(matrix, "matvec", None)) and hasattr(matrix, "shape"):
        return _read_products(matrix, name), np.ones(matrix.shape[0], bool)
    dense, missing = read_numbers(name, matrix)
    _checked_shape(dense.shape, name)
    # A column that is masked from end to end is an unknown left out, and spoils no row.
    return dense, np.count_nonzero(missing[:, ~missing.all(axis=0)], axis=1) == 0


def _read_products(operator: Any, name: str) -> Products:
    m, n = _checked_shape(operator.shape, name)
    rng = np.random.default_rng(0)
    forward = read_numbers(name, operator.matvec(rng.standard_normal(n)))[0]
    if forward.size != m:
        raise InputError(f"{name}'s matvec gives {forward.size} numbers, but {name} has {m} rows.")
    try:
        adjoint = read_numbers(name, operator.rmatvec(rng.standard_normal(m).astype(forward.dtype)))
    except (AttributeError, NotImplementedError, TypeError) as error:
        raise InputError(
            f"{name} has no working rmatvec: the solvers need products with {name}ᵀ."
        ) from error
    if adjoint[0].size != n:
        raise InputError(
            f"{name}'s rmatvec gives {adjoint[0].size} numbers, but {name} has {n} columns."
        )
    kind = np.result_type(forward, adjoint[0])
    return Products(
        (m, n),
        kind,
        lambda x: np.ravel(operator.matvec(x)).astype(kind),
        lambda y: np.ravel(operator.rmatvec(y)).astype(kind),
    )


def _checked_shape(shape: tuple[int, ...], name: str) -> tuple[int, int]:
    if len(shape) != 2 or 0 in shape:
        raise InputError(
            f"{name} must be an m×n matrix with m, n ≥ 1; its shape is {tuple(shape)}."
        )
    return int(shape[0]), int(shape[1])


def read_numbers(name: str, values: Any) -> tuple[Numbers, Mask]:
    """The numbers, and which of them are masked or are pandas' NA. Those read as zero."""
    if scipy.sparse.issparse(values):
        values = values.toarray()
    try:
        masked = _from_pandas(values) if hasattr(values, "isna") else np.ma.asarray(values)
    except ValueError as error:
        raise InputError(f"{name} is not an array of numbers: {error}") from error
    array, missing = np.asarray(masked.data), np.ma.getmaskarray(masked)
    if array.dtype.kind in "biufcO" and missing.any():
        array = np.where(missing, 0, array)
    if array.dtype.kind == "O" and all(
        isinstance(e, numbers.Number | np.bool_) for e in array.flat
    ):
        is_complex = any(isinstance(entry, complex | np.complexfloating) for entry in array.flat)
        array = array.astype(complex if is_complex else float)
    if array.dtype.kind not in "biufc":
        raise InputError(f"{name} must hold numbers, not {array.dtype.name} values.")
    if not np.isfinite(array).all():
        raise InputError(
            f"{name} holds NaN or infinite values. If they stand for missing readings, "
            "mask them with numpy.ma.masked_invalid."
        )
    return array.astype(complex if array.dtype.kind == "c" else float, copy=False), missing


def _from_pandas(table: Any) -> "np.ma.MaskedArray":
    """NA in a nullable type marks a gap. A NaN in a plain column may be a fault, so it stays."""
    kinds = table.dtypes if table.ndim == 2 else [table.dtype]
    nullable = np.array([not isinstance(kind, np.dtype) for kind in kinds])
    if not nullable.any():
        return np.ma.asarray(np.asarray(table))
    return np.ma.masked_array(table.to_numpy(dtype=object), np.asarray(table.isna()) & nullable)
