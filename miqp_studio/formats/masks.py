"""Sampling masks in files."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from miqp_studio.errors import InputError
from miqp_studio.files import atomic_write, one_line
from miqp_studio.formats.containers.stored import Stored, by, named, the_one
from miqp_studio.formats.opening import opened
from miqp_studio.formats.pictures.grey import grey_picture
from miqp_studio.formats.pictures.writing import write_png
from miqp_studio.formats.refusals import PIXEL_LIMIT, UnreadableError, check_size

MASK_PATTERNS = ("*.png", "*.npy", "*.mat")
"""What `write_mask` writes."""

# How far from off or on a value may be, and the share that may be further still. A picture has
# been through brushes with soft edges, or JPEG; an array only through rounding.
_IN_A_PICTURE, _IN_AN_ARRAY = (0.2, 0.1), (1e-3, 0.0)


class _NoMaskError(UnreadableError):
    pass


def read_mask(path: str | os.PathLike[str], *, variable: str | None = None) -> NDArray[np.bool_]:
    """H×W booleans, laid out as they are stored. White or non-zero is measured."""
    with opened(path) as file:
        if not file.format.holds_arrays:
            if variable is not None:
                named([], variable)
            return _two_levels(grey_picture(file.decode(None), file.name).pixels, *_IN_A_PICTURE)
        with file.arrays() as arrays:
            if variable is not None:
                return _mask(named(arrays, variable))
            return _mask(the_one(arrays, _candidates(arrays), "mask"))


def write_mask(path: str | os.PathLike[str], mask: ArrayLike) -> None:
    """Save H×W booleans as PNG (white is measured), .npy or .mat (`mask`), by the suffix."""
    refusal = f"Cannot write {one_line(path)}"
    try:
        measured = _mask(Stored.of(np.asarray(mask)))
    except UnreadableError as error:
        raise InputError(f"{refusal}: {error}.") from None
    suffix = Path(path).suffix.lower()
    if suffix == ".png":
        write_png(path, measured * np.uint8(255))
    elif suffix == ".npy":
        with atomic_write(path) as stream:
            np.save(stream, measured)
    elif suffix == ".mat":
        import scipy.io

        with atomic_write(path) as stream:
            scipy.io.savemat(stream, {"mask": measured}, do_compression=True)
    else:
        raise InputError(f"{refusal}: a mask's name must end in .png, .npy or .mat.")


def _candidates(arrays: Sequence[Stored]) -> list[Stored]:
    planes = [each for each in arrays if each.is_plane]
    if len(planes) == 1:
        return planes
    masks = []
    for stored in planes:
        with suppress(_NoMaskError):
            if stored.size <= PIXEL_LIMIT:
                _mask(stored)
                masks.append(stored)
    return masks


def _mask(stored: Stored) -> NDArray[np.bool_]:
    if stored.dtype.kind not in "buifc":
        raise _NoMaskError("its values are not plain numbers")
    axes = [0, 1] if len(stored.shape) == 2 else stored.long_axes
    misshapen = _NoMaskError(f"its shape is {stored.shape}, but a mask is H×W")
    if stored.size == 0 or len(axes) not in (2, 3):
        raise misshapen
    plane = axes
    if len(axes) == 3:
        copies = min(axes[0], axes[2], key=stored.shape.__getitem__)
        plane = [axis for axis in axes if axis != copies]
        axes = [copies, *plane]
    check_size(*(stored.shape[axis] for axis in reversed(plane)))
    if stored.size > PIXEL_LIMIT:
        raise misshapen
    values = stored.frame([], 0, axes)
    if not np.isfinite(values).all():
        raise _NoMaskError("it holds NaN or infinite values, but a mask holds 0 and 1")
    if values.ndim == 3:
        # The same mask for each coil or colour.
        if (values != values[0]).any():
            raise _NoMaskError(
                f"it is {by(stored.shape)} with layers that differ, but a mask is H×W"
            )
        values = values[0]
    if values.dtype.kind == "c" and values.imag.any():
        raise _NoMaskError("its values are complex, but a mask holds 0 and 1")
    return _two_levels(values.real, *_IN_AN_ARRAY)


def _two_levels(values: NDArray[Any], slack: float, strays: float) -> NDArray[np.bool_]:
    if not values.any():
        raise _NoMaskError("the mask is empty, so it measures nothing. White or 1 is measured")
    on = float(values.max())
    lit = int(np.count_nonzero(values >= (1 - slack) * on))
    between = int(np.count_nonzero(np.abs(values) > slack * on)) - lit
    # A dark photograph has few mid tones as well, but fewer still that are white.
    if on <= 0 or between > min(strays * values.size, 2 * lit):
        raise _NoMaskError(
            f"it is not a mask: its values run from {float(values.min()):.6g} to {on:.6g} with "
            "others than off and on. A mask is black and white, or 0 and 1"
        )
    return np.ascontiguousarray(values > on / 2)
