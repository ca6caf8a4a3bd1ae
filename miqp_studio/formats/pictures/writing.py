"""Saving pictures."""

import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

from miqp_studio.files import atomic_write


def write_png(path: str | os.PathLike[str], pixels: NDArray[Any]) -> None:
    """Save grey (H×W) or RGB (H×W×3) pixels, clipped to 0..255 and rounded to 8 bits."""
    import imageio.v3 as iio

    # imageio never sees the path, which it might take for a URL or a zip member.
    data = iio.imwrite("<bytes>", eight_bit(pixels), plugin="pillow", extension=".png")
    with atomic_write(path) as stream:
        stream.write(data)


def eight_bit(pixels: NDArray[Any]) -> NDArray[np.uint8]:
    """Grey or RGB pixels, clipped to 0..255 and rounded."""
    if pixels.size == 0 or pixels.ndim < 2 or pixels.shape[2:] not in ((), (3,)):
        raise ValueError(f"pixels must be H×W or H×W×3, not of shape {pixels.shape}")
    if pixels.dtype == np.uint8:
        return pixels
    return np.rint(np.clip(np.nan_to_num(pixels), 0, 255)).astype(np.uint8)
