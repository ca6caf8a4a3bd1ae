"""Complex values that were saved as real numbers: along an axis of 2, or as two variables."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from miqp_studio.formats.containers.stored import ALL, Index, Stored, complex_of
from miqp_studio.formats.refusals import UnreadableError
from miqp_studio.formats.scans.energy import LOOKED_AT, gathered_axes, glimpse, reach

# Each pattern finds, in one variable's name, the part that its partner spells otherwise.
_PARTS = (("real", "imag"), ("real", "imaginary"), ("re", "im"), (r"^r|r$", "i"))
_AXES = ((r"^x|x$|(?<=k)x|(?<=_)x(?=_)", "y"),)


class RealValuesError(UnreadableError):
    """The data is no k-space, but may well be a picture."""

    def __init__(self) -> None:
        super().__init__(
            "its values are real, so it is a picture and not k-space, which is complex. "
            "Open it as a picture, or save the complex data"
        )


def may_be_kspace(stored: Stored) -> bool:
    return stored.is_plane and (stored.dtype.kind == "c" or _parts_axis(stored) is not None)


def as_complex(stored: Stored, is_kspace: bool = False) -> Stored:
    """Unless it `is_kspace` for certain, it must look like k-space to be joined."""
    if stored.dtype.kind == "c":
        return stored
    axis = _parts_axis(stored, is_kspace)
    if axis is None:
        raise RealValuesError
    note = f"The real and imaginary parts, on axis {axis}, were joined."
    return replace(_joined(stored, axis), notes=(*stored.notes, note))


def pairs_of_parts(arrays: Sequence[Stored]) -> list[Stored]:
    """One complex array for each two that their names and values show to be parts of k-space."""
    return [
        pair
        for real, imaginary in _partners(arrays, _PARTS)
        if _is_kspace(pair := _pair(real, imaginary, "real and imaginary parts"))
    ]


def pairs_of_coordinates(arrays: Sequence[Stored]) -> list[Stored]:
    """kx + i·ky for each two arrays with such names."""
    return [_pair(x, y, "x and y") for x, y in _partners(arrays, _AXES)]


def _parts_axis(stored: Stored, is_kspace: bool = False) -> int | None:
    if stored.dtype.kind not in "if" or len(stored.long_axes) < (2 if is_kspace else 3):
        return None
    twos = [axis for axis, length in enumerate(stored.shape) if length == 2]
    if stored.shape[-1] == 2:
        # Looked at first where that is cheap, so that a picture is asked nothing about coils.
        is_signed = stored.size > LOOKED_AT or stored.whole().min() < 0
        return twos[-1] if is_signed else None
    twos = [axis for axis in twos if is_kspace or _is_kspace(_joined(stored, axis))]
    if len(twos) < 2:
        return twos[0] if twos else None
    # Two coils joined as if they were parts give a picture and its mirror image, which is wider.
    return min(twos, key=lambda axis: _picture_breadth(_joined(stored, axis)))


def _is_kspace(stored: Stored) -> bool:
    values = glimpse(stored)
    if values is None or not (values.real.min() < 0 and values.imag.min() < 0):
        return False
    axes = gathered_axes(values)
    return bool(axes) and reach(values) < reach(np.fft.fftn(values, axes=axes))


def _picture_breadth(stored: Stored) -> float:
    values = glimpse(stored)
    if values is None:
        return 0
    axes = gathered_axes(values)
    others = tuple(axis for axis in range(values.ndim) if axis not in axes)
    return reach(np.sqrt((abs(np.fft.ifftn(values, axes=axes)) ** 2).sum(others)))


def _joined(stored: Stored, axis: int) -> Stored:
    """An axis of 1 is left in the place of the parts, so that the others keep their numbers."""

    def read(index: Index) -> NDArray[Any]:
        whole = (*index[:axis], ALL, *index[axis + 1 :])
        at = whole[:axis].count(ALL)
        values = complex_of(*np.moveaxis(stored.read(whole), at, 0))
        return np.expand_dims(values, at) if index[axis : axis + 1] == (ALL,) else values

    is_last = axis == len(stored.shape) - 1
    shape = (*stored.shape[:axis], *(() if is_last else (1,)), *stored.shape[axis + 1 :])
    return replace(stored, shape=shape, dtype=np.result_type(stored.dtype, "c8"), read=read)


def _partners(
    arrays: Sequence[Stored], spellings: Sequence[tuple[str, str]]
) -> Iterator[tuple[Stored, Stored]]:
    real = {each.name.lower(): each for each in arrays if each.dtype.kind in "if" and each.size > 1}
    for name, first in real.items():
        names = (
            name[: found.start()] + other + name[found.end() :]
            for pattern, other in spellings
            for found in re.finditer(pattern, name)
        )
        second = next((real[each] for each in names if each in real), None)
        if second is not None and second.shape == first.shape:
            yield first, second


def _pair(real: Stored, imaginary: Stored, roles: str) -> Stored:
    return replace(
        real,
        name=f"{real.name}+{imaginary.name}",
        dtype=np.result_type(real.dtype, imaginary.dtype, "c8"),
        read=lambda index: complex_of(real.read(index), imaginary.read(index)),
        notes=(f"The {roles} were joined from two variables.",),
    )
