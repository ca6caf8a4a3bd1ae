"""A user's matrix or operator as an instrument."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from miqp_studio.errors import InputError
from miqp_studio.instruments.base import Instrument, Pattern, part
from miqp_studio.instruments.masks import MaskChoice
from miqp_studio.plugins.definition import Definition
from miqp_studio.plugins.guard import Place, guarded
from miqp_studio.sensing.adapt import as_operator
from miqp_studio.sensing.arrays import Floats, energy, length
from miqp_studio.sensing.operators import Operator
from miqp_studio.sensing.wavelets import WaveletBasis

_PROBES = 4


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
        operator = cls._made(basis.picture_shape, ratio, seed)
        draw = np.array([ratio, seed, operator.shape[0], operator.orthonormal], float)
        instrument = cls(basis, {"draw": draw, "probes": _probes(operator)})
        # It is kept, since a function that ignores `rng` would not give the same one again.
        instrument._operator = operator
        return instrument

    def on_pixels(self) -> Operator:
        return self._operator

    @cached_property
    def _operator(self) -> Operator:
        operator = self._made(self.shape, self._ratio, self._seed)
        tolerance = 1e-4 * self._probes[0]
        if (
            operator.shape[0] != self.m
            or np.abs(_probes(operator) - self._probes).max() > tolerance
        ):
            raise InputError(
                f"The instrument {self.name} no longer gives the operator that took these "
                "measurements. Change a setting to measure again."
            )
        return operator

    @classmethod
    def _made(cls, shape: tuple[int, int], ratio: float, seed: int) -> Operator:
        definition = cls.definition

        def make() -> Operator:
            matrix = definition.function(shape, ratio, np.random.default_rng(seed))
            try:
                operator = _for_pictures(matrix, shape)
            except InputError as error:
                raise definition.place.blame(error, definition.return_line())  # noqa: B904
            runs_code = callable(getattr(matrix, "matvec", None))
            return _Guarded(operator, definition.place) if runs_code else operator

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


def _for_pictures(matrix: object, shape: tuple[int, int]) -> Operator:
    if matrix is None:
        raise InputError("it returned None, where a matrix or a LinearOperator is needed.")
    given, n = getattr(matrix, "shape", ()), math.prod(shape)
    # This comes first if it can: the products of an operator of another size may well raise.
    columns = given[1] if len(given) == 2 and given[1] != n else None
    if columns is None and (columns := (operator := as_operator(matrix)).shape[1]) == n:
        return operator
    raise InputError(f"A has {columns:,} columns, but a picture of shape {shape} has {n:,} pixels.")


def _probes(operator: Operator) -> Floats:
    """‖Ax‖ for a random x, and a few random projections of Ax."""
    (m, n), rng = operator.shape, np.random.default_rng(0)
    y = operator.matvec(rng.standard_normal(n).astype(operator.dtype))
    return np.array([length(y), *(rng.standard_normal(m) @ y for _ in range(_PROBES))], float)
