"""The decorators, and the definitions that they have put among the methods and instruments."""

import inspect
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, TypeVar

from miqp_studio.errors import InputError
from miqp_studio.instruments import registry as instruments
from miqp_studio.plugins.definition import Definition, Kind, Slider
from miqp_studio.plugins.guard import Place
from miqp_studio.plugins.instruments import instrument_from
from miqp_studio.plugins.methods import Imported, solver_from
from miqp_studio.sensing.kinds import Domain
from miqp_studio.solvers import registry as solvers

Function = TypeVar("Function", bound=Callable[..., Any])

# The flags and keywords that are the app's own, and so cannot be a slider's too.
RESERVED = frozenset({
    "arc", "bound", "callback", "coil_axis", "coils", "crop", "figure", "frame", "grid", "help",
    "instrument", "json", "kspace", "levels", "maps", "mask", "max_iter", "method", "metric",
    "no_whole", "origin", "out", "over", "pixels", "plugin", "ratio", "result", "results",
    "rho_factor", "seed", "size", "slice", "snr", "sparsity", "support", "tau", "tol", "total_iter",
    "trajectory", "variable", "vary", "wavelet", "whole", "workers",
})  # fmt: skip
_ARGUMENTS = {
    "method": ("A", "b"),
    "denoiser": ("picture", "sigma"),
    "instrument": ("shape", "ratio", "rng"),
}
_LONGEST_NAME = 40


@dataclass(frozen=True)
class _Declared:
    definition: Definition
    made: Any
    """Its solver's or its instrument's class."""


_declared: dict[tuple[bool, str], _Declared] = {}
# While a file or an installed package loads: the file, and what it has declared so far.
_loading: ContextVar[tuple[str | None, list[Definition]] | None] = ContextVar(
    "loading", default=None
)


def method(
    name: str, *, on: Literal["pixels", "coefficients"] = "pixels", **sliders: Slider
) -> Callable[[Function], Function]:
    """Make a function a method, which runs wherever the built-in ones do.

    The function takes `A`, `b` and one keyword for each slider. It yields its estimate at every
    iteration, or returns one. The app scores it, keeps its timeline, and ends it at `max_iter`,
    or once two iterations in a row have changed it by less than `tol`.

    `A` is a real SciPy `LinearOperator` in single precision, on the pixels row by row, in grey
    levels. `A.norm` is its largest singular value. An estimate is flat, or shaped as
    `A.picture_shape`: (height, width), or for a scan (2, height, width), the real and then the
    imaginary part, and two more if it needs a second set of coil maps. `b` holds the readings,
    and is read-only.

    Args:
        name: What `--method` and `reconstruct` call it. It must not be taken.
        on: With "coefficients" the function gets F in place of A. F works on a picture's wavelet
            coefficients or on a signal's entries, and its `picture_shape` is None.
        **sliders: A `Slider` for each of the function's settings.

    Returns:
        A decorator, which gives the function back unchanged.

    Raises:
        InputError: If the name is taken, or the function does not take these arguments.

    Example:
        >>> import miqp_studio as ms
        >>> @ms.method("landweber", step=ms.Slider(0.1, 2, default=1))
        ... def landweber(A, b, step):
        ...     x = A.T @ b
        ...     while True:
        ...         x = x + step / A.norm**2 * (A.T @ (b - A @ x))
        ...         yield x
        >>> pixels = ms.load_image("camera")
        >>> ms.reconstruct(pixels, "landweber", instrument="mri", size=32, step=0.5).ending
        'converged'
    """
    if on not in ("pixels", "coefficients"):
        raise InputError(f'A method works on "pixels" or on "coefficients", not on {on!r}.')
    for key, slider in sliders.items():
        if not isinstance(slider, Slider):
            raise InputError(f"{key} must be a Slider, such as Slider(0.1, 2, default=1).")
        if key in RESERVED:
            raise InputError(f"The name {key} is taken by a setting of the app. Rename the slider.")
    return _decorator("method", name, Domain(on), sliders)


def denoiser(name: str) -> Callable[[Function], Function]:
    """Make a function the prior of a plug-and-play method, which has a Strength slider.

    The function takes a height×width picture in grey levels (0..255) and `sigma`, the deviation
    of its noise in grey levels. It returns a cleaner picture of the same shape and scale.

    Args:
        name: What `--method` and `reconstruct` call the method. It must not be taken.

    Returns:
        A decorator, which gives the function back unchanged.

    Raises:
        InputError: If the name is taken, or the function does not take these arguments.

    Example:
        >>> import miqp_studio as ms
        >>> from scipy.ndimage import median_filter
        >>> @ms.denoiser("median")
        ... def median(picture, sigma):
        ...     return median_filter(picture, 3)
        >>> ms.reconstruct(ms.load_image("phantom"), "median", instrument="mri", size=32).method
        'median'
    """
    return _decorator("denoiser", name)


def instrument(name: str) -> Callable[[Function], Function]:
    """Make a function an instrument, on which every method can run.

    The function takes the picture's `shape` (height, width), the `ratio` m/n that the user asked
    for, and `rng`, a NumPy generator that follows the user's seed. It returns A: an m×n array,
    sparse matrix or `LinearOperator` on the pixels row by row, at any scale and with any m. A
    `LinearOperator` needs an `rmatvec`, which is checked against its `matvec`. Complex readings
    become their real parts followed by their imaginary ones.

    Args:
        name: What `--instrument` and `reconstruct` call it. It must not be taken.

    Returns:
        A decorator, which gives the function back unchanged.

    Raises:
        InputError: If the name is taken, or the function does not take these arguments.

    Example:
        >>> import miqp_studio as ms
        >>> @ms.instrument("gaussian")
        ... def gaussian(shape, ratio, rng):
        ...     n = shape[0] * shape[1]
        ...     return rng.standard_normal((round(ratio * n), n))
        >>> pixels = ms.load_image("phantom")
        >>> ms.reconstruct(pixels, "tv", instrument="gaussian", size=16, ratio=0.5).m
        128
    """
    return _decorator("instrument", name)


def definitions() -> list[Definition]:
    return [each.definition for each in _declared.values()]


def declare(definition: Definition) -> None:
    _check_name_is_free(definition)
    make = instrument_from if definition.kind == "instrument" else solver_from
    _enter(_Declared(definition, make(definition)))
    if (loading := _loading.get()) is not None:
        loading[1].append(definition)


def is_loading() -> bool:
    """Whether the caller is a plug-in's file or package, in the middle of being loaded."""
    return _loading.get() is not None


@contextmanager
def loading(file: str | None, module: str) -> Iterator[None]:
    """What the block declares replaces all that the module had. If it fails, nothing changes."""
    before = dict(_declared)
    new: list[Definition] = []
    token = _loading.set((file, new))
    try:
        for each in before.values():
            if file is not None and each.definition.module == module:
                withdraw(each.definition)
        yield
    except BaseException:
        for definition in new:
            withdraw(definition)
        for each in before.values():
            _enter(each)
        raise
    finally:
        _loading.reset(token)


def withdraw(definition: Definition) -> None:
    """It is offered and run no more, but the runs that it made keep their names and settings."""
    if (declared := _declared.pop(_key(definition), None)) is None:
        return
    kind, name = definition.kind, definition.name
    reason = f"The {kind} {name} is no longer declared. Load a plug-in that declares it."
    objection = classmethod(lambda *_: reason)
    if kind == "instrument":
        del instruments.INSTRUMENTS[name]
        instruments.ABSENT[name] = type(name, (declared.made,), {"objection": objection})
    else:
        solvers.register(type(name, (declared.made,), {"objection_to": objection}), listed=False)


def _enter(declared: _Declared) -> None:
    definition = declared.definition
    _declared[_key(definition)] = declared
    (instruments if definition.kind == "instrument" else solvers).register(declared.made)


def _key(definition: Definition) -> tuple[bool, str]:
    return definition.kind == "instrument", definition.name


def _decorator(
    kind: Kind, name: str, domain: Domain = Domain.PIXELS, sliders: Mapping[str, Slider] = {}
) -> Callable[[Function], Function]:
    _check_name(kind, name)
    caller = sys._getframe(2)
    module, script = caller.f_globals.get("__name__", ""), caller.f_globals.get("__file__")
    called_from = caller.f_code.co_filename, caller.f_lineno

    def decorate(function: Function) -> Function:
        _check_arguments(kind, name, function, sliders)
        code = getattr(inspect.unwrap(function), "__code__", None)
        own = code is not None and (code.co_filename == called_from[0] or not _is_library(code))
        file, line = (code.co_filename, code.co_firstlineno) if code and own else called_from
        loading = _loading.get()
        origin = loading[0] if loading else script and str(Path(script).resolve())
        described = inspect.getdoc(function) if inspect.isfunction(function) else None
        summary = " ".join((described or "").partition("\n\n")[0].split())
        place = Place(f"The {kind} {name}", file, line)
        declare(
            Definition(
                kind, name, function, place, module, origin, summary, bool(loading), domain, sliders
            )
        )
        return function

    return decorate


def _is_library(code: Any) -> bool:
    """A mistake with a library's function is the mistake of whoever declared it."""
    return "site-packages" in Path(code.co_filename).parts


def _check_name(kind: Kind, name: object) -> None:
    if not isinstance(name, str):
        raise InputError(f'A {kind} needs a name, as in @ms.{kind}("mine").')
    fit = name.isprintable() and name == name.strip() and len(name) <= _LONGEST_NAME
    if not (fit and re.match(r"[^\W_]", name)) or "," in name:
        raise InputError(
            f"{name!r} cannot be a {kind}'s name. A name starts with a letter or a digit, has no "
            f"comma, and is at most {_LONGEST_NAME} characters long."
        )


def _check_arguments(kind: Kind, name: str, function: Any, sliders: Mapping[str, Slider]) -> None:
    if not callable(function):
        raise InputError(f"The {kind} {name} must be a function, not {type(function).__name__}.")
    try:
        signature = inspect.signature(function)
    except ValueError:  # A compiled function may not tell.
        return
    try:
        signature.bind(*_ARGUMENTS[kind], **sliders)
    except TypeError as error:
        wanted = ", ".join((*_ARGUMENTS[kind], *sliders))
        raise InputError(f"The {kind} {name} must take ({wanted}): {error}.") from None


def _check_name_is_free(new: Definition) -> None:
    """Names that differ only in case would share their files on Windows and macOS."""
    is_instrument, name = _key(new)
    listed: Any = instruments.INSTRUMENTS.values() if is_instrument else solvers.METHODS.values()
    for other in listed if is_instrument else (*listed, Imported):
        if name.casefold() not in (other.name.casefold(), other.label.casefold()):
            continue
        old = _declared.get((is_instrument, other.name))
        if old is None:
            holder = f"the built-in {'instrument' if is_instrument else 'method'} {other.name}"
        elif other.name == name and _redefines(new, old.definition):
            continue
        else:
            holder = f"the {old.definition.kind} at {old.definition.place}"
        raise InputError(f"The name {name!r} is already taken by {holder}. Choose another.")


def _redefines(new: Definition, old: Definition) -> bool:
    """Whether it is the same code run again: a script, or a notebook's cell after an edit."""
    if (loading := _loading.get()) is not None and old in loading[1]:
        return new.place == old.place
    names = (getattr(each.function, "__qualname__", None) for each in (new, old))
    same_name, same_file = len(set(names)) == 1, new.place.file == old.place.file
    if new.module != old.module:
        return same_name and same_file
    # Each run of a cell is a file of its own.
    return same_name or (new.module == "__main__" and not same_file)
