"""Pictures from arrays in memory."""

import sys
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from miqp_studio.formats.containers.stored import as_array
from miqp_studio.formats.picture import Picture
from miqp_studio.formats.pictures.grey import NO_DATA, grey_picture, without_missing
from miqp_studio.formats.pictures.levels import FROM_UNIT
from miqp_studio.formats.pictures.raster import Raster, check_layout
from miqp_studio.formats.refusals import UnreadableError, refusing

# Filters and noise push a picture out of 0..1, but none in 0..255 stays within these bounds.
_UNIT_RANGE = (-1, 2)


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
