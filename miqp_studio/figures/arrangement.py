"""Where a slide's pictures and curves go. Every sensible way is tried, and the best is kept."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from miqp_studio.figures.lettering import Label, Lettering, Rows, Type
from miqp_studio.figures.surface import Box

_GAP = 10
_CURVE_HEIGHTS = range(180, 270, 15)
_CURVE_WIDTHS = range(230, 480, 30)
_NARROWEST_SIDE, _SIDE_WIDTHS = 85, (110, 135, 160)
# Varied runs keep their rows, unless one row alone is longer than the first of these, or a grid
# is longer either way than the second.
_LONGEST_ROW, _LONGEST_GRID = 6, 10
_LEAST_TYPE, _LEAST_SIDE_TYPE = 8, 13


@dataclass(frozen=True)
class Gallery:
    """Pictures of one size, with their lettering."""

    area: Box
    lettering: Lettering
    rows: Rows
    aspect: float
    """The pictures' width over their height."""
    tallest: float = math.inf

    @cached_property
    def text_width(self) -> float:
        width = self.area.width - self.lettering.margin(self.rows)
        return max(2, (width + self._gap) / max(self.rows) - self._gap)

    @cached_property
    def type(self) -> Type:
        return self.lettering.type_for(self.rows, self.text_width)

    @cached_property
    def height(self) -> float:
        """Of a picture."""
        return min(self.text_width / self.aspect, self._free_height, self.tallest)

    @property
    def is_cramped(self) -> bool:
        """Whether the lettering takes more height than it leaves for the pictures."""
        wanted = min(self.text_width / self.aspect, self.type.above + self.type.below)
        return self._free_height < wanted

    @property
    def merit(self) -> float:
        """Large pictures, in full rows, under titles in large type that has room."""
        filled = sum(self.rows) / (len(self.rows) * max(self.rows))
        legible = self.type.size / self.lettering.size / max(1, self.type.title_lines - 1)
        roomy = min(1, self.text_width / self.type.size / 8)
        return self.height * filled * legible * roomy**0.3

    def boxes(self, stretched: bool = False) -> list[Box]:
        """`stretched` fills the cells, for plots, which have no shape of their own."""
        type_, count, area = self.type, len(self.rows), self.area
        width, height = self.height * self.aspect, self.height
        if stretched:
            width, height = self.text_width, self._free_height
        spare = count * (self._free_height - height)
        between = min(spare / (count + 1), 2 * _GAP)
        top = area.top + type_.heading + (spare - between * (count - 1)) / 2 + type_.above
        down = type_.above + height + type_.below + self._gap / 2 + between
        middle = area.inset(left=self.lettering.margin(self.rows)).middle
        return [
            Box(middle + place * (self.text_width + self._gap) - width / 2, y, width, height)
            for y, cells in ((top + row * down, cells) for row, cells in enumerate(self.rows))
            for place in (column - (cells - 1) / 2 for column in range(cells))
        ]

    @property
    def _gap(self) -> float:
        return _GAP * min(1, self.lettering.size / 16) ** 2

    @property
    def _free_height(self) -> float:
        """What a cell has left beside its lettering."""
        type_, gap = self.type, self._gap / 2
        cell = (self.area.height - type_.heading + gap) / len(self.rows) - gap
        return max(0.01, cell - type_.above - type_.below)


class Arrangement(NamedTuple):
    grids: list[Gallery]
    """Their cells are in the order of the labels."""
    curves: Box | None
    merit: float

    def boxes(self, stretched: bool) -> list[list[Box]]:
        """Each grid's. Pictures at the side line up with the main ones where there is room."""
        *aside, main = boxes = [grid.boxes(stretched) for grid in self.grids]
        if not aside:
            return boxes
        grid, side = self.grids[0], aside[0]
        own, tops = (sorted({box.top for box in each}) for each in (side, main))
        needed = grid.type.above + side[0].height + grid.type.below
        if len(own) != len(tops) or any(b - a < needed for a, b in pairwise(tops)):
            shift = tops[0] - own[0]
            tops = [top + shift * (abs(shift) < 3 * _GAP) for top in own]
        first, last = tops[0] - grid.type.above, tops[-1] - grid.type.above + needed
        if first < grid.area.top - _GAP / 2 or last > grid.area.bottom + _GAP / 2:
            return boxes
        return [[box._replace(top=tops[own.index(box.top)]) for box in side], main]


def arrange(
    room: Box,
    aside: Sequence[Label],
    runs: Sequence[Label],
    size: float,
    footnotes: Sequence[str],
    aspect: float,
    has_curves: bool,
) -> Arrangement:
    """Those `aside` come first, and may get a column of their own, with smaller pictures."""
    side = Lettering(aside, max(size, _LEAST_SIDE_TYPE), footnotes)
    main, together = (Lettering(each, size, footnotes) for each in (runs, [*aside, *runs]))

    def options() -> Iterator[Arrangement]:
        for area, curves, liking in _divisions(room, has_curves):
            for rows in _joint_rows(side, main):
                grid = Gallery(area, together, rows, aspect)
                yield Arrangement([grid], curves, 1.05 * liking * grid.merit)
            for rows in _rows(main) if aside and runs else ():
                for each in _with_side(Gallery(area, main, rows, aspect), side, curves):
                    yield each._replace(merit=liking * each.merit)

    best = max(options(), key=lambda option: option.merit)
    if best.grids[-1].is_cramped and size > _LEAST_TYPE:
        return arrange(room, aside, runs, 0.85 * size, footnotes, aspect, has_curves)
    return best


def _divisions(room: Box, has_curves: bool) -> Iterator[tuple[Box, Box | None, float]]:
    """The pictures' part, the curves', and a factor for how well that suits the curves."""
    if not has_curves:
        yield room, None, 1
        return
    for height in _CURVE_HEIGHTS:
        # Under the pictures is where the window has them.
        liking = 1.1 * (height / _CURVE_HEIGHTS[0]) ** 0.1
        yield room.inset(bottom=height + _GAP), room.inset(top=room.height - height), liking
    for width in _CURVE_WIDTHS:
        liking = (width / _CURVE_WIDTHS[0]) ** 0.1
        yield room.inset(right=width + _GAP), room.inset(left=room.width - width), liking


def _folded(count: int, columns: int) -> Rows:
    return tuple(min(columns, count - start) for start in range(0, count, columns))


def _foldings(count: int) -> list[Rows]:
    widths = sorted({math.ceil(count / rows) for rows in range(1, count + 1)}, reverse=True)
    return [_folded(count, width) for width in widths]


def _rows(runs: Lettering) -> list[Rows]:
    rows, count = runs.rows, runs.count
    if not rows or (rows == (count,) and count > _LONGEST_ROW):
        return _foldings(count)
    if max(len(rows), *rows) <= _LONGEST_GRID:
        return [rows]
    # Each row stays in one piece, or is cut into equal ones.
    whole = (n for n in range(1, count + 1) if not (n % max(rows) and max(rows) % n))
    return [_folded(count, width) for width in whole]


def _joint_rows(side: Lettering, runs: Lettering) -> list[Rows]:
    """For one grid of all the pictures, which must not break up the runs' own rows."""
    if not side.count:
        return _rows(runs)
    if runs.count > _LONGEST_GRID or len(runs.rows) > 1:
        return []
    count = side.count + runs.count
    return [(count,)] if 0 < sum(runs.rows) <= _LONGEST_ROW else _foldings(count)


def _with_side(runs: Gallery, side: Lettering, curves: Box | None) -> Iterator[Arrangement]:
    """A column or two at the left, which may reach down beside the curves."""
    area = runs.area
    for columns in range(1, 2 + math.isqrt(side.count // 2) * (side.count > 2)):
        equal = (area.width + _GAP) / (max(runs.rows) + columns) - _GAP
        for each in (max(equal, _NARROWEST_SIDE), *_SIDE_WIDTHS):
            width = columns * (each + _GAP)
            main = replace(runs, area=area.inset(left=width))
            tallest = max(main.height, _SIDE_WIDTHS[1] / max(1, runs.aspect))
            column = area._replace(width=width - _GAP)
            places = [(column, curves)]
            if curves is not None and curves.top > area.top and side.count > columns:
                tall = column._replace(height=curves.bottom - area.top)
                places.append((tall, curves.inset(left=width)))
            for place, rest in places:
                grid = Gallery(place, side, _folded(side.count, columns), runs.aspect, tallest)
                share = min(1, grid.merit / main.merit)
                yield Arrangement([grid, main], rest, main.merit * share**0.45)
