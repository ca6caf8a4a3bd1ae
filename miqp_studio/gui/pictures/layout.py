"""Where each picture's card goes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from PySide6.QtCore import QRect

GAP = 6
# The references step aside into a column only if the results gain at least this much by it.
_WORTH_IT = 1.2
_COLUMN_SHARE = 0.24
_LEAST_WIDTH_IN_LINES = 10.5


@dataclass(frozen=True)
class Arrangement:
    """Each way of arranging returns the cards' places, in the order of the panels."""

    room: QRect
    aspect: float
    """Of a picture: width over height."""
    line: int
    """The height of a line of text."""

    @property
    def heading_width(self) -> int:
        return self.line + 4

    def side_by_side(self, references: int, results: int, equal: bool) -> list[QRect]:
        size, uniform = self._largest(self.room, references + results)
        if equal or not results or references < 2:
            return uniform
        aside, rest = self._aside(references)
        larger, main = self._largest(rest, results)
        return uniform if larger < _WORTH_IT * size else aside + main

    def grid(self, others: int, rows: Sequence[int]) -> list[QRect]:
        """`rows` are the lengths of a Vary's. With several, each has room for its heading."""
        aside, rest = self._aside(others)
        if len(rows) == 1:
            whole_row = _cells(rest, rows[0], 1, rows[0])
            size, wrapped = self._largest(rest, rows[0])
            in_a_row = (whole_row[0].width() - 2 * GAP) / self.aspect
            return aside + (wrapped if size > 1.4 * in_a_row else whole_row)
        width = max(rows)
        rest = rest.adjusted(self.heading_width, 0, 0, 0)
        cells = _cells(rest, width, len(rows), width * len(rows))
        return aside + [cells[width * i + j] for i, row in enumerate(rows) for j in range(row)]

    def easel(self, others: int) -> list[QRect]:
        """The mask first, as large as can be, and in a place that no other panel affects."""
        width = min(self.room.height() * self.aspect, 0.6 * self.room.width())
        mask = QRect(0, 0, round(width), self.room.height())
        rest = self.room.adjusted(mask.width() + GAP, 0, 0, 0)
        return [mask, *(self._largest(rest, others)[1] if others else ())]

    def _aside(self, count: int) -> tuple[list[QRect], QRect]:
        """Small cards in a column or more at the left, and the room that is left."""
        if not count:
            return [], self.room
        room, line = self.room, self.line
        rows = 2 if room.height() / 3 < 14 * line else min(max(count, 2), 3)
        rows = 1 if room.height() < 17 * line else rows
        columns = math.ceil(count / rows)
        side = (room.height() / rows - self._lettering) * self.aspect + 2 * GAP
        side = max(min(side, _COLUMN_SHARE * room.width()), _LEAST_WIDTH_IN_LINES * line)
        width = round(min(columns * (side + GAP), room.width() / 2))
        column = QRect(0, 0, width - GAP, room.height())
        cells = _cells(column, columns, math.ceil(count / columns), count)
        return cells, room.adjusted(width, 0, 0, 0)

    @property
    def _lettering(self) -> int:
        return 3 * self.line - 4

    def _largest(self, area: QRect, count: int) -> tuple[float, list[QRect]]:
        """The pictures' height and their cards, in as many columns as make them largest."""

        def height(columns: int) -> float:
            room = area.height() / math.ceil(count / columns) - self._lettering
            return min((area.width() / columns - 2 * GAP) / self.aspect, room)

        best = max(range(count, 0, -1), key=height)
        rows = math.ceil(count / best)
        return height(best), _cells(area, math.ceil(count / rows), rows, count)


def _cells(area: QRect, columns: int, rows: int, count: int) -> list[QRect]:
    across, down = (area.width() + GAP) / columns, (area.height() + GAP) / rows
    return [
        QRect(
            area.left() + round(index % columns * across),
            area.top() + round(index // columns * down),
            int(across) - GAP,
            int(down) - GAP,
        )
        for index in range(count)
    ]
