"""From stored samples to upright grey pixels."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from miqp_studio.formats.picture import Picture
from miqp_studio.formats.pictures.levels import Levels, find_levels, find_opaque
from miqp_studio.formats.pictures.raster import CHANNELS, Raster, bands

MADE_GREY = "The colour was made grey."
NO_DATA = "The pixels with no data were made black."

# EXIF orientation: whether to transpose, then the step along rows and along columns.
_TURNS = {
    2: (False, 1, -1),
    3: (False, -1, -1),
    4: (False, -1, 1),
    5: (True, 1, 1),
    6: (True, 1, -1),
    7: (True, -1, -1),
    8: (True, -1, 1),
}


def grey_picture(raster: Raster, name: str, source: str | None = None) -> Picture:
    """Scale to 0..255, take Rec. 601 luma, lay over white and turn upright."""
    raster = without_missing(raster)
    levels = find_levels(raster)
    opaque = find_opaque(raster, levels) if raster.alpha else 1
    height, width = raster.samples.shape[:2]
    pixels, as_stored = _canvas(height, width, raster.orientation)
    coloured = transparent = False
    for rows in bands(height, width):
        samples = raster.samples[rows]
        planes = [_scaled(samples[..., c], levels) for c in range(CHANNELS[raster.model])]
        if raster.model == "cmyk":
            planes = [(255 - ink) * (255 - planes[3]) / 255 for ink in planes[:3]]
        coloured = coloured or any((plane != planes[0]).any() for plane in planes[1:])
        grey = _luma(*planes) if len(planes) == 3 else planes[0]
        if raster.zero_is_white:
            grey = 255 - grey
        if raster.alpha:
            cover = _scaled(samples[..., -1], Levels(0, opaque)) / 255
            transparent = transparent or bool(cover.min() < 1)
            grey = (grey * cover if raster.alpha == "straight" else grey) + 255 * (1 - cover)
        as_stored[rows] = grey.clip(0, 255)
    if raster.missing is not None:
        as_stored[raster.missing] = 0
    pixels.flags.writeable = False
    steps = {
        NO_DATA: raster.missing is not None,
        MADE_GREY: coloured,
        "The transparent parts were laid over white.": transparent,
        "The picture was turned upright, as the file asks.": raster.orientation in _TURNS,
    }
    done = (step for step, happened in steps.items() if happened)
    return Picture(pixels, name, (*levels.notes, *raster.notes, *done), source)


def without_missing(raster: Raster) -> Raster:
    """Give the pixels that have no data the value of one that has, so that they set no level."""
    missing = raster.missing
    if missing is None or missing.all() or not missing.any():
        return replace(raster, missing=None)
    samples = raster.samples.copy()
    samples[missing] = samples[np.unravel_index(missing.argmin(), missing.shape)]
    # Whole numbers that need a value for "no data" are heights or the like, not camera levels.
    measured = samples.dtype.kind in "iu" and samples.max() > 255
    return replace(raster, samples=samples, stretch=raster.stretch or measured)


def _canvas(
    height: int, width: int, orientation: int
) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """An upright array, and a view of it in the file's order, so that turning needs no copy."""
    transpose, down, across = _TURNS.get(orientation, (False, 1, 1))
    pixels = np.empty((width, height) if transpose else (height, width), dtype=np.float32)
    view = pixels[::down, ::across]
    return pixels, view.T if transpose else view


def _scaled(values: NDArray[Any], levels: Levels) -> NDArray[Any]:
    if values.dtype == np.uint8 and (levels.black, levels.white) == (0, 255):
        return values.astype(np.float32)
    # Dividing by the magnitude first keeps the widest and narrowest float ranges finite.
    magnitude = max(abs(levels.black), abs(levels.white))
    black, white = levels.black / magnitude, levels.white / magnitude
    with np.errstate(all="ignore"):
        share = (values.astype(np.float64) / magnitude - black) / (white - black)
    # Unlike clip, fmax turns NaN into the bound.
    return 255 * np.fmin(np.fmax(share, 0), 1)


def _luma(red: NDArray[Any], green: NDArray[Any], blue: NDArray[Any]) -> NDArray[Any]:
    # 0.299 R + 0.587 G + 0.114 B, arranged so that grey stays exactly as it is.
    return green + 0.299 * (red - green) + 0.114 * (blue - green)
