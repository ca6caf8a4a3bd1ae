"""What a decoder hands over: samples as the file stores them, and what they mean."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from miqp_studio.formats.refusals import UnreadableError, check_size

ColourModel = Literal["grey", "rgb", "cmyk"]
Alpha = Literal["straight", "premultiplied"]
CHANNELS: dict[ColourModel, int] = {"grey": 1, "rgb": 3, "cmyk": 4}

_BAND_PIXELS = 1 << 17


@dataclass(frozen=True)
class Raster:
    samples: NDArray[Any]
    """H×W×C: the model's channels, then alpha if there is one."""
    model: ColourModel = "grey"
    alpha: Alpha | None = None
    maximum: int | None = None
    """The largest value a sample can take, where the file declares it."""
    window: tuple[float, float] | None = None
    """The values to show as black and as white, where the file declares them."""
    stretch: bool = False
    """The values are measurements with no natural black or white."""
    zero_is_white: bool = False
    orientation: int = 1
    """As in EXIF and TIFF: 1 is upright."""
    notes: tuple[str, ...] = ()
    frames: int = 1
    """How many frames, pages or slices the file has."""
    missing: NDArray[np.bool_] | None = None
    """H×W: where the file says that the samples are padding, or stand for no data."""

    @classmethod
    def from_channels(cls, samples: NDArray[Any], **details: Any) -> "Raster":
        """Grey, grey + alpha, RGB or RGBA, according to the number of channels."""
        if samples.ndim == 2:
            samples = samples[..., None]
        count = samples.shape[2]
        alpha: Alpha | None = "straight" if count in (2, 4) else None
        return cls(samples, "rgb" if count > 2 else "grey", alpha, **details)

    @property
    def colours(self) -> NDArray[Any]:
        return self.samples[..., : CHANNELS[self.model]]


def check_layout(shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
    """Refuse an array that cannot be a picture, without looking at its values."""
    if dtype.kind == "c":
        raise UnreadableError(
            "its values are complex. Recover it as k-space, or take the magnitude first"
        )
    if dtype.kind not in "buif":
        raise UnreadableError("its values are not plain numbers")
    if 0 in shape:
        raise UnreadableError("it is empty")
    if len(shape) < 2 or shape[2:] not in ((), (1,), (2,), (3,), (4,)):
        raise UnreadableError(f"its shape is {shape}, but a picture is H×W or H×W×(1 to 4)")
    check_size(shape[1], shape[0])


def bands(height: int, width: int) -> Iterator[slice]:
    """Runs of rows so short that work on one needs little memory and never hogs the GIL."""
    step = max(1, _BAND_PIXELS // width)
    return (slice(top, min(top + step, height)) for top in range(0, height, step))
