"""Saving pictures and animations."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from miqp_studio.files import atomic_write

# GIF counts in hundredths of a second, and browsers slow down any frame shorter than two.
_GIF_TICKS = (2, 65535)


def write_png(path: str | os.PathLike[str], pixels: NDArray[Any]) -> None:
    """Save grey (H×W) or RGB (H×W×3) pixels, clipped to 0..255 and rounded to 8 bits."""
    _write(path, eight_bit(pixels), ".png")


def write_gif(
    path: str | os.PathLike[str], frames: Sequence[NDArray[np.uint8]], seconds: Sequence[float]
) -> None:
    """Save H×W×3 frames as a looping animation that shows frame i for `seconds[i]`."""
    if len(frames) == 0 or len(frames) != len(seconds):
        raise ValueError("an animation needs at least one frame, and one duration for each")
    milliseconds = [10 * int(np.clip(round(100 * time), *_GIF_TICKS)) for time in seconds]
    _write(
        path,
        np.stack([eight_bit(frame) for frame in frames]),
        ".gif",
        is_batch=True,
        duration=milliseconds if len(frames) > 1 else milliseconds[0],
        loop=0,
    )


def eight_bit(pixels: NDArray[Any]) -> NDArray[np.uint8]:
    """Grey or RGB pixels, clipped to 0..255 and rounded."""
    if pixels.size == 0 or pixels.ndim < 2 or pixels.shape[2:] not in ((), (3,)):
        raise ValueError(f"pixels must be H×W or H×W×3, not of shape {pixels.shape}")
    if pixels.dtype == np.uint8:
        return pixels
    return np.rint(np.clip(np.nan_to_num(pixels), 0, 255)).astype(np.uint8)


def _write(
    path: str | os.PathLike[str], pixels: NDArray[np.uint8], extension: str, **options: Any
) -> None:
    import imageio.v3 as iio

    # imageio never sees the path, which it might take for a URL or a zip member.
    data = iio.imwrite("<bytes>", pixels, plugin="pillow", extension=extension, **options)
    with atomic_write(path) as stream:
        stream.write(data)
