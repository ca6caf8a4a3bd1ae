"""An array that is still in its file, and the choice among several."""

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from miqp_studio.files import one_line
from miqp_studio.formats.refusals import UndecidedError, UnreadableError

Index = tuple[int | slice, ...]
"""For each axis, one position or `ALL`."""
ALL = slice(None)
Convention = Literal["numpy", "matlab", "hdf5", "bart", "pages", "table", "ismrmrd"]

MOST_CELLS = 65_536
"""The most elements of one MATLAB cell array or struct array that can be named."""

_NAMES_SHOWN = 12
_COMPLEX_FIELDS = (("real", "imag"), ("r", "i"), ("re", "im"))


@dataclass(frozen=True)
class Stored:
    name: str
    """Empty in a format that holds one array."""
    shape: tuple[int, ...]
    """As the program that saved it shows it."""
    dtype: np.dtype[Any]
    read: Callable[[Index], NDArray[Any]]
    convention: Convention = "numpy"
    """Whose habits the order of the axes follows."""
    fault: str = ""
    """Why it will not be read, if so."""
    notes: tuple[str, ...] = ()
    """Sentences on what was done to get at the values."""
    header: str = ""
    """ISMRMRD's XML, if the file has it."""

    @classmethod
    def of(cls, values: NDArray[Any], name: str = "", convention: Convention = "numpy") -> "Stored":
        return cls(name, values.shape, values.dtype, values.__getitem__, convention)

    @classmethod
    def refused(cls, name: str, fault: str) -> "Stored":
        return replace(cls.of(np.empty(0), name), fault=fault)

    @classmethod
    def too_many_cells(cls, name: str) -> "Stored":
        return cls.refused(
            name,
            f"{name} has more than {MOST_CELLS} elements, and the later ones are not read. "
            "Save the one that you need by itself",
        )

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def long_axes(self) -> list[int]:
        return [axis for axis, length in enumerate(self.shape) if length > 1]

    @property
    def is_plane(self) -> bool:
        """Whether it holds numbers along at least two axes."""
        return self.dtype.kind in "buifc" and self.size > 0 and len(self.long_axes) >= 2

    @property
    def label(self) -> str:
        kind = "complex, " if self.dtype.kind == "c" else ""
        form = (
            f"{self.size} readouts" if self.convention == "ismrmrd" else f"{kind}shape {self.shape}"
        )
        return f"{one_line(self.name)} ({form})"

    def whole(self) -> NDArray[Any]:
        return self.read((ALL,) * len(self.shape))

    def frame(self, axes: Sequence[int], number: int, kept: Sequence[int]) -> NDArray[Any]:
        """The axes `kept`, in that order, of one frame; the last of `axes` counts fastest."""
        index: list[int | slice] = [ALL if axis in kept else 0 for axis in range(len(self.shape))]
        for axis in reversed(axes):
            number, index[axis] = divmod(number, self.shape[axis])
        return self.read(tuple(index)).transpose([sorted(kept).index(axis) for axis in kept])


def complex_of(real: NDArray[Any], imaginary: NDArray[Any]) -> NDArray[Any]:
    values = np.empty(real.shape, np.result_type(real, imaginary, np.complex64))
    values.real, values.imag = real, imaginary
    return values


def with_fields_joined(stored: Stored) -> Stored:
    """Complex, if its records are a real and an imaginary part, as HDF5 and MATLAB store them."""
    dtype = stored.dtype
    names = {name.lower(): name for name in dtype.names or () if dtype[name].kind in "uif"}
    fields = next((pair for pair in _COMPLEX_FIELDS if set(pair) == set(names)), None)
    if fields is None or len(dtype.names or ()) != 2:
        return stored

    def read(index: Index) -> NDArray[Any]:
        records = stored.read(index)
        return complex_of(records[names[fields[0]]], records[names[fields[1]]])

    return replace(stored, dtype=np.result_type(dtype[0], dtype[1], np.complex64), read=read)


def named(arrays: Sequence[Stored], variable: str) -> Stored:
    """The array that the user asked for."""
    wanted = str(variable).lstrip("/")
    for stored in arrays:
        # A field of a struct array is s(2).k, and may be spelled s.k{2} as HDF5 stores it.
        as_in_hdf5 = re.sub(r"\((\d+)\)(\.\w+)", r"\2{\1}", stored.name)
        if stored.name and wanted in (stored.name, as_in_hdf5):
            return _usable(stored)
    for stored in arrays:
        if wanted.startswith((f"{stored.name}{{", f"{stored.name}(")):
            _usable(stored)
    if not any(stored.name for stored in arrays):
        raise UnreadableError(f"it has no named variables, so none called {variable!r}")
    raise UnreadableError(f"it has no array called {variable!r}. It holds {listed(arrays)}")


def the_one(arrays: Sequence[Stored], candidates: Sequence[Stored], what: str) -> Stored:
    """The only candidate for `what` among a file's arrays, or a question if there are several."""
    if len(candidates) > 1:
        raise UndecidedError(
            f"several of its arrays could be the {what}: {listed(candidates)}. Choose one",
            f"Which array is the {what}?",
            "variable",
            tuple((stored.name, stored.label) for stored in candidates),
        )
    if candidates:
        return candidates[0]
    for stored in arrays:
        _usable(stored)
    if len(arrays) == 1:
        return arrays[0]  # The caller can say best what is wrong with it.
    if not arrays:
        raise UnreadableError("it holds no array of numbers")
    raise UnreadableError(f"none of its arrays can be the {what}. It holds {listed(arrays)}")


def listed(arrays: Sequence[Stored]) -> str:
    labels = ", ".join(stored.label for stored in arrays[:_NAMES_SHOWN])
    more = len(arrays) - _NAMES_SHOWN
    return f"{labels} and {more} more" if more > 0 else labels


def _usable(stored: Stored) -> Stored:
    if stored.fault:
        raise UnreadableError(stored.fault)
    return stored


def as_array(array: Any) -> NDArray[Any]:
    try:
        values = np.asarray(array)
    except ValueError:
        raise UnreadableError("its rows differ in length") from None
    if values.dtype == object and hasattr(array, "to_numpy"):
        with suppress(TypeError, ValueError):  # pandas' nullable types.
            return np.asarray(array.to_numpy(dtype=float, na_value=np.nan))
    return values
