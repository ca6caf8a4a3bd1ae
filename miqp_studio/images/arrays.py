"""Pictures and scans from arrays in memory."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from miqp_studio.errors import InputError
from miqp_studio.files import one_line
from miqp_studio.images.choosing import Wanted
from miqp_studio.images.containers.stored import Stored
from miqp_studio.images.grey import grey_picture
from miqp_studio.images.kspace import scan_of
from miqp_studio.images.opening import refusing
from miqp_studio.images.picture import Picture
from miqp_studio.images.raster import Raster, UnreadableError, check_layout
from miqp_studio.images.scan import Scan


def picture_from_array(array: ArrayLike, name: str = "array") -> Picture:
    """A picture from a copy of an H×W or H×W×{1, 2, 3, 4} array.

    Grey floats are taken as they are, in 0..255 units. Anything else is scaled as a file is.
    """
    try:
        values = _as_array(array)
        check_layout(values.shape, values.dtype)
        if not np.isfinite(values).all():
            raise UnreadableError("it holds NaN or infinite values. Replace them first")
        if values.dtype.kind == "f" and values.shape[2:] in ((), (1,)):
            return _unscaled(values.reshape(values.shape[:2]), name)
        return grey_picture(Raster.from_channels(values), name)
    except UnreadableError as error:
        raise InputError(f"Cannot use {one_line(name)}: {error}.") from None


def scan_from_array(
    array: ArrayLike,
    name: str = "k-space",
    *,
    coil_axis: int | str | None = None,
    frame: int | None = None,
) -> Scan:
    """A scan from a copy of a complex array, read as `read_scan` reads a file's.

    The masked entries of a masked array count as not measured.
    """
    with refusing(name, "use"):
        values = _as_array(array.filled(0) if isinstance(array, np.ma.MaskedArray) else array)
        return scan_of(Stored.of(values), Wanted(None, coil_axis, frame), name)


def _as_array(array: ArrayLike) -> NDArray[Any]:
    try:
        return np.asarray(array)
    except ValueError:
        raise UnreadableError("its rows differ in length") from None


def _unscaled(values: NDArray[Any], name: str) -> Picture:
    low, high = float(values.min()), float(values.max())
    if max(-low, high) > float(np.finfo(np.float32).max):
        raise UnreadableError("its values are too large. Scale them to 0..255 first")
    pixels = np.array(values, dtype=np.float32, order="C")
    pixels.flags.writeable = False
    return Picture(pixels, name, ("values outside 0..255",) if low < 0 or high > 255 else ())
