"""Where each picture's card goes."""

import math

from PySide6.QtCore import QRect, QSize

GAP = 6
# The references step aside into a column only if the results gain at least this much by it.
_WORTH_IT = 1.2
_COLUMN_SHARE = 0.24
_LEAST_WIDTH_IN_LINES = 10.5


def arrange(
    room: QSize, aspect: float, line: int, references: int, results: int, equal: bool
) -> list[QRect]:
    """The references' cards, then the results'. `aspect` is width over height."""
    whole, lettering = QRect(0, 0, room.width(), room.height()), 3 * line - 4
    size, uniform = _grid(whole, aspect, lettering, references + results)
    if equal or not results or references < 2:
        return uniform
    rows = 2 if room.height() / 3 < 14 * line else min(references, 3)
    columns = math.ceil(references / rows)
    side = min((room.height() / rows - lettering) * aspect + 2 * GAP, _COLUMN_SHARE * room.width())
    width = round(columns * (max(side, _LEAST_WIDTH_IN_LINES * line) + GAP))
    larger, main = _grid(whole.adjusted(width, 0, 0, 0), aspect, lettering, results)
    if larger < _WORTH_IT * size:
        return uniform
    column = QRect(0, 0, width - GAP, room.height())
    return _cells(column, columns, math.ceil(references / columns), references) + main


def _grid(area: QRect, aspect: float, lettering: int, count: int) -> tuple[float, list[QRect]]:
    """The pictures' height and their cards, in as many columns as make them largest."""

    def height(columns: int) -> float:
        room = area.height() / math.ceil(count / columns) - lettering
        return min((area.width() / columns - 2 * GAP) / aspect, room)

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
