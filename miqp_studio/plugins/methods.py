"""A user's method or denoiser as a solver."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any, ClassVar

import numpy as np

from miqp_studio.interruption import check_interruption
from miqp_studio.plugins.definition import Definition
from miqp_studio.plugins.guard import guarded, without_waiting
from miqp_studio.sensing.arrays import Floats, energy
from miqp_studio.sensing.kinds import Domain
from miqp_studio.solvers.base import Ending, Parameter, Solver, relative_change
from miqp_studio.solvers.input import Acquisition, SolverInput
from miqp_studio.solvers.plug_and_play import method_from_denoiser
from miqp_studio.solvers.registry import register


class UsersMethod(Solver):
    """An iteration is one estimate from the user's function, which starts with the first."""

    definition: ClassVar[Definition]
    joins_coils = True

    def __init__(self, given: SolverInput) -> None:
        super().__init__(given)
        self._shape = picture_shape(given.acquisition)
        self._x = np.zeros(given.operator.shape[1], given.operator.dtype)
        self._estimates: Iterator[Any] | None = None
        self._change = math.inf

    def step(self) -> float:
        try:
            check_interruption()
            x = guarded(self.definition.place, self._next)
        except BaseException:
            self.iteration -= 1
            raise
        if x is None:
            self.iteration -= 1
            return 0.0
        size, before = energy(x), self._change
        moved = energy(np.subtract(x, self._x, out=self._x))
        self._change = relative_change(moved, size) if size else math.inf
        self._x = x
        # Many a method stands still for one iteration, while its multiplier catches up.
        return max(self._change, before)

    def estimate(self) -> Floats:
        return self._x

    def close(self) -> None:
        if (close := getattr(self._estimates, "close", None)) is not None:
            without_waiting(close)
        self._estimates = None

    def _next(self) -> Floats | None:
        """On the helper thread. None if the function has ended with nothing more to give."""
        definition, estimates = self.definition, self._estimates
        if estimates is None:
            made = self._call()
            if not isinstance(made, Iterator):
                return self._last(made)
            self._estimates = estimates = made
        try:
            estimate = next(estimates)
        except StopIteration as end:
            if end.value is None and self.iteration == 1:
                raise definition.place.error("it ended without yielding an estimate.") from None
            if end.value is not None:
                return self._last(end.value)
            self.ending = self.ending or Ending.CONVERGED
            return None
        try:
            return self._as_estimate(estimate)
        except ValueError as fault:
            frame = getattr(estimates, "gi_frame", None)
            own = frame is not None and frame.f_code.co_filename == definition.place.file
            line = frame.f_lineno if frame and own else None
            raise definition.place.error(f"it yielded {fault}.", line) from None

    def _call(self) -> Any:
        from miqp_studio.plugins.scipy_form import UsersOperator

        # A copy, since a flag can be set again.
        b = self.given.b.copy()
        b.flags.writeable = False
        return self.definition.function(
            UsersOperator(self.given.operator, self._shape), b, **self.values
        )

    def _last(self, returned: Any) -> Floats:
        try:
            x = self._as_estimate(returned)
        except ValueError as fault:
            line = self.definition.return_line()
            raise self.definition.place.error(f"it returned {fault}.", line) from None
        self.ending = self.ending or Ending.CONVERGED
        return x

    def _as_estimate(self, value: Any) -> Floats:
        n = len(self._x)
        shapes = [(n,), *([self._shape] if self._shape else []), (n, 1)]
        return _checked(value, shapes, self._x.dtype).reshape(-1)


class Imported(Solver):
    """What stands as the method of a picture that was made elsewhere."""

    name = "imported"
    label = "Imported"
    summary = "A picture made elsewhere, scored here."
    domains = (Domain.PIXELS,)

    @classmethod
    def objection_to(cls, m: int, n: int, acquisition: Acquisition | None = None) -> str:
        return "An imported result was made elsewhere, so it cannot be run here."


register(Imported, listed=False)  # type: ignore[type-abstract]


def solver_from(definition: Definition) -> type[Solver]:
    name, summary = definition.name, definition.summary
    attributes: dict[str, Any] = {"plugin": True, "origin": definition.origin}
    if definition.kind == "denoiser":
        made = method_from_denoiser(name, partial(_denoise, definition), summary)
        return type(name, (made,), attributes)
    settings = tuple(
        Parameter(
            key,
            key.replace("_", " ").strip(),
            slider.help or f"A setting of {name}.",
            slider.low,
            slider.high,
            slider.default or 0,
            slider.integer,
            slider.logarithmic,
        )
        for key, slider in definition.sliders.items()
    )
    attributes |= {
        "name": name,
        "label": name,
        "summary": summary or "A method from a plug-in.",
        "settings": settings,
        "domains": (definition.domain,),
        "definition": definition,
    }
    return type(name, (UsersMethod,), attributes)


def picture_shape(acquisition: Acquisition | None) -> tuple[int, ...] | None:
    """What a user's code calls the shape of x; None unless x is pixels."""
    if acquisition is None or acquisition.domain is not Domain.PIXELS:
        return None
    return acquisition.shape[1:] if acquisition.shape[0] == 1 else acquisition.shape


def _denoise(definition: Definition, picture: Floats, sigma: float) -> Floats:
    def denoised() -> Floats:
        shape, value = picture.shape, definition.function(picture, float(sigma))
        try:
            return _checked(value, [shape], np.dtype(np.float32))
        except ValueError as fault:
            line = definition.return_line()
            raise definition.place.error(f"it returned {fault}.", line) from None

    return guarded(definition.place, denoised)


def _checked(value: Any, shapes: list[tuple[int, ...]], dtype: np.dtype[Any]) -> Floats:
    """A copy of the value. The `ValueError` says what it is instead, and what is needed."""
    needed = " or ".join(map(str, shapes[:2]))
    try:
        array = np.asarray(value)
    except Exception as error:
        raise ValueError(f"something that is no array ({error})") from None
    if array.dtype.kind not in "biufc":
        kind = "None" if value is None else f"a {type(value).__name__}"
        raise ValueError(f"{kind}, where an array of shape {needed} is needed")
    if array.dtype.kind == "c":
        if (2, *array.shape) not in shapes:
            raise ValueError("complex numbers, where real ones are needed. Take the real part")
        array = np.stack([array.real, array.imag])
    if array.shape not in shapes:
        raise ValueError(f"an array of shape {array.shape}, where {needed} is needed")
    copy = np.array(array, dtype, order="C")
    if not math.isfinite(energy(copy.reshape(-1))):
        raise ValueError("NaN" if np.isnan(copy).any() else "infinite or overflowing values")
    return copy
