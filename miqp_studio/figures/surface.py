"""A 16:9 page on which words, pictures and keys are placed in points from the top left."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.image import AxesImage
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from numpy.typing import NDArray
from PIL import Image

from miqp_studio.figures.canvas import new_figure

_INCHES = (12.8, 7.2)
WIDTH, HEIGHT = (72 * side for side in _INCHES)
LEADING = 1.25
"""The height of a line of text, over its size."""
_MARK, _MARK_GAP, _KEY_GAP = 1.7, 0.4, 1.3
# A line breaks between phrases if it can, then between words, and last inside a name.
_BREAKS = (r"(?<=[,·] )", r"(?<= )(?<!= )(?![=·])", r"(?<=[-_/])")


class Box(NamedTuple):
    left: float
    top: float
    width: float
    height: float

    @property
    def right(self) -> float:
        return self.left + self.width

    @property
    def bottom(self) -> float:
        return self.top + self.height

    @property
    def middle(self) -> float:
        return self.left + self.width / 2

    def inset(self, left: float = 0, top: float = 0, right: float = 0, bottom: float = 0) -> "Box":
        width, height = self.width - left - right, self.height - top - bottom
        return Box(self.left + left, self.top + top, width, height)


class LegendKey(NamedTuple):
    """An entry of a legend."""

    text: str
    line: dict[str, Any] | None = None
    """The style of the stroke before it."""
    ramp: NDArray[np.uint8] | None = None
    """Or the colours of a scale."""
    colour: str | None = None

    def width(self, size: float) -> float:
        return self.indent * size + text_width(self.text, size)

    @property
    def indent(self) -> float:
        if self.ramp is not None:
            return 4 * _MARK + _MARK_GAP
        return 0 if self.line is None else _MARK + _MARK_GAP


class Surface:
    def __init__(self, figure: Figure) -> None:
        figure.set_layout_engine("none")
        self.figure = figure
        self._page = figure.add_axes((0, 0, 1, 1), xlim=(0, WIDTH), ylim=(HEIGHT, 0))
        self._page.set_axis_off()

    def write(self, x: float, top: float, text: str, size: float, **style: Any) -> Text:
        """One line, centred on `x` unless `ha` says otherwise."""
        style.setdefault("ha", "center")
        return self._page.text(x, top + 0.95 * size, _printable(text), size=size, **style)

    def write_upwards(self, x: float, middle: float, text: str, size: float, **style: Any) -> None:
        """On its side, with its baseline at `x`."""
        turn: dict[str, Any] = {"rotation": 90, "rotation_mode": "anchor", "ha": "center"}
        self._page.text(x, middle, _printable(text), size=size, **turn, **style)

    def write_lines(
        self, x: float, top: float, lines: Sequence[str], size: float, **style: Any
    ) -> list[Text]:
        return [
            self.write(x, top + index * LEADING * size, line, size, **style)
            for index, line in enumerate(lines)
        ]

    def stroke(self, left: float, right: float, y: float, **style: Any) -> None:
        xs = (left, (left + right) / 2, right)
        self._page.plot(xs, (y, y, y), solid_capstyle="butt", markevery=[1], **style)

    def paste(self, box: Box, pixels: NDArray[np.uint8]) -> AxesImage:
        extent = (box.left, box.right, box.bottom, box.top)
        return self._page.imshow(
            self.resized(box, pixels), extent=extent, aspect="auto", interpolation="nearest"
        )

    def resized(self, box: Box, pixels: NDArray[np.uint8]) -> NDArray[np.uint8]:
        """At the surface's resolution, so that a hundred large pictures take little memory."""
        width, height = (max(1, round(side * self.figure.dpi / 72)) for side in box[2:])
        # Enlarged this much, pixels are shown as the squares that they are.
        blocky = width >= 3 * pixels.shape[1] or height >= 3 * pixels.shape[0]
        kind = Image.Resampling.NEAREST if blocky else Image.Resampling.HAMMING
        return np.asarray(Image.fromarray(pixels[..., :3]).resize((width, height), kind))

    def axes(self, box: Box) -> Axes:
        place = (box.left / WIDTH, 1 - box.bottom / HEIGHT, box.width / WIDTH, box.height / HEIGHT)
        return self.figure.add_axes(place)

    def show_keys(
        self, middle: float, top: float, rows: list[list[LegendKey]], size: float
    ) -> None:
        for index, row in enumerate(rows):
            left, y = middle - _row_width(row, size) / 2, top + index * LEADING * size
            for key in row:
                mark = Box(left, y + 0.25 * size, (key.indent - _MARK_GAP) * size, 0.7 * size)
                if key.ramp is not None:
                    self.paste(mark, key.ramp[None])
                elif key.line is not None:
                    self.stroke(mark.left, mark.right, mark.top + mark.height / 2, **key.line)
                self.write(left + key.indent * size, y, key.text, size, ha="left", color=key.colour)
                left += key.width(size) + _KEY_GAP * size


@contextmanager
def new_surface(dpi: float) -> Iterator[Surface]:
    # Hinting would make text wider at a low resolution than it was measured to be.
    unhinted = matplotlib.rc_context({"text.hinting": "no_hinting"})
    with new_figure(*_INCHES, dpi) as figure, unhinted:
        yield Surface(figure)


def text_width(text: str, size: float, bold: bool = False) -> float:
    return size * _ems(text, bold)


def size_to_fit(text: str, width: float, least: float, most: float, bold: bool = False) -> float:
    """The type size, within these bounds, at which the text takes one line."""
    return min(max(0.999 * width / (_ems(text, bold) or 1), least), most)


def wrapped(text: str, width: float, size: float, bold: bool = False) -> list[str]:
    """A word that cannot be broken is left too wide."""
    return [_trimmed(line) for line in _lines(text, width / size, bold)]


def fitted(text: str, width: float, size: float, most: int, bold: bool = False) -> list[str]:
    """At most so many lines, none of them too wide."""
    lines = _lines(text, width / size, bold)
    if len(lines) > most:
        lines[most - 1 :] = ["".join(lines[most - 1 :])]
    return [elided(_trimmed(line), width, size, bold) for line in lines]


def _lines(text: str, ems: float, bold: bool) -> list[str]:
    def fits(line: str) -> bool:
        return _ems(_trimmed(line), bold) <= ems

    pieces = [text]
    for rule in _BREAKS:
        pieces = [p for each in pieces for p in ([each] if fits(each) else re.split(rule, each))]
    lines: list[str] = []
    for piece in filter(None, pieces):
        if lines and fits(lines[-1] + piece):
            lines[-1] += piece
        else:
            lines.append(piece)
    return lines


def _trimmed(line: str) -> str:
    return line.rstrip().removesuffix(" ·")


def elided(text: str, width: float, size: float, bold: bool = False) -> str:
    """Shortened in the middle, since names that are alike often differ at their end."""
    shown, kept = text, len(text)
    while kept > 2 and text_width(shown, size, bold) > width:
        kept -= max(1, kept // 20)
        shown = f"{text[: (kept + 1) // 2]}…{text[-(kept // 2) :]}"
    return shown


def flowed(keys: Sequence[LegendKey], width: float, size: float) -> list[list[LegendKey]]:
    """The keys in rows of this width."""
    rows: list[list[LegendKey]] = []
    for whole in keys:
        key = whole._replace(text=elided(whole.text, width - whole.indent * size, size))
        if rows and _row_width([*rows[-1], key], size) <= width:
            rows[-1].append(key)
        else:
            rows.append([key])
    return rows


def _row_width(row: Sequence[LegendKey], size: float) -> float:
    return sum(key.width(size) for key in row) + _KEY_GAP * size * (len(row) - 1)


def _printable(text: str) -> str:
    """A control character in a file's name would make an SVG unreadable."""
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


@lru_cache(maxsize=4096)
def _ems(text: str, bold: bool) -> float:
    return sum(_advance(letter, bold) for letter in _printable(text))


@lru_cache(maxsize=4096)
def _advance(letter: str, bold: bool) -> float:
    """In ems. Adding these up is a hundred times quicker than laying a line out."""
    font = FontProperties(weight="bold" if bold else "normal", size=100)
    with_it, without = (
        text_to_path.get_text_width_height_descent(text, font, ismath=False)[0]
        for text in (f"|{letter}|", "||")
    )
    return float(with_it - without) / 100
