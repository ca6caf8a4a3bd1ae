"""An animated GIF in which every frame has the same palette."""

import os
from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib.colors import to_rgb
from numpy.typing import NDArray
from PIL import Image
from scipy.spatial import KDTree

from miqp_studio.files import atomic_write

_COLOURS = 256
_GREYS = 128
_MOST_EXACT = 100


def write_gif(
    path: str | os.PathLike[str],
    frames: Sequence[NDArray[np.uint8]],
    milliseconds: Sequence[int],
    exact: Iterable[str],
) -> None:
    """Loop the H×W×3 frames. The `exact` colours are kept, however few pixels have them."""
    seen = np.zeros(1 << 24, bool)
    for frame in frames:
        seen[_codes(frame)] = True
    codes = np.flatnonzero(seen)
    colours = (codes[:, None] >> (0, 8, 16)).astype(np.uint8)
    palette = _palette(frames, exact)
    nearest = np.zeros(len(seen), np.uint8)
    nearest[codes] = KDTree(palette).query(colours)[1]
    first, *rest = images = [Image.fromarray(nearest[_codes(frame)]) for frame in frames]
    for image in images:
        image.putpalette(palette.tobytes())
    with atomic_write(path) as file:
        duration = list(milliseconds) if rest else milliseconds[0]
        first.save(
            file,
            "GIF",
            save_all=True,
            append_images=rest,
            duration=duration,
            loop=0,
            optimize=False,
        )


def _codes(frame: NDArray[np.uint8]) -> NDArray[np.integer]:
    red, green, blue = (frame[..., band].astype(np.uint32) for band in range(3))
    return red | green << 8 | blue << 16


def _palette(frames: Sequence[NDArray[np.uint8]], exact: Iterable[str]) -> NDArray[np.uint8]:
    """The exact colours, a ramp of greys for the pictures, and what else the frames hold most."""
    wanted = [to_rgb(colour) for colour in list(dict.fromkeys(exact))[:_MOST_EXACT]]
    greys = np.linspace((0, 0, 0), (1, 1, 1), _GREYS)
    fixed = np.rint(255 * np.vstack([*wanted, greys])).astype(np.uint8)
    sample = np.concatenate(
        [frame.reshape(-1, 3)[::7] for frame in frames[:: 1 + len(frames) // 8]]
    )
    tinted = sample[(sample[:, 0] != sample[:, 1]) | (sample[:, 1] != sample[:, 2])]
    if not len(tinted):
        return fixed
    found = Image.fromarray(tinted[None]).quantize(
        _COLOURS - len(fixed), Image.Quantize.MAXCOVERAGE
    )
    others = np.array(found.getpalette(), np.uint8).reshape(-1, 3)
    return np.vstack([fixed, others])[:_COLOURS]
