"""What a solver needs from a measurement matrix F, and the general kinds of one."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy
from numpy.typing import DTypeLike

from miqp_studio.errors import InputError
from miqp_studio.interruption import LongCall, abandonable, check_interruption
from miqp_studio.sensing.arrays import Floats, Mask, energy, length

Correction: TypeAlias = Callable[[Floats], Floats]

_POWER_STEPS = 40
_LENGTH_PROBES = 32
# A smaller share of ‖F‖² is lost in single precision, and would only magnify rounding.
_LEAST_SHIFT = 1e-6
# A matrix of this side takes a second or two to invert, and 36 MB to keep.
_MOST_INVERTED = 3000
_FIRST_ROWS = 128
_MANY_ROWS = 1024
_GRAM_CONDITION = 1e3


class _Accuracy(NamedTuple):
    """An inner solve ends at either share: of r, or of how far r has moved since the last one.
    With the second, its error dies away as the method settles."""

    of_residual: float
    of_change: float
    most_steps: int


_DOUBLE_SOLVE = _Accuracy(1e-8, 0.0, 500)
_SINGLE_SOLVE = _Accuracy(1e-5, 0.03, 30)


class Operator(ABC):
    """A real m×n matrix F at any scale, known by its products.

    `shape`, `dtype`, `matvec` and `rmatvec` are SciPy's `LinearOperator` interface, and all that
    a subclass must give. The products return new memory.
    """

    shape: tuple[int, int]
    dtype: np.dtype[Any]
    orthonormal = False
    """Whether FFᵀ = I, which spares all that follows its iterations. See `check_claim`."""

    @abstractmethod
    def matvec(self, x: Floats) -> Floats:
        """Fx."""

    @abstractmethod
    def rmatvec(self, y: Floats) -> Floats:
        """Fᵀy."""

    def normal(self, x: Floats) -> Floats:
        """FᵀFx."""
        return self.rmatvec(self.matvec(x))

    def measured_energy(self, x: Floats) -> float:
        """‖Fx‖²."""
        return energy(self.matvec(x))

    def balanced(self, b: Floats) -> tuple["Operator", Floats]:
        """W^½·F and W^½·b, with weights W that average 1 and flatten the top of FᵀF's spectrum."""
        return self, b

    def back_projection(self, b: Floats) -> Floats:
        """The answer with no solver: the multiple of Fᵀb that fits b best."""
        x = self.rmatvec(b)
        if not self.orthonormal and (size := length(x)):
            x /= size
            seen = length(self.matvec(x))
            x *= size / seen / seen
        return x

    @cached_property
    def norm(self) -> float:
        """‖F‖ by the power method, which may fall short by a percent or two."""
        if self.orthonormal:
            return 1.0
        x, size = _probe(self.shape[1], self.dtype), 1.0
        for _ in range(_POWER_STEPS):
            check_interruption()
            # Dividing by the size twice keeps FᵀFx within range at any scale.
            x = self.normal(x / (length(x) or 1.0) / size)
            size, before = math.sqrt(length(x) * size), size
            if not size or abs(size - before) < 1e-12 * size:
                break
        return size

    @cached_property
    def row_length(self) -> float:
        """√(‖F‖_F²/m) by Hutchinson's estimate, which is exact when the rows are orthogonal."""
        if self.orthonormal:
            return 1.0
        (m, n), rng, lengths = self.shape, np.random.default_rng(0), []
        rng.standard_normal(n)  # skipped, so that `solve` keeps its answers to the last digit
        for _ in range(_LENGTH_PROBES):
            check_interruption()
            signs = rng.choice([-1.0, 1.0], m).astype(self.dtype)
            lengths.append(length(self.rmatvec(signs)) / math.sqrt(m))
        return math.hypot(*lengths) / math.sqrt(_LENGTH_PROBES)

    def correction(self, b: Floats, shift: float, gain: float = 1.0) -> Correction:
        """The map p ↦ v + Fᵀ(FFᵀ + shift·I)⁻¹(b − Fv) with v = gain·p: the step towards the data
        that all the ADM solvers share. The map may overwrite p and return its memory."""
        move = self._mover(shift)

        def correct(p: Floats) -> Floats:
            v = gain * p
            return v + move(b - self.matvec(v))

        return correct

    def precondition(self, y: Floats) -> Floats:
        """Wy, for a cheap symmetric positive W that is roughly a multiple of (FFᵀ)⁻¹."""
        return y

    def _mover(self, shift: float) -> Correction:
        """r ↦ Fᵀ(FFᵀ + shift·I)⁻¹r."""
        m, n = self.shape
        if self.orthonormal:
            return lambda r: self.rmatvec(r / (1 + shift))
        if self.dtype != np.float32:
            # `solve` checks its answers to rounding, and has written out any F that is small.
            return self._iterative_mover(shift, _DOUBLE_SOLVE)
        shift = max(shift, _LEAST_SHIFT * self.norm**2)
        if min(m, n) > _MOST_INVERTED:
            return self._iterative_mover(shift, _SINGLE_SOLVE)
        gram = self._gram
        inverse = abandonable(lambda: np.linalg.inv(gram + shift * np.eye(len(gram))))
        inverse = inverse.astype(self.dtype)
        if m <= n:
            return lambda r: self.rmatvec(inverse @ r)
        return lambda r: inverse @ self.rmatvec(r)

    def _iterative_mover(self, shift: float, accuracy: _Accuracy) -> Correction:
        """By conjugate gradients, from the answer of the call before."""
        m, linalg = self.shape[0], scipy.sparse.linalg
        y, before = np.zeros((2, m), self.dtype)

        def gram(y: Floats) -> Floats:
            check_interruption()
            return self.matvec(self.rmatvec(y)) + shift * y

        def move(r: Floats) -> Floats:
            nonlocal y, before
            y, _ = linalg.cg(
                linalg.LinearOperator((m, m), gram, dtype=self.dtype),
                r,
                x0=y,
                rtol=accuracy.of_residual,
                atol=accuracy.of_change * length(r - before),
                maxiter=accuracy.most_steps,
                M=linalg.LinearOperator((m, m), self.precondition, dtype=self.dtype),
            )
            before = r
            return self.rmatvec(y)

        return move

    @cached_property
    def _gram(self) -> Floats:
        """The smaller of FFᵀ and FᵀF."""
        m, n = self.shape
        gram = np.empty((min(m, n),) * 2, self.dtype)
        for row in range(len(gram)):
            check_interruption()
            unit = np.eye(1, len(gram), row, self.dtype)[0]
            gram[row] = self.matvec(self.rmatvec(unit)) if m <= n else self.normal(unit)
        return gram

    def to_dense(self) -> Floats:
        """F as an array, for the methods that only take small problems."""
        m, n = self.shape
        matrix = np.empty((m, n), self.dtype)
        for row in range(m):
            check_interruption()
            matrix[row] = self.rmatvec(np.eye(1, m, row, self.dtype)[0])
        return matrix


def check_claim(operator: Operator) -> None:
    """Refuse an operator that claims orthonormal rows and lacks them. It costs two products."""
    if operator.orthonormal and not _keeps_probe(operator, 1e-4):
        raise InputError(f"{type(operator).__name__} claims orthonormal rows, but AAᵀ ≠ I.")


def check_adjoint(operator: Operator, name: str = "F") -> None:
    """Refuse an operator whose two products are not each other's transposes."""
    (m, n), rng = operator.shape, np.random.default_rng(0)
    x, y = rng.standard_normal(n).astype(operator.dtype), _probe(m, operator.dtype, seed=1)
    forward, back = operator.matvec(x), operator.rmatvec(y)
    mismatch = np.sum(forward * y, dtype=float) - np.sum(x * back, dtype=float)
    if not abs(mismatch) <= 1e-3 * max(length(forward), length(back)):
        raise InputError(
            f"{name}'s rmatvec is not the transpose of its matvec (conjugated, if {name} is "
            f"complex): ⟨{name}x, y⟩ ≠ ⟨x, {name}ᵀy⟩."
        )


def _keeps_probe(operator: Operator, tolerance: float) -> bool:
    """A random vector is, with probability one, unchanged by FFᵀ only if FFᵀ = I."""
    probe = _probe(operator.shape[0], operator.dtype)
    with np.errstate(all="ignore"):
        return length(operator.matvec(operator.rmatvec(probe)) - probe) <= tolerance * length(probe)


def _probe(size: int, dtype: DTypeLike, seed: int = 0) -> Floats:
    return np.random.default_rng(seed).standard_normal(size).astype(dtype, copy=False)


class Normalised(Operator):
    """F divided by its `row_length`. Rows that were only too long or short are now orthonormal."""

    def __init__(self, plain: Operator) -> None:
        self._plain, self._length = plain, plain.row_length
        self.shape, self.dtype, self.row_length = plain.shape, plain.dtype, 1.0
        self.orthonormal = _keeps_probe(self, 1e-5)

    def matvec(self, x: Floats) -> Floats:
        return self._plain.matvec(x) / self._length

    def rmatvec(self, y: Floats) -> Floats:
        return self._plain.rmatvec(y) / self._length

    def normal(self, x: Floats) -> Floats:
        return self._plain.normal(x) / self._length**2

    def correction(self, b: Floats, shift: float, gain: float = 1.0) -> Correction:
        if self.orthonormal:
            return super().correction(b, shift, gain)
        return self._plain.correction(b * self._length, shift * self._length**2, gain)


class ImplicitOperator(Operator):
    """An operator from two functions. It finds out whether its rows are orthonormal."""

    def __init__(
        self,
        shape: tuple[int, int],
        forward: Callable[[Floats], Floats],
        adjoint: Callable[[Floats], Floats],
        dtype: DTypeLike = np.float64,
    ) -> None:
        self.shape, self.dtype = shape, np.dtype(dtype)
        self._forward, self._adjoint = forward, adjoint
        self.orthonormal = _keeps_probe(self, 1e-5)

    def matvec(self, x: Floats) -> Floats:
        return self._forward(x)

    def rmatvec(self, y: Floats) -> Floats:
        return self._adjoint(y)


class Composed(Operator):
    """F = A·Ψ for any A and a Ψ with orthonormal rows, so that FFᵀ = AAᵀ."""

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
        self.orthonormal = outer.orthonormal

    @cached_property
    def norm(self) -> float:
        return self._outer.norm

    @cached_property
    def row_length(self) -> float:
        return self._outer.row_length

    def matvec(self, x: Floats) -> Floats:
        return self._outer.matvec(self._forward(x))

    def rmatvec(self, y: Floats) -> Floats:
        return self._adjoint(self._outer.rmatvec(y))

    def normal(self, x: Floats) -> Floats:
        return self._adjoint(self._outer.normal(self._forward(x)))

    def balanced(self, b: Floats) -> tuple[Operator, Floats]:
        outer, b = self._outer.balanced(b)
        return Composed(outer, self._forward, self._adjoint, self.shape[1]), b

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


class Subset(Operator):
    """Chosen rows of the identity."""

    orthonormal = True

    def __init__(self, mask: Mask) -> None:
        self._rows = np.flatnonzero(mask)
        self.shape, self.dtype = (len(self._rows), mask.size), np.dtype(np.float32)

    def matvec(self, x: Floats) -> Floats:
        return x[self._rows]

    def rmatvec(self, y: Floats) -> Floats:
        x = np.zeros(self.shape[1], self.dtype)
        x[self._rows] = y
        return x

    def correction(self, b: Floats, shift: float, gain: float = 1.0) -> Correction:
        keep = np.full(self.shape[1], gain, self.dtype)
        keep[self._rows] = gain * shift / (1 + shift)
        offset = self.rmatvec(b / (1 + shift))

        def correct(p: Floats) -> Floats:
            p *= keep
            p += offset
            return p

        return correct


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

    @cached_property
    def row_length(self) -> float:
        return 1.0 if self.orthonormal else length(self.matrix.reshape(-1), len(self.matrix))

    def matvec(self, x: Floats) -> Floats:
        return self.matrix @ x

    def rmatvec(self, y: Floats) -> Floats:
        return y @ self.matrix

    def to_dense(self) -> Floats:
        return self.matrix

    @cached_property
    def _gram(self) -> Floats:
        rows = self.matrix if self.shape[0] <= self.shape[1] else self.matrix.T
        return abandonable(lambda: rows @ rows.T)

    def correction(self, b: Floats, shift: float, gain: float = 1.0) -> Correction:
        if self.dtype == np.float32:
            return super().correction(b, shift, gain)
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
