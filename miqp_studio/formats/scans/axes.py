"""Which axes of an array are the plane of k-space, which the coils and which the slices."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from miqp_studio.formats.choosing import Wanted
from miqp_studio.formats.containers.stored import Stored, by
from miqp_studio.formats.refusals import UndecidedError, UnreadableError
from miqp_studio.formats.scans.energy import bearing, energy_of, normalised

SCAN_LIMIT = 64_000_000
"""The most values in one slice, over all its coils."""
LEAST_SIDE = 8
MOST_COILS = 128
LOOKED_AT = 1 << 24
"""The most values that are read only to tell how an array is laid out."""

_BART_COILS = 3
# How tightly the energy gathers along an axis of k-space, and how much less along any other.
_GATHERED, _MARGIN = 0.6, 0.25


@dataclass(frozen=True)
class Axes:
    plane: tuple[int, ...]
    coils: tuple[int, ...]
    """One axis, or none."""
    slices: tuple[int, ...]
    is_volume: bool = False
    """The first of `slices` is a third axis of k-space, still to be transformed."""


def find_axes(stored: Stored, wanted: Wanted) -> Axes:
    long = stored.long_axes
    if sum(stored.shape[axis] >= LEAST_SIDE for axis in long) < 2:
        raise UnreadableError(
            f"its shape is {stored.shape}, but k-space is at least {LEAST_SIDE}×{LEAST_SIDE}"
        )
    if wanted.coil_axis is not None:
        coils = _given_axis(stored, wanted.coil_axis)
        rest = [axis for axis in long if axis != coils]
        return _axes(long, _plane(stored, rest) or rest[-2:], [coils])
    if stored.convention == "bart" and len([axis for axis in long if axis < _BART_COILS]) >= 2:
        return _bart(stored)
    if is_fastmri(stored):
        return _axes(long, long[-2:], [1] if len(stored.shape) == 4 else [])
    plane = _plane(stored, long)
    if plane is None:
        raise _which_axis(stored, long if len(long) > 3 else [long[0], long[-1]])
    others = [axis for axis in long if axis not in plane]
    if len(others) > 1:
        raise _which_axis(stored, others)
    # Nothing tells a stack of coils from one of slices, but nobody chooses a frame among coils.
    is_stack = others and (wanted.frame is not None or stored.shape[others[0]] > MOST_COILS)
    return _axes(long, plane, [] if is_stack else others)


def is_fastmri(stored: Stored) -> bool:
    """Slices×coils×H×W or slices×H×W, in HDF5 under the name `kspace`."""
    return (
        (stored.convention, stored.name) == ("hdf5", "kspace")
        and len(stored.shape) in (3, 4)
        and min(stored.shape[-2:]) >= LEAST_SIDE
        # Others save H×W×coils under the same name.
        and not 4 * stored.shape[-1] <= min(stored.shape[-3:-1])
    )


def _axes(long: Sequence[int], plane: Sequence[int], coils: Sequence[int]) -> Axes:
    slices = tuple(axis for axis in long if axis not in (*plane, *coils))
    return Axes(tuple(plane), tuple(coils), slices)


def _given_axis(stored: Stored, given: int | str) -> int:
    count = len(stored.shape)
    axis = {"first": 0, "last": -1}.get(given, given) if isinstance(given, str) else given
    if not isinstance(axis, int | np.integer) or not -count <= axis < count:
        raise UnreadableError(
            f"it has no axis {given!r} for the coils. "
            f"Its shape is {stored.shape}, so choose from 0 to {count - 1}"
        )
    axis = int(axis) % count
    rest = [length for other, length in enumerate(stored.shape) if other != axis]
    if sum(length >= LEAST_SIDE for length in rest) < 2:
        raise UnreadableError(
            f"its shape is {stored.shape}, so coils on axis {axis} leave no plane of k-space"
        )
    return axis


def _bart(stored: Stored) -> Axes:
    """Three axes of space, then the coils. All later ones count as slices."""
    long = stored.long_axes
    space = [axis for axis in long if axis < _BART_COILS]
    coils = [axis for axis in long if axis == _BART_COILS]
    if len(space) == 3 and stored.shape[2] >= LEAST_SIDE:
        first = stored.frame([], 0, space) if _count(stored, space) <= SCAN_LIMIT else None
        if first is None or abs(bearing(energy_of(normalised(first)[0]), 2)) > _GATHERED:
            # The readout is always measured whole, so it is the axis to transform.
            return replace(_axes(long, space[1:], coils), is_volume=True)
    return _axes(long, space[:2], coils)


def _plane(stored: Stored, axes: Sequence[int]) -> list[int] | None:
    """The two of `axes` that are k-space, if their energy or their lengths make that clear."""
    axes = [axis for axis in axes if stored.shape[axis] >= LEAST_SIDE]
    if len(axes) == 2:
        return axes
    if stored.size <= LOOKED_AT:
        energy = np.nan_to_num(energy_of(normalised(np.nan_to_num(stored.whole()))[0]))
        gathered = {axis: abs(bearing(energy, axis)) for axis in axes}
        *_, third, second, first = sorted(axes, key=gathered.__getitem__)
        if gathered[second] > max(_GATHERED, gathered[third] + _MARGIN):
            return sorted((first, second))
    *_, third, second, first = sorted(axes, key=stored.shape.__getitem__)
    return sorted((first, second)) if stored.shape[second] >= 2 * stored.shape[third] else None


def _which_axis(stored: Stored, axes: Sequence[int]) -> UndecidedError:
    def label(axis: int) -> str:
        rest = [stored.shape[other] for other in stored.long_axes if other != axis]
        return f"{stored.shape[axis]} coils of {by(rest)}"

    choices = " or ".join(f"{axis} ({label(axis)})" for axis in axes)
    return UndecidedError(
        f"its shape is {by(stored.shape)}, and the coils could be on axis {choices}. Choose one",
        f"The array is {by(stored.shape)}. Which axis holds the coils?",
        "coil_axis",
        tuple((axis, f"Axis {axis}: {label(axis)}") for axis in axes),
    )


def _count(stored: Stored, axes: Sequence[int]) -> int:
    return math.prod(stored.shape[axis] for axis in axes)
