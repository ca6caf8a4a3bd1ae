"""Sampling masks in files."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from miqp_studio.errors import InputError
from miqp_studio.files import atomic_write, one_line
from miqp_studio.formats.containers.stored import Stored, named, the_one
from miqp_studio.formats.opening import opened
from miqp_studio.formats.pictures.grey import grey_picture
from miqp_studio.formats.pictures.raster import Raster
from miqp_studio.formats.pictures.writing import write_png
from miqp_studio.formats.refusals import PIXEL_LIMIT, UnreadableError, check_size

MASK_PATTERNS = ("*.png", "*.npy", "*.mat")
"""What `write_mask` writes."""

# How far from off or on a value may be, and the share that may be further still. A picture has
# been through brushes with soft edges, or JPEG; an array only through rounding.
_IN_A_PICTURE, _IN_AN_ARRAY = (0.2, 0.1), (1e-3, 0.0)
# Pure blue, the darkest of the inks, has a luma of 0.11.
_BLACK, _STRAY_INK = 0.08, 0.01
_FEWEST_LINES = 8
# Complex values are seldom a mask, so a large scan is not read to find out.
_LARGEST_TRIED = 1 << 24


class NoMaskError(UnreadableError):
    pass


def open_mask(
    path: str | os.PathLike[str], *, variable: str | None = None
) -> tuple[NDArray[np.bool_], tuple[str, ...]]:
    """H×W booleans, laid out as they are stored, and sentences on how they were read.

    White, non-zero or drawn on a transparent layer is measured. A list of lines comes as 1×W, or
    as H×1 if it was stored as a column.
    """
    with opened(path) as file:
        if not file.format.holds_arrays:
            if variable is not None:
                named([], variable)
            return _drawn(file.decode(None))
        with file.arrays() as arrays:
            if variable is not None:
                return mask_of(named(arrays, variable)), ()
            stored = the_one(arrays, _candidates(arrays), "mask")
            if stored.convention == "table" and stored.dtype.kind != "c":
                return _drawn(Raster.from_channels(stored.whole()))
            chosen = f"The mask is the variable {one_line(stored.name)}."
            return mask_of(stored), (chosen,) if len(arrays) > 1 else ()


def write_mask(path: str | os.PathLike[str], mask: ArrayLike) -> None:
    """Save H×W booleans as PNG (white is measured), .npy or .mat (`mask`), by the suffix."""
    refusal = f"Cannot write {one_line(path)}"
    try:
        measured = mask_of(Stored.of(np.asarray(mask)))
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


def _drawn(raster: Raster) -> tuple[NDArray[np.bool_], tuple[str, ...]]:
    def grey(samples: NDArray[Any], **details: Any) -> NDArray[np.float32]:
        return grey_picture(replace(raster, samples=samples, alpha=None, **details), "").pixels

    alpha = raster.samples[..., -1:]
    if not raster.alpha or alpha.min() > alpha.max() / 2:
        return _two_levels(grey_picture(raster, "").pixels, *_IN_A_PICTURE), ()
    cover = grey(alpha, model="grey", zero_is_white=False, window=(0, float(alpha.max()) or 1))
    drawn, ink = cover > 255 / 2, grey(raster.colours)
    dark = np.count_nonzero(drawn & (ink < _BLACK * 255))
    if min(dark, np.count_nonzero(drawn & (ink > 255 / 2))) > _STRAY_INK * drawn.sum():
        note = "The mask's white is measured, and neither its black nor its transparent part is."
        return _two_levels(ink * cover, *_IN_A_PICTURE), (note,)
    note = "The mask is on a transparent layer, so what is drawn on it is what is measured."
    return _two_levels(cover, *_IN_A_PICTURE), (note,)


def _candidates(arrays: Sequence[Stored]) -> list[Stored]:
    if len(arrays) == 1:
        return []
    planes = [each for each in arrays if each.is_plane]
    lines = [each for each in arrays if len(each.long_axes) == 1 and each.size >= _FEWEST_LINES]
    return _masks_among(planes) or _masks_among(lines) or (planes if len(planes) == 1 else [])


def _masks_among(arrays: Sequence[Stored]) -> list[Stored]:
    masks = []
    for stored in arrays:
        with suppress(NoMaskError):
            if stored.size <= _LARGEST_TRIED or (
                stored.size <= PIXEL_LIMIT and stored.dtype.kind != "c"
            ):
                mask_of(stored)
                masks.append(stored)
    return masks


def mask_of(stored: Stored) -> NDArray[np.bool_]:
    if stored.dtype.kind not in "buifc":
        raise NoMaskError("its values are not plain numbers")
    axes = [0, 1] if len(stored.shape) == 2 else stored.long_axes
    if len(axes) == 1:
        return mask_of(Stored.of(stored.whole().reshape(1, -1)))
    misshapen = NoMaskError(f"its shape is {stored.shape}, but a mask has two axes, or one")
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
        raise NoMaskError("it holds NaN or infinite values, but a mask holds 0 and 1")
    if values.ndim == 3:
        # The same mask for each coil or colour.
        if (values != values[0]).any():
            raise NoMaskError(
                f"it has shape {stored.shape} with layers that differ, but a mask has two axes"
            )
        values = values[0]
    if values.dtype.kind == "c" and values.imag.any():
        raise NoMaskError("its values are complex, but a mask holds 0 and 1")
    return _two_levels(values.real, *_IN_AN_ARRAY)


def _two_levels(values: NDArray[Any], slack: float, strays: float) -> NDArray[np.bool_]:
    if not values.any():
        raise NoMaskError("the mask is empty, so it measures nothing. White or 1 is measured")
    on = float(values.max())
    lit = int(np.count_nonzero(values >= (1 - slack) * on))
    between = int(np.count_nonzero(np.abs(values) > slack * on)) - lit
    # A dark photograph has few mid tones as well, but fewer still that are white.
    if on <= 0 or between > min(strays * values.size, 2 * lit):
        raise NoMaskError(
            f"it is not a mask: its values run from {float(values.min()):.6g} to {on:.6g} with "
            "others than off and on. A mask is black and white, or 0 and 1"
        )
    return np.ascontiguousarray(values > on / 2)
