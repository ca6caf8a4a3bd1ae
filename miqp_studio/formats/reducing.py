"""Bringing a picture down to the working size."""

import numpy as np
from numpy.typing import NDArray

from miqp_studio.errors import InputError

# Pillow works out the filter afresh for each strip, which thinner strips do not repay.
_STRIP_ROWS = 256


def reduce_to(pixels: NDArray[np.floating], size: int) -> NDArray[np.float32]:
    """Cap the longer side at `size` (0: no cap). A float32 array that fits is returned itself."""
    if size < 0:
        raise InputError(f"The working size must be 0 (full size) or more, not {size}.")
    grey = np.asarray(pixels, dtype=np.float32)
    longer = max(grey.shape)
    if size == 0 or longer <= size:
        return grey
    height, width = (max(1, (2 * side * size + longer) // (2 * longer)) for side in grey.shape)
    # Lanczos is separable. Narrowing a strip at a time saves Pillow a full copy of a large photo.
    strips = (grey[top : top + _STRIP_ROWS] for top in range(0, len(grey), _STRIP_ROWS))
    narrow = np.concatenate([_lanczos(strip, len(strip), width) for strip in strips])
    # Lanczos overshoots at edges.
    return np.clip(_lanczos(narrow, height, width), grey.min(), grey.max())


def _lanczos(pixels: NDArray[np.float32], height: int, width: int) -> NDArray[np.float32]:
    from PIL import Image

    return np.asarray(Image.fromarray(pixels).resize((width, height), Image.Resampling.LANCZOS))
