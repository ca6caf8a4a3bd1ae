"""A table of numbers as text: finding the array among titles, headers and row labels."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from miqp_studio.formats.containers.stored import Stored
from miqp_studio.formats.containers.table_cells import Row, rows_of
from miqp_studio.formats.refusals import UnreadableError

# A shorter run of 0, 1, 2… or of rising values may well be pixels.
_LEAST_COUNT = 3


@contextmanager
def arrays(stream: BinaryIO, path: Path | None) -> Iterator[list[Stored]]:
    rows, point = rows_of(stream)
    left, right = _columns(rows)
    top, bottom = _extent(rows, left, right)
    body = rows[top:bottom]
    is_complex = any(row.imaginary is not None for row in body)
    values = np.empty((len(body), right - left), complex if is_complex else float)
    for row, into in zip(body, values, strict=True):
        _check(row, left, right)
        into[:] = row.values[left:right]
        if row.imaginary is not None:
            into.imag = row.imaginary[left:right]
    # Spacer columns, like empty rows, hold nothing.
    values = values[:, ~np.logical_and.reduce([row.blank[left:right] for row in body])]
    has_header = _has_numbered_header(values.real, body[0], left)
    header = body[0] if has_header else rows[top - 1] if top else None
    values = values[has_header:]
    has_labels = left > 0 and any(column < left for column in body[-1].text)
    if not has_labels and _has_numbered_rows(values.real, header, left, right):
        values, has_labels = values[:, 1:], True
    steps = {
        f"The table starts on line {body[has_header].line}.": top or has_header,
        f"The text after line {body[-1].line} was skipped.": bottom < len(rows),
        "The labels of the rows were skipped.": has_labels,
        "The commas were read as decimal commas.": point == ",",
    }
    notes = tuple(step for step, done in steps.items() if done)
    yield [replace(Stored.of(values, convention="table"), notes=notes)]


def _filled(row: Row) -> NDArray[np.bool_]:
    """Where it holds a number, or a word for a missing one."""
    filled = ~row.blank
    filled[list(row.text)] = False
    return filled


def _columns(rows: Sequence[Row]) -> tuple[int, int]:
    """From the first column of numbers to just past the last."""
    counts = [int(_filled(row).sum()) for row in rows]
    typical = np.median([count for count in counts if count > 1] or [0])
    full = [row for row, count in zip(rows, counts, strict=True) if count >= max(typical / 2, 1)]
    if not full:
        raise UnreadableError("it holds no table of numbers")
    length = Counter(len(row.values) for row in full).most_common(1)[0][0]
    alike = [row for row in full if len(row.values) == length]
    words = Counter(column for row in alike for column in row.text)
    used = np.logical_or.reduce([_filled(row) for row in alike[len(alike) > 1 :]])
    used[[column for column, count in words.items() if 2 * count > len(alike)]] = False
    columns = np.flatnonzero(used)
    if not columns.size:
        raise UnreadableError("it holds no table of numbers")
    return int(columns[0]), int(columns[-1]) + 1


def _extent(rows: Sequence[Row], left: int, right: int) -> tuple[int, int]:
    """From the first row of numbers to just past the last."""
    dense = [at for at, row in enumerate(rows) if 2 * _filled(row)[left:right].sum() > right - left]
    if not dense:
        dense = [int(np.argmax([_filled(row).sum() for row in rows]))]
    top, bottom = dense[0], dense[-1] + 1
    has_gaps = any(row.blank[left + 1 : right].any() for row in rows[top:bottom])

    def is_sparse_data(row: Row) -> bool:
        return has_gaps and len(row.values) >= right and not any(left <= at for at in row.text)

    while top and is_sparse_data(rows[top - 1]) and _filled(rows[top - 1]).any():
        top -= 1
    # A last row that was cut short is a fault, not a footnote.
    while bottom < len(rows) and not any(left <= at for at in rows[bottom].text):
        if not _filled(rows[bottom])[left:].any():
            break
        bottom += 1
    first = rows[top]
    # R leaves out the corner above its row names.
    if len(first.values) == right - 1 and bottom > top + 1 and _counts(first.values):
        top += 1
    elif set(first.text) == {left} and _is_axis(first.values[left + 1 : right]):
        first.blank[left] = True
        del first.text[left]
    return top, bottom


def _check(row: Row, left: int, right: int) -> None:
    for column, cell in row.text.items():
        if left <= column < right:
            raise UnreadableError(
                f"{cell[:30]!r} on line {row.line}, column {column + 1} is not a number. "
                "Correct it or leave it blank"
            )
    if len(row.values) < right or _filled(row)[right:].any():
        raise UnreadableError(
            f"line {row.line} has {int(_filled(row)[left:].sum())} numbers, but the other rows "
            f"have {right - left}. Make them all the same length"
        )


def _has_numbered_header(values: NDArray[np.float64], first: Row, left: int) -> bool:
    """Whether the first row numbers the columns, or gives their positions past a blank corner."""
    if len(values) < 3:
        return False
    if first.blank[left]:
        return _is_axis(values[0, 1:]) and not np.isnan(values[1:, 0]).any()
    is_scale = _is_even(values[0]) if first.text else _counts(values[0])
    return is_scale and not _is_even(values[1])


def _has_numbered_rows(
    values: NDArray[np.float64], header: Row | None, left: int, right: int
) -> bool:
    if values.shape[1] < 3:
        return False
    blank = header.blank[left:right].tolist() if header else []
    if blank == [True] + [False] * (right - left - 1):
        return True  # The header has nothing to say about it.
    is_scale = _is_even(values[:, 0]) if header else _counts(values[:, 0])
    return is_scale and not _is_even(values[:, 1])


def _counts(values: NDArray[np.float64]) -> bool:
    return _is_axis(values) and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _is_even(values: NDArray[np.float64]) -> bool:
    """Evenly spaced: a scale, unless its neighbour is so too, as in a picture of a ramp."""
    return _is_axis(values) and bool(np.ptp(np.diff(values)) < 1e-9)


def _is_axis(values: NDArray[np.float64]) -> bool:
    steps = np.diff(values)
    return len(values) >= _LEAST_COUNT and bool((steps > 0).all() or (steps < 0).all())
