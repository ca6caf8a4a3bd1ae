"""Pictures from arrays in memory."""

import numpy as np
from numpy.typing import ArrayLike

from miqp_studio.errors import InputError
from miqp_studio.images.picture import Picture


def picture_from_array(array: ArrayLike, name: str = "array") -> Picture:
    """A copy of a 2-D array in 0..255 units."""
    values = np.array(array, dtype=np.float32)
    if values.ndim != 2 or values.size == 0 or not np.isfinite(values).all():
        raise InputError(f"Cannot use {name}: it must be a 2-D array of finite numbers.")
    return Picture(values, name)
