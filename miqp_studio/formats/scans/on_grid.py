"""From an array on the grid to a scan: one slice, centred, and zero where nothing was measured."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from miqp_studio.formats.containers.stored import Stored
from miqp_studio.formats.refusals import UnreadableError, check_unpacked
from miqp_studio.formats.scan import Scan
from miqp_studio.formats.scans.axes import Axes, find_axes
from miqp_studio.formats.scans.draft import LEAST_SIDE, Draft, check_count, size_of
from miqp_studio.formats.scans.energy import (
    bearing,
    has_swapped_quadrants,
    is_a_picture,
    is_in_the_corner,
    looks_like_readouts,
    picture_energy,
    show_different_things,
    total_energy,
)
from miqp_studio.formats.scans.measured import apply_mask, clear_dust, clear_noise, masks_beside
from miqp_studio.formats.scans.parts import RealValuesError

NO_TRAJECTORY = (
    "Every line of this data passes through the centre of k-space, as spokes or interleaves do, "
    "but it has no trajectory. It was laid on a grid, so the picture means nothing. "
    "Give the trajectory (--trajectory)."
)
_DC_WAS = {(0,): "first row", (1,): "first column", (0, 1): "corner"}


def grid_scan(stored: Stored, draft: Draft, in_parts: bool) -> Scan:
    """`in_parts` says that the values were saved as real numbers, and so may be a picture's."""
    axes = find_axes(stored, draft)
    plane = [stored.shape[axis] for axis in axes.plane]
    if min(plane) < LEAST_SIDE:
        raise UnreadableError(
            f"it is {size_of(plane)} (width×height), but k-space is at least "
            f"{LEAST_SIDE}×{LEAST_SIDE}. If these are spokes or interleaves, give their trajectory"
        )
    check_count(math.prod(stored.shape[axis] for axis in axes.coils), plane)
    values = _slice(stored, axes, draft)
    if in_parts and not (values.real.min() < 0 and values.imag.min() < 0):
        raise RealValuesError  # Grey and alpha, or two frames.
    kspace, exponent = draft.readings(values)
    energy, picture = total_energy(kspace), picture_energy(kspace)
    if looks_like_readouts(energy):
        draft.warnings.append(NO_TRAJECTORY)
        return draft.scan(kspace, exponent, math.sqrt(picture.max()))
    if is_a_picture(energy, picture):
        if in_parts or not kspace.imag.any():
            raise RealValuesError
        draft.warnings.append(
            "This looks like a complex picture, and not k-space. Take its Fourier transform first."
        )
        return draft.scan(kspace, exponent, math.sqrt(picture.max()))
    shifted = tuple(axis for axis in (0, 1) if is_in_the_corner(energy, axis))
    if shifted:
        kspace = np.fft.fftshift(kspace, axes=[axis + 1 for axis in shifted])
        draft.notes.append(f"DC was in the {_DC_WAS[shifted]}, and was moved to the centre.")
    if any(abs(at.imag) > max(0.5, abs(at.real)) for at in (bearing(energy, a) for a in (0, 1))):
        draft.warnings.append("The echo is far from the centre of k-space, and was left there.")
    clear_dust(kspace, draft)
    masks = list(masks_beside(stored, axes, draft))
    mask = apply_mask(kspace, masks, not shifted, draft)
    if mask is None:
        clear_noise(kspace, draft)
    if axes.coils_are_guessed and show_different_things(kspace):
        draft.warnings.append(
            f"The {len(kspace)} layers on axis {axes.coils[0]} were combined as coils, but they "
            "show different things. If they are slices, choose one (--frame)."
        )
    return centred_scan(kspace, exponent, draft, was_centred=not shifted, mask=mask)


def centred_scan(kspace: NDArray[np.complex64], exponent: int, draft: Draft, **fields: Any) -> Scan:
    """From k-space with DC in the middle, once it is known where the picture's origin is."""
    picture = picture_energy(kspace)
    if draft.wanted.origin == "corner":
        down, across = (
            np.exp(2j * np.pi * (np.arange(side) - side // 2) * (side // 2) / side)
            for side in picture.shape
        )
        kspace *= np.outer(down, across).astype(np.complex64)
    elif draft.wanted.origin is None and has_swapped_quadrants(picture):
        draft.warnings.append(
            "The picture's quadrants seem to be swapped, as they are when k-space is made by a "
            "plain fft2. If so, put the origin in the corner (--origin corner)."
        )
    return draft.scan(kspace, exponent, math.sqrt(picture.max()), **fields)


def _slice(stored: Stored, axes: Axes, draft: Draft) -> NDArray[Any]:
    """Coils×H×W."""
    kept = (*axes.coils, *axes.plane)
    count = math.prod(stored.shape[axis] for axis in axes.slices)
    if axes.is_volume:
        across, *later = axes.slices
        length = stored.shape[across]
        check_unpacked(math.prod(stored.shape[axis] for axis in (across, *kept)) * 8)
        frame = draft.choose_frame(count, f"3-D k-space, which makes {count} slices")
        volume, position = divmod(frame, length)
        middle = 0 if draft.wanted.origin == "corner" else length // 2
        # One row of the centred inverse transform.
        turns = (np.arange(length) - length // 2) * (position - middle) / length
        row = (np.exp(2j * np.pi * turns) / math.sqrt(length)).astype(np.complex64)
        values = stored.frame(later, volume, (*kept, across)) @ row
        draft.notes.append(f"The k-space is 3-D, and was cut into slices across axis {across}.")
    else:
        values = stored.frame(axes.slices, draft.choose_frame(count), kept)
    return values if axes.coils else values[None]
