"""Reading whatever array-like a caller has: NumPy, masked, SciPy sparse, pandas or lists."""

import numbers
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from miqp_studio.errors import InputError
from miqp_studio.sensing.arrays import Mask

Numbers = NDArray[Any]
"""Finite, and float64 or complex128."""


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


def labels_disagree(matrix: Any, b: Any) -> bool:
    """Whether two pandas objects have the same row labels in different orders."""
    if not (hasattr(matrix, "iloc") and hasattr(b, "iloc")):
        return False
    return not matrix.index.equals(b.index) and set(matrix.index) == set(b.index)


def _from_pandas(table: Any) -> np.ma.MaskedArray:
    """NA in a nullable type marks a gap. A NaN in a plain column may be a fault, so it stays."""
    kinds = table.dtypes if table.ndim == 2 else [table.dtype]
    nullable = np.array([not isinstance(kind, np.dtype) for kind in kinds])
    if not nullable.any():
        return np.ma.asarray(np.asarray(table))
    return np.ma.masked_array(table.to_numpy(dtype=object), np.asarray(table.isna()) & nullable)
