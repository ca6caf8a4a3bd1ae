"""A loaded picture, and bringing one down to the working size."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from miqp_studio.errors import InputError

# Pillow works out the filter afresh for each strip, which thinner strips do not repay.
_STRIP_ROWS = 256


@dataclass(frozen=True, eq=False)
class Picture:
    """Grey pixels and where they came from. Compared and hashed by identity."""

    pixels: NDArray[np.float32] = field(repr=False)
    """2-D, 0..255, upright, full size, C-contiguous and read-only."""
    name: str
    notes: tuple[str, ...] = ()
    """Sentences on what was done to the file's data, such as "This is page 1 of 5."."""
    source: str | None = None
    """What `miqp-studio run` takes for it: an absolute path, a sample's name, or None."""
    frames: int = 1
    """How many frames, pages or slices the file has."""
    choices: Mapping[str, str | int] = field(default_factory=dict)
    """The keywords with which `read_picture` reads the same data again."""
    unit: float = 1.0
    """`pixels` times this is on the scale of the array that the caller gave."""

    def __post_init__(self) -> None:
        pixels = self.pixels
        if pixels.flags.writeable or pixels.dtype != np.float32 or not pixels.flags.c_contiguous:
            pixels = np.array(pixels, dtype=np.float32, order="C")
            pixels.flags.writeable = False
            object.__setattr__(self, "pixels", pixels)

    @cached_property
    def digest(self) -> str:
        """The SHA-256 of the pixels: equal for one picture opened twice."""
        return hashlib.sha256(self.pixels.data).hexdigest()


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
