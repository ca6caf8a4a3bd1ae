"""A user's matrix or operator as an instrument."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import scipy

from miqp_studio.errors import InputError
from miqp_studio.instruments.base import Instrument, Pattern, part
from miqp_studio.instruments.masks import MaskChoice
from miqp_studio.plugins.definition import Definition
from miqp_studio.plugins.guard import Place, guarded, on_helper
from miqp_studio.sensing.adapt import as_operator
from miqp_studio.sensing.arrays import Floats, energy, length
from miqp_studio.sensing.operators import Correction, Operator
from miqp_studio.sensing.wavelets import WaveletBasis

_PROBES = 4
_MOST_WRITTEN_OUT = 1 << 24


class _Made(NamedTuple):
    operator: Operator
    sparse: Any
    """The user's own matrix, if it is a sparse one."""


class UsersInstrument(Instrument):
    """Its pattern is what the user's function was asked for, and a few numbers by which to know
    the operator again. So a study holds no code, and opening one runs none."""

    definition: ClassVar[Definition]
    plugin = True

    def __init__(self, basis: WaveletBasis, pattern: Pattern, notes: tuple[str, ...] = ()) -> None:
        super().__init__(basis, pattern, notes)
        ratio, seed, m, orthonormal = part(pattern, "draw", np.float64, (4,)).tolist()
        self._probes = part(pattern, "probes", np.float64, (1 + _PROBES,))
        if not (0 < ratio <= 1 and 0 <= seed < 2**32 and 1 <= m < 2**40):
            raise ValueError("the pattern's draw is out of range")
        self._ratio, self._seed = ratio, int(seed)
        self.m, self.orthonormal = int(m), bool(orthonormal)

    @classmethod
    def draw(cls, basis: WaveletBasis, ratio: float, mask: MaskChoice | None, seed: int) -> Self:
        if objection := cls.objection():
            raise InputError(objection)
        operator, _ = made = cls._make(basis.picture_shape, ratio, seed)
        draw = np.array([ratio, seed, operator.shape[0], operator.orthonormal], float)
        instrument = cls(basis, {"draw": draw, "probes": _probes(operator)})
        # It is kept, since a function that ignores `rng` would not give the same one again.
        instrument._made = made
        return instrument

    def on_pixels(self) -> Operator:
        return self._made.operator

    def matrix(self) -> Any:
        """A as a real array or sparse matrix; None if it is code, and too large to write out."""
        operator, sparse = self._made
        if sparse is not None:
            parts = [sparse.real, sparse.imag] if sparse.dtype.kind == "c" else [sparse]
            return scipy.sparse.vstack(parts, "csr", float)
        if not isinstance(operator, _Guarded):
            return operator.to_dense()
        if math.prod(operator.shape) > _MOST_WRITTEN_OUT:
            return None
        dense = operator.to_dense()
        return scipy.sparse.csr_array(dense) if np.count_nonzero(dense) < dense.size / 4 else dense

    @cached_property
    def _made(self) -> _Made:
        operator, _ = made = self._make(self.shape, self._ratio, self._seed)
        tolerance = 1e-4 * self._probes[0]
        if (
            operator.shape[0] != self.m
            or np.abs(_probes(operator) - self._probes).max() > tolerance
        ):
            raise InputError(
                f"The instrument {self.name} no longer gives the operator that took these "
                "measurements. Change a setting to measure again."
            )
        return made

    @classmethod
    def _make(cls, shape: tuple[int, int], ratio: float, seed: int) -> _Made:
        definition = cls.definition

        def make() -> _Made:
            matrix = definition.function(shape, ratio, np.random.default_rng(seed))
            try:
                operator = _for_pictures(matrix, shape)
            except InputError as error:
                raise definition.place.blame(error, definition.return_line())  # noqa: B904
            if callable(getattr(matrix, "matvec", None)):
                return _Made(_Guarded(operator, definition.place), None)
            return _Made(operator, matrix if scipy.sparse.issparse(matrix) else None)

        return guarded(definition.place, make)


class _Guarded(Operator):
    """An operator whose products are the user's code."""

    def __init__(self, operator: Operator, place: Place) -> None:
        self._operator, self._place = operator, place
        self.shape, self.dtype = operator.shape, operator.dtype
        self.orthonormal, self.row_length = operator.orthonormal, operator.row_length

    def matvec(self, x: Floats) -> Floats:
        return self._product(self._operator.matvec, x, self.shape[0])

    def rmatvec(self, y: Floats) -> Floats:
        return self._product(self._operator.rmatvec, y, self.shape[1])

    def normal(self, x: Floats) -> Floats:
        return self._product(self._operator.normal, x, self.shape[1])

    def correction(self, b: Floats, shift: float, gain: float = 1.0) -> Correction:
        """Its many products go to the helper thread together."""
        correct = on_helper(partial(super().correction, b, shift, gain))
        return lambda p: on_helper(partial(correct, p))

    def _product(self, product: Callable[[Floats], Floats], vector: Floats, size: int) -> Floats:
        result = guarded(self._place, lambda: product(vector))
        if len(result) != size:
            raise self._place.error(f"its operator gave {len(result):,} numbers, not {size:,}.")
        # What a diverging method hands it is the method's fault.
        if math.isnan(energy(result)) and math.isfinite(energy(vector)):
            raise self._place.error("its operator gave NaN.")
        return result


def instrument_from(definition: Definition) -> type[Instrument]:
    attributes = {
        "name": definition.name,
        "label": definition.name,
        "summary": definition.summary or "An instrument from a plug-in.",
        "origin": definition.origin,
        "definition": definition,
    }
    return type(definition.name, (UsersInstrument,), attributes)


def _for_pictures(matrix: Any, shape: tuple[int, int]) -> Operator:
    if matrix is None:
        raise InputError("it returned None, where a matrix or a LinearOperator is needed.")
    # This comes first, as the products of an operator of another size may well raise.
    given, n = np.shape(matrix), math.prod(shape)
    if len(given) == 2 and given[1] != n:
        raise InputError(
            f"A has {given[1]:,} columns, but a picture of shape {shape} has {n:,} pixels."
        )
    return as_operator(matrix)


def _probes(operator: Operator) -> Floats:
    """‖Ax‖ for a random x, and a few random projections of Ax."""
    (m, n), rng = operator.shape, np.random.default_rng(0)
    y = operator.matvec(rng.standard_normal(n).astype(operator.dtype))
    return np.array([length(y), *(rng.standard_normal(m) @ y for _ in range(_PROBES))], float)
