"""A caller's F and b as the real system that the solvers take, and its answer as the caller's."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from miqp_studio.errors import InputError
from miqp_studio.sensing.adapt import (
    Numbers,
    Products,
    normalised_operator,
    read_matrix,
    read_numbers,
)
from miqp_studio.sensing.arrays import Floats, Mask, peak
from miqp_studio.sensing.operators import Operator


@dataclass(frozen=True, eq=False)
class System:
    """Fx = b without its masked rows, divided by the root mean square length of F's rows.

    A complex system is the real one of twice the size: [Re F, −Im F; Im F, Re F]·[Re x; Im x].
    """

    operator: Operator
    b: Floats
    row_length: float
    unit: float
    """b and x are divided by this too: a power of two that keeps their squares in range."""
    is_complex: bool
    rows: np.ndarray
    """The caller's number for each row."""
    labels_disagree: bool

    def values(self, x: Floats) -> Numbers:
        if not self.is_complex:
            return x * self.unit
        real, imaginary = x.reshape(2, -1) * self.unit
        return real + 1j * imaginary

    def support(self, mask: Mask) -> Mask:
        return np.any(mask.reshape(1 + self.is_complex, -1), axis=0)

    def mask(self, support: Any) -> Mask:
        """The other way: a caller's support, checked."""
        n = self.operator.shape[1] // (1 + self.is_complex)
        mask = np.asarray(support)
        if mask.shape != (n,) or not np.isin(mask, (0, 1)).all():
            raise InputError(f"support must be {n} booleans, one for each column of F.")
        return np.tile(mask.astype(bool), 1 + self.is_complex)


def read_system(matrix: Any, b: Any) -> System:
    given, kept = read_matrix(matrix)
    readings, missing = _read_vector(b, len(kept))
    kept &= ~missing
    if not kept.any():
        raise InputError("Every row is masked or missing in F or b, so nothing is measured.")
    rows = np.flatnonzero(kept)
    if not kept.all():
        given = given.only(rows) if isinstance(given, Products) else given[rows]
    readings = readings[rows]
    if is_complex := given.dtype.kind == "c" or readings.dtype.kind == "c":
        given, rows = _real_form(given), np.tile(rows, 2)
        readings = np.concatenate([readings.real, readings.imag])
    operator, length = normalised_operator(given)
    readings = readings / length
    unit = 2.0 ** (math.frexp(peak(readings))[1] - 1)
    mismatched = _labels_disagree(matrix, b)
    return System(operator, readings / unit, length, unit, is_complex, rows, mismatched)


def _read_vector(b: Any, m: int) -> tuple[Numbers, Mask]:
    vector, missing = read_numbers("b", b)
    if vector.shape not in ((m,), (m, 1), (1, m)):
        raise InputError(f"b has shape {vector.shape}, but F has {m} rows, so b must be ({m},).")
    return vector.reshape(m), missing.reshape(m)


def _labels_disagree(matrix: Any, b: Any) -> bool:
    """Whether two pandas objects have the same row labels in different orders."""
    if not (hasattr(matrix, "iloc") and hasattr(b, "iloc")):
        return False
    return not matrix.index.equals(b.index) and set(matrix.index) == set(b.index)


def _real_form(matrix: Any) -> Any:
    if isinstance(matrix, Products):
        return matrix.real_form()
    blocks = [[matrix.real, -matrix.imag], [matrix.imag, matrix.real]]
    if scipy.sparse.issparse(matrix):
        return scipy.sparse.block_array(blocks, format="csr")
    return np.block(blocks)
