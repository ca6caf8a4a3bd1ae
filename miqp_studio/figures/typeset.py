"""A formula as outlines, which stay sharp at any size and take any colour."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.textpath import TextPath

from miqp_studio.figures.canvas import MATPLOTLIB_LOCK

# Curves are flattened at this many units to the em, which is finer than any screen shows them.
_FINENESS = 200


class Outline(NamedTuple):
    """In ems, from the left end of the baseline, with y downwards."""

    polygons: tuple[np.ndarray, ...]
    width: float
    ascent: float
    descent: float


@lru_cache(maxsize=256)
def typeset(tex: str) -> Outline:
    """One line of mathtext. One that cannot be parsed is set as the plain text that it is."""
    font = FontProperties(family="STIXGeneral", math_fontfamily="stix")
    with MATPLOTLIB_LOCK:
        try:
            text = TextPath((0, 0), f"${tex}$", _FINENESS, font)
        except ValueError:
            text = TextPath((0, 0), tex.replace("$", r"\$") or "?", _FINENESS, font)
    flattened = Path(text.vertices, text.codes).to_polygons()
    polygons = tuple(np.asarray(each) * (1, -1) / _FINENESS for each in flattened)
    corners = np.concatenate([np.zeros((1, 2)), *polygons])
    (_, top), (right, bottom) = corners.min(axis=0), corners.max(axis=0)
    return Outline(polygons, float(right), float(-top), float(bottom))
