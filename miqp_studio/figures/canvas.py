"""Making, rasterising and saving a figure, from any thread."""

import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import get_font_names
from matplotlib.ticker import FuncFormatter, LogLocator
from numpy.typing import NDArray

from miqp_studio.errors import InputError
from miqp_studio.files import atomic_write

FORMATS = ("png", "svg", "pdf")
SAVED_DPI = 200
# For names in scripts that Matplotlib's own font lacks.
_FALLBACK_FONTS = (
    *("Microsoft YaHei", "Malgun Gothic", "Nirmala UI", "Hiragino Sans", "Arial Unicode MS"),
    *("Noto Sans CJK JP", "Droid Sans Fallback"),
)
# Matplotlib's settings are global, so one figure is in the making at a time.
MATPLOTLIB_LOCK = threading.RLock()


@contextmanager
def new_figure(
    width: float, height: float, dpi: float = 100, dark: bool = False
) -> Iterator[Figure]:
    """A figure of this size in inches. Draw it, and save or rasterise it, inside the block."""
    paper, ink, grid = (
        ("#22262d", "#e6e8eb", "#3a404a") if dark else ("white", "#1d2129", "#dfe2e7")
    )
    style: Any = {
        "figure.facecolor": paper,
        "axes.facecolor": paper,
        "axes.edgecolor": ink,
        "axes.labelcolor": ink,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.axisbelow": True,
        "text.color": ink,
        "xtick.color": ink,
        "ytick.color": ink,
        "grid.color": grid,
        "legend.frameon": False,
        # Names are the user's own text: a $ in one is a dollar sign.
        "text.parse_math": False,
        "font.family": _font_families(),
        "image.composite_image": False,
        "svg.fonttype": "none",
        "pdf.fonttype": 42,
    }
    with MATPLOTLIB_LOCK, matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure((width, height), dpi, layout="constrained")
        FigureCanvasAgg(figure)
        yield figure


@cache
def _font_families() -> list[str]:
    installed = set(get_font_names())
    return ["sans-serif", *(name for name in _FALLBACK_FONTS if name in installed)]


def label_logarithmic(axis: Axis) -> None:
    """Plain tick labels for a log axis. The default ones are TeX, which `new_figure` turns off."""
    low, high = sorted(axis.get_view_interval())
    narrow = high < 30 * low
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if narrow else (1,)))
    label = FuncFormatter(tick_label)
    axis.set_major_formatter(label)
    axis.set_minor_formatter(label if high < 2.5 * low else FuncFormatter(lambda *_: ""))


def tick_label(value: float, position: float | None = None) -> str:
    if not value or 1e-3 <= abs(value) <= 1e4:
        return f"{value:,.5g}"
    digits, _, power = f"{value:.2e}".partition("e")
    return f"{float(digits):g}e{int(power)}"


def rasterise(figure: Figure) -> NDArray[np.uint8]:
    """The figure as height×width×3 bytes."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.ascontiguousarray(np.asarray(canvas.buffer_rgba())[..., :3])


def figure_format(path: str | os.PathLike[str]) -> str:
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in FORMATS:
        raise InputError(f"Cannot write {Path(path).name}: a figure is a .png, .svg or .pdf file.")
    return kind


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> None:
    kind = figure_format(path)
    with atomic_write(path) as file:
        figure.savefig(file, format=kind, dpi=SAVED_DPI)
