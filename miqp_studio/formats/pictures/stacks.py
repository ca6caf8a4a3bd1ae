"""From a stored array to one frame of samples."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from miqp_studio.formats.choosing import frame_index, one_of
from miqp_studio.formats.containers.stored import Stored
from miqp_studio.formats.pictures.raster import Raster, check_layout
from miqp_studio.formats.refusals import UnreadableError

_MOST_CHANNELS = 4
_FEW_FRAMES = 32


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
