"""Which axes of an array are the plane of k-space, which the coils and which the slices."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from miqp_studio.formats.containers.stored import Stored
from miqp_studio.formats.refusals import UndecidedError, UnreadableError
from miqp_studio.formats.scans.draft import LEAST_SIDE, MOST_COILS, SCAN_LIMIT, Draft, size_of
from miqp_studio.formats.scans.energy import (
    GATHERED,
    LOOKED_AT,
    bearing,
    breadth,
    energy_of,
    finite,
    gathered_axes,
    glimpse,
    peaks_at_dc,
    profile,
)

BART_COILS = 3
"""BART keeps the coils on this axis, after three of space."""

# How much less the energy gathers along any other axis than along those of k-space.
_MARGIN = 0.25
_OR_READOUTS = "If these are spokes or interleaves, give their trajectory"


@dataclass(frozen=True)
class Axes:
    plane: tuple[int, ...]
    coils: tuple[int, ...]
    """One axis, or none."""
    slices: tuple[int, ...]
    is_volume: bool = False
    """The first of `slices` is a third axis of k-space, still to be transformed."""
    coils_are_guessed: bool = False


def find_axes(stored: Stored, draft: Draft) -> Axes:
    long, wanted = stored.long_axes, draft.wanted
    if sum(stored.shape[axis] >= LEAST_SIDE for axis in long) < 2:
        raise UnreadableError(
            f"its shape is {stored.shape}, but k-space is at least {LEAST_SIDE}×{LEAST_SIDE}. "
            + _OR_READOUTS
        )
    coils = given_coil_axis(stored, draft)
    rest = [axis for axis in long if axis not in coils]
    if sum(stored.shape[axis] >= LEAST_SIDE for axis in rest) < 2:
        raise UnreadableError(
            f"its shape is {stored.shape}, so coils on axis {coils[0]} leave no plane of k-space"
        )
    if not coils and stored.convention == "bart" and (axes := _as_bart_has_it(stored, draft)):
        return axes
    if not coils and is_fastmri(stored) and (axes := _as_fastmri_has_it(stored, draft)):
        return axes
    seen = glimpse(stored) if len(rest) > 2 else None
    volume, doubtful = _volume(seen, rest)
    space = volume or _plane(stored, seen, rest)
    draft.warnings += [
        f"The signal gathers in the middle of axis {axis} as well, so this may be 3-D k-space. "
        "If it is, transform it along that axis first."
        for axis in doubtful
    ]
    if coils:
        return _cut(stored, space or rest[-2:], coils, draft)
    if space is None:
        is_one_line = seen is not None and len(gathered_axes(seen)) == 1
        offered = long if len(long) > 3 else [long[0], long[-1]]
        raise which_axis(stored, offered, f". {_OR_READOUTS}" * is_one_line)
    others = [axis for axis in long if axis not in space]
    if len(others) > 1:
        raise which_axis(stored, others)
    # Nobody chooses a frame among coils.
    is_stack = (wanted.frame is not None and len(space) == 2) or (
        others and stored.shape[others[0]] > MOST_COILS
    )
    coils = [] if is_stack else others
    return replace(_cut(stored, space, coils, draft), coils_are_guessed=bool(coils))


def is_fastmri(stored: Stored) -> bool:
    return (stored.convention, stored.name) == ("hdf5", "kspace")


def given_coil_axis(stored: Stored, draft: Draft) -> list[int]:
    """The one that the user named, if any."""
    given, count = draft.wanted.coil_axis, len(stored.shape)
    if given is None:
        return []
    axis = {"first": 0, "last": -1}.get(given, given) if isinstance(given, str) else given
    if not isinstance(axis, int | np.integer) or not -count <= axis < count:
        raise UnreadableError(
            f"it has no axis {given!r} for the coils. "
            f"Its shape is {stored.shape}, so choose from 0 to {count - 1}"
        )
    draft.choices["coil_axis"] = int(axis) % count
    return [int(axis) % count]


def which_axis(stored: Stored, axes: Sequence[int], advice: str = "") -> UndecidedError:
    def label(axis: int) -> str:
        rest = tuple(stored.shape[other] for other in stored.long_axes if other != axis)
        each = size_of(rest) if len(rest) == 2 else f"shape {rest}"
        return f"{stored.shape[axis]} coils of {each}"

    choices = " or ".join(f"{axis} ({label(axis)})" for axis in axes)
    units = ", as width×height" * (len(stored.long_axes) == 3)
    return UndecidedError(
        f"its shape is {stored.shape}, and the coils could be on axis {choices}{units}{advice}. "
        f"Choose one{' axis otherwise' * bool(advice)}",
        f"The array has shape {stored.shape}. Which axis holds the coils?",
        "coil_axis",
        tuple((axis, f"Axis {axis}: {label(axis)}") for axis in axes),
    )


def in_its_true_order(stored: Stored, draft: Draft) -> Stored:
    """A .cfl file's values run down the columns, but NumPy's `tofile` writes along the rows."""
    if stored.convention != "bart" or stored.size > LOOKED_AT or len(stored.long_axes) < 2:
        return stored
    values = stored.whole()
    by_rows = values.ravel("F").reshape(values.shape)
    if not values.imag.any() or _scatter(by_rows) > min(0.9 * _scatter(values), 1.2):
        return replace(stored, read=values.__getitem__)
    draft.notes.append("The values lay in NumPy's order, last axis fastest, and were read so.")
    return replace(stored, read=by_rows.__getitem__)


def _scatter(values: NDArray[Any]) -> float:
    """How far apart the strongest values lie, along the two axes where they lie closest."""
    energy = energy_of(finite(values))
    strong = energy > np.quantile(energy[energy > 0], 0.98) if energy.any() else energy > 0
    long = [axis for axis, length in enumerate(values.shape) if length >= LEAST_SIDE]
    spreads = [np.sqrt(1 - min(abs(bearing(strong, axis)), 1) ** 2) for axis in long]
    return float(np.sum(sorted(spreads)[:2])) + 1e-3


def _as_bart_has_it(stored: Stored, draft: Draft) -> Axes | None:
    """Three axes of space, then the coils. All later ones count as slices."""
    space = [axis for axis in stored.long_axes if axis < BART_COILS]
    coils = [axis for axis in stored.long_axes if axis == BART_COILS]
    if len(space) < 2:
        return None
    gathered = _gathered_in(stored, [], 0, [*space, *coils])
    if gathered is None or set(space) <= gathered:
        return _cut(
            stored, space if stored.shape[space[-1]] >= LEAST_SIDE else space[:2], coils, draft, 0
        )
    return (
        None
        if _belies("BART", space[:2], gathered, draft)
        else _cut(stored, space[:2], coils, draft)
    )


def _as_fastmri_has_it(stored: Stored, draft: Draft) -> Axes | None:
    """Slices×coils×H×W or slices×H×W, in HDF5 under the name `kspace`."""
    shape, long = stored.shape, stored.long_axes
    # Others save H×W×coils under the same name.
    if (
        len(shape) not in (3, 4)
        or min(shape[-2:]) < LEAST_SIDE
        or 4 * shape[-1] <= min(shape[-3:-1])
    ):
        return None
    if stored.size <= LOOKED_AT:
        if _volume(glimpse(stored), long)[0]:
            return None
        gathered = _gathered_in(stored, [], 0, long)
    else:
        gathered = _gathered_in(stored, [0], shape[0] // 2, [axis for axis in long if axis > 0])
    if _belies("fastMRI", long[-2:], gathered or set(), draft):
        return None
    return _cut(stored, long[-2:], [1] if len(shape) == 4 else [], draft)


def _gathered_in(stored: Stored, axes: list[int], frame: int, kept: list[int]) -> set[int] | None:
    """Which of `kept` look like k-space in one frame; None if that is too large to read."""
    if math.prod(stored.shape[axis] for axis in kept) > SCAN_LIMIT:
        return None
    return {kept[at] for at in gathered_axes(finite(stored.frame(axes, frame, kept)))}


def _belies(whose: str, plane: list[int], gathered: set[int], draft: Draft) -> bool:
    if len(gathered) < 2 or set(plane) <= gathered:
        return False
    draft.notes.append(f"The file is not in {whose}'s order, so each axis was found from the data.")
    return True


def _cut(
    stored: Stored,
    space: Sequence[int],
    coils: Sequence[int],
    draft: Draft,
    habit: int | None = None,
) -> Axes:
    """A volume is cut across an axis that was measured whole, as only that can be transformed:
    the one of `habit`, or else the shortest."""
    later = tuple(axis for axis in stored.long_axes if axis not in (*space, *coils))
    if len(space) == 2:
        return Axes(tuple(space), tuple(coils), later)
    order = sorted(space, key=lambda axis: (axis != habit, stored.shape[axis]))
    across = order[0]
    if math.prod(stored.shape[axis] for axis in space) <= SCAN_LIMIT:
        size = np.abs(stored.frame([], 0, order))
        sampled = size > 1e-12 * np.nanmax(size)
        filled = dict(zip(order, (_filled(sampled, at) for at in range(3)), strict=True))
        across = next(
            (axis for axis in order if filled[axis] > 0.97), max(order, key=filled.__getitem__)
        )
        if 0 < filled[across] <= 0.97 and not _is_solid(sampled):
            draft.warnings.append(
                "No axis of this 3-D k-space was measured whole, so a slice of it is aliased, "
                "and cannot be recovered by itself."
            )
    plane = tuple(axis for axis in space if axis != across)
    return Axes(plane, tuple(coils), (across, *later), is_volume=True)


def _filled(sampled: NDArray[np.bool_], axis: int) -> float:
    """How much was measured of the lines along an axis, leaving aside a part that all lack."""
    lines = np.moveaxis(sampled, axis, -1)[sampled.any(axis=axis)]
    used = np.flatnonzero(lines.any(axis=0))
    return float(lines[:, used[0] : used[-1] + 1].mean()) if used.size else 0.0


def _is_solid(sampled: NDArray[np.bool_]) -> bool:
    """As a ball is: no line through it enters it twice."""
    return all(np.diff(sampled, axis=axis).sum(axis=axis).mean() <= 2 for axis in range(3))


def _volume(seen: NDArray[Any] | None, axes: Sequence[int]) -> tuple[list[int], list[int]]:
    """Three of `axes` if they are all k-space; or else a third that only may be."""
    gathered = [] if seen is None else [axis for axis in gathered_axes(seen) if axis in axes]
    if seen is None or len(gathered) < 3:
        return [], []
    profiles = {axis: profile(energy_of(seen), axis) for axis in gathered}
    centred = [axis for axis in gathered if peaks_at_dc(profiles[axis])]
    # Slices through a thin object gather as well, but then their transform is no wider.
    sharp = [
        axis
        for axis in centred
        if 2 * breadth(profiles[axis])
        < breadth(profile(energy_of(np.fft.ifft(seen, axis=axis)), axis))
    ]
    if len(sharp) == 3:
        return sharp, []
    return [], [axis for axis in centred if axis not in sharp and len(sharp) == 2]


def _plane(stored: Stored, seen: NDArray[Any] | None, axes: Sequence[int]) -> list[int] | None:
    """The two of `axes` that are k-space, if their energy or their lengths make that clear."""
    axes = [axis for axis in axes if stored.shape[axis] >= LEAST_SIDE]
    if len(axes) == 2:
        return axes
    if seen is not None:
        energy = energy_of(seen)
        gathered = {axis: abs(bearing(energy, axis)) for axis in axes}
        *_, third, second, first = sorted(axes, key=gathered.__getitem__)
        if gathered[second] > max(GATHERED, gathered[third] + _MARGIN):
            return sorted((first, second))
    *_, third, second, first = sorted(axes, key=stored.shape.__getitem__)
    return sorted((first, second)) if stored.shape[second] >= 2 * stored.shape[third] else None
