"""Pictures from arrays: one in memory, or one frame of those in a file."""

import math
import sys
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from miqp_studio.formats.choosing import frame_index, one_of
from miqp_studio.formats.containers.stored import Stored, as_array
from miqp_studio.formats.picture import Picture
from miqp_studio.formats.pictures.grey import NO_DATA, grey_picture, without_missing
from miqp_studio.formats.pictures.levels import FROM_UNIT
from miqp_studio.formats.pictures.raster import Raster, check_layout
from miqp_studio.formats.refusals import UnreadableError, refusing

# Filters and noise push a picture out of 0..1, but none in 0..255 stays within these bounds.
_UNIT_RANGE = (-1, 2)
_MOST_CHANNELS = 4
_FEW_FRAMES = 32


def picture_from_array(array: ArrayLike, name: str = "array") -> Picture:
    """A picture from a Pillow picture, or from a copy of an H×W or H×W×{1, 2, 3, 4} array.

    Floats in 0..1 are multiplied by 255, which `unit` records. Other grey floats are taken as
    they are, and anything else is scaled as a file is. `Picture(pixels, name)` never scales.
    """
    with refusing(name, "use"):
        raster = _raster(array)
        samples = raster.colours
        if samples.dtype.kind != "f":
            return grey_picture(raster, name)
        low, high = float(samples.min()), float(samples.max())
        from_unit = _UNIT_RANGE[0] <= low and 0 < high < _UNIT_RANGE[1]
        if raster.samples.shape[2] == 1:
            picture = _grey_floats(raster, name, 255 if from_unit else 1)
        else:
            picture = grey_picture(replace(raster, window=(0, 1) if from_unit else None), name)
        if not from_unit:
            return picture
        return replace(picture, notes=(FROM_UNIT, *picture.notes), unit=1 / 255)


def _raster(array: Any) -> Raster:
    # Whoever holds a Pillow picture has imported Pillow.
    pillow = sys.modules.get("PIL.Image")
    if pillow and isinstance(array, pillow.Image):
        from miqp_studio.formats.pictures.decoders.pillow import raster_of_image

        raster = raster_of_image(array)
    else:
        values = as_array(array)
        check_layout(values.shape, values.dtype)
        raster = Raster.from_channels(values)
        if np.ma.is_masked(array):
            missing = np.asarray(np.atleast_3d(np.ma.getmaskarray(array)).any(axis=2))
            if missing.all():
                raise UnreadableError("all of it is masked")
            raster = without_missing(replace(raster, missing=missing))
    if not np.isfinite(raster.samples).all():
        raise UnreadableError("it holds NaN or infinite values. Replace them first")
    return raster


def _grey_floats(raster: Raster, name: str, gain: int) -> Picture:
    values = raster.samples[..., 0]
    low, high = float(values.min()) * gain, float(values.max()) * gain
    if max(-low, high) > float(np.finfo(np.float32).max):
        raise UnreadableError("its values are too large. Scale them to 0..255 first")
    pixels = np.empty(values.shape, np.float32)
    np.multiply(values, np.float64(gain), out=pixels, casting="same_kind")
    notes = ["Some values lie outside 0..255."] * (low < 0 or high > 255)
    if raster.missing is not None:
        pixels[raster.missing] = 0
        notes.append(NO_DATA)
    pixels.flags.writeable = False
    return Picture(pixels, name, tuple(notes))


def raster_of(stored: Stored, frame: int | None) -> Raster:
    shape = stored.shape
    if len(shape) < 2 or 0 in shape:
        check_layout(shape, stored.dtype)
    if stored.convention == "table" and min(shape) < 2:
        one = "row" if shape[0] == 1 else "column"
        raise UnreadableError(f"it has one {one} of numbers, but a picture has several")
    kept = _picture_axes(stored, frame is not None)
    stacked = [axis for axis in stored.long_axes if axis not in kept]
    # BART stores pictures as complex too, so the values must decide.
    dtype = np.dtype(float) if stored.dtype.kind == "c" else stored.dtype
    check_layout(tuple(shape[axis] for axis in kept), dtype)
    count = math.prod(shape[axis] for axis in stacked)
    index = frame_index(frame, count)
    samples = stored.frame(stacked, index, kept)
    if samples.dtype.kind == "c":
        if samples.imag.any():
            check_layout(samples.shape, samples.dtype)
        samples = samples.real
    notes = (*stored.notes, *one_of("frame", index, count))
    if stacked and stacked[0] > kept[1]:
        notes += ("The frames were taken from the last axis.",)
    return Raster.from_channels(samples, frames=count, notes=notes)


def through_colour_map(raster: Raster, stored: Stored, arrays: Sequence[Stored]) -> Raster:
    """MATLAB saves an indexed picture as two variables: the indices, and `map`."""
    maps = [each for each in arrays if each.name in ("map", "cmap") and each is not stored]
    if stored.convention != "matlab" or not maps or raster.samples.shape[2] > 1:
        return raster
    if maps[0].shape[1:] != (3,) or maps[0].dtype.kind != "f" or maps[0].size > 3 * 65536:
        return raster
    colours, values = maps[0].whole(), raster.samples[..., 0]
    places = values - 1 if values.dtype.kind == "f" else values  # Doubles count from 1.
    if not (places.min() >= 0 and places.max() < len(colours)) or (places % 1).any():
        return raster
    rgb = colours.astype(np.float32)[places.astype(np.int32)]
    notes = (*raster.notes, f"The colours are from the variable {maps[0].name}.")
    return replace(raster, samples=rgb, model="rgb", window=(0, 1), notes=notes)


def _picture_axes(stored: Stored, frame_given: bool) -> list[int]:
    """The axes of the rows, the columns and, if there are any, the channels."""
    shape, axes = stored.shape, list(range(len(stored.shape)))
    if stored.convention == "pages":
        return axes[1:]
    column_major = stored.convention in ("matlab", "bart")
    if len(axes) > 3 or stored.convention == "bart":
        axes = stored.long_axes if len(stored.long_axes) >= 2 else axes[-3:]
    lengths = [shape[axis] for axis in axes]
    if len(axes) == 2 or stored.convention == "bart":
        return axes[:2]
    if len(axes) == 3:
        if lengths[2] > _MOST_CHANNELS:
            return axes[:2] if frames_are_last(lengths, column_major) else axes[1:]
        # MATLAB has no alpha channel, and nobody chooses a frame among colours.
        is_stack = (frame_given and len(shape) == 3) or (column_major and lengths[2] != 3)
        return axes[:2] if is_stack else axes
    # The two longest neighbours are the picture.
    sides = [min(pair) for pair in pairwise(lengths)]
    if lengths[-1] <= _MOST_CHANNELS and not (column_major and max(sides) > sides[-2]):
        return axes[-3:]
    best = [at for at, side in enumerate(sides) if side == max(sides)]
    at = best[0] if column_major else best[-1]
    beside = (*axes[at + 2 : at + 3], *axes[max(at - 1, 0) : at])
    return [*axes[at : at + 2], *[axis for axis in beside if shape[axis] == 3][:1]]


def frames_are_last(lengths: list[int], by_habit: bool) -> bool:
    first, middle, last = lengths

    def few(count: int, *sides: int) -> bool:
        return count < min(sides) and (count <= _FEW_FRAMES or 2 * count <= min(sides))

    if few(last, first, middle) or few(first, middle, last):
        return last < first
    if (first == middle) != (middle == last):
        return first == middle  # Pictures are often square.
    return by_habit
