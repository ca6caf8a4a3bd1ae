"""Which stored values stand for black and for white."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from miqp_studio.formats.pictures.raster import Raster, bands
from miqp_studio.formats.refusals import UnreadableError

FROM_UNIT = "The values were scaled from 0..1 to 0..255."

_CAMERA_DEPTHS = (8, 10, 12, 14, 16)
# How far outside 0..1 or 0..255 rounding may have pushed a float, as a share of the range.
_ROUNDING = 1e-3


@dataclass(frozen=True)
class Levels:
    black: float
    white: float
    notes: tuple[str, ...] = ()


def find_levels(raster: Raster) -> Levels:
    """What the file declares if it declares anything, or else what the values suggest."""
    colours = raster.colours
    if raster.window is not None:
        return Levels(*raster.window)
    if colours.dtype.kind == "b":
        return Levels(0, 1)
    if raster.maximum is not None:
        return _up_to(raster.maximum)
    if colours.dtype == np.uint8 and not raster.stretch:
        return _up_to(255)
    low, high, all_finite = _finite_range(colours)
    if raster.stretch:
        levels = _stretched(low, high)
    elif colours.dtype.kind == "f":
        levels = _float_levels(low, high)
    else:
        levels = _integer_levels(colours, low, high)
    if all_finite:
        return levels
    return Levels(
        levels.black, levels.white, (*levels.notes, "NaN or infinite values were replaced.")
    )


def find_opaque(raster: Raster, levels: Levels) -> float:
    """The value of alpha that hides the background completely."""
    alpha = raster.samples[..., -1]
    if raster.maximum is not None:
        return raster.maximum
    if alpha.dtype.kind == "b":
        return 1
    high = np.fmax.reduce(alpha, axis=None).item()
    if alpha.dtype.kind == "f":
        return 255 if high > 1 + _ROUNDING else 1
    if levels.black == 0 and high <= levels.white:
        return levels.white
    return np.iinfo(alpha.dtype).max


def _up_to(maximum: int) -> Levels:
    if maximum == 255:
        return Levels(0, 255)
    bits = maximum.bit_length()
    depth = f"are {bits}-bit" if maximum == 2**bits - 1 else f"have {maximum + 1} levels"
    return Levels(0, maximum, (f"The values {depth}.",))


def _stretched(low: float, high: float) -> Levels:
    if low == high:
        return Levels(
            0, 255, () if 0 <= low <= 255 else (f"The constant {low:.6g} was clipped to 0..255.",)
        )
    return Levels(low, high, (f"The values were stretched from {low:.6g}..{high:.6g} to 0..255.",))


def _float_levels(low: float, high: float) -> Levels:
    if low >= -_ROUNDING and 1 / 255 <= high <= 1 + _ROUNDING:
        return Levels(0, 1, (FROM_UNIT,))
    if low >= -255 * _ROUNDING and 2 <= high <= 255 * (1 + _ROUNDING):
        return Levels(0, 255)
    # This includes peaks that would be all but black on either scale.
    return _stretched(low, high)


def _integer_levels(colours: NDArray[Any], low: float, high: float) -> Levels:
    kind = np.iinfo(colours.dtype)
    depth = (f"The values are {kind.bits}-bit.",)
    if (low < 0 or kind.min == 0) and high != 0 and is_widened_8_bit(colours):
        return Levels(kind.min, kind.max, depth)
    if low < 0 or high > 65535:
        return _stretched(low, high)
    bits = next(bits for bits in _CAMERA_DEPTHS if high < 2**bits)
    if bits == kind.bits:
        return Levels(0, kind.max, depth)
    return Levels(0, 2**bits - 1, (f"The values were taken as {bits}-bit, judged by the largest.",))


def is_widened_8_bit(colours: NDArray[Any]) -> bool:
    """Editors widen 8 bits by repeating them (×257 for 16), which proves the range is full."""
    kind = np.iinfo(colours.dtype)
    step = (kind.max - kind.min) // 255
    return all(
        (colours[rows] % step == kind.min % step).all() for rows in bands(*colours.shape[:2])
    )


def with_true_sign(samples: NDArray[Any], is_ome: bool) -> NDArray[Any]:
    """ImageMagick 6 and some OME writers label their samples signed, but leave them unsigned."""
    if samples.dtype.kind != "i":
        return samples
    unsigned = samples.view(samples.dtype.str.replace("i", "u"))
    if samples.itemsize > 1:
        return unsigned if samples.max() > 0 and is_widened_8_bit(unsigned) else samples
    if samples.min() >= 0:
        return samples
    # Unsigned white reads as -1, and stands alone; signed data passes through it on its way down.
    has_white = np.count_nonzero(samples == -1) > 8 * np.count_nonzero(samples == -2)
    if is_ome and has_white and not 0 < samples.max() < 16:
        return unsigned
    return unsigned if _roughness(unsigned) < _roughness(samples) else samples


def _roughness(samples: NDArray[Any]) -> int:
    """Reading 8 bits with the wrong sign tears the picture wherever it crosses mid-grey."""
    parts = (samples[rows].astype(np.int16) for rows in bands(*samples.shape[:2]))
    return sum(int(np.abs(np.diff(part, axis=axis)).sum()) for part in parts for axis in (0, 1))


def _finite_range(colours: NDArray[Any]) -> tuple[float, float, bool]:
    """The least and greatest finite value, and whether there are no others."""
    low, high, all_finite = np.inf, -np.inf, True
    for rows in bands(*colours.shape[:2]):
        values = colours[rows]
        finite = np.isfinite(values)
        if not finite.all():
            values, all_finite = values[finite], False
        if values.size:
            low, high = min(low, float(values.min())), max(high, float(values.max()))
    if low > high:
        raise UnreadableError("every value in it is NaN or infinite")
    return low, high, all_finite
