"""The words round a slide's pictures, in the largest type that their cells allow."""

from collections.abc import Sequence
from functools import cache
from itertools import accumulate, groupby
from typing import NamedTuple, TypeAlias

from matplotlib.text import Text

from miqp_studio.figures.surface import (
    LEADING,
    Box,
    LegendKey,
    Surface,
    fitted,
    size_to_fit,
    text_width,
    wrapped,
)

Rows: TypeAlias = tuple[int, ...]
"""How many cells there are in each row."""

RULE = 5
"""The room between a title and its picture, for the stroke in the run's colour."""
CAUSE_COLOUR = "#b3261e"
_MUTED = "#444b57"
_SMALL = 0.85
"""Scores and causes, over the size of titles."""
_LARGEST_CAUSE = 13
_MOST_LINES = 4
# With more pictures than this, causes become footnotes.
_MOST_WITH_CAUSES = 10
# With more rows than this, they are too low for a heading on its side.
_MOST_TURNED = 2
_WIDEST_HEADING = 130


class Label(NamedTuple):
    title: str
    scores: Sequence[str]
    """The most important first."""
    cause: str = ""
    """Why the run failed."""
    row: int = 0
    """In a grid of varied runs, from 1."""
    headings: tuple[str, str] = ("", "")
    """The title in two parts: what its row shares, and the rest."""


class Type(NamedTuple):
    """How the labels of one grid are set."""

    size: float
    title_lines: int
    cause_lines: int
    scores: int
    """How many are shown."""
    titles_once: bool
    """Whether the first row's titles serve the rows below."""

    @property
    def heading(self) -> float:
        return self.titles_once * self.title_lines * LEADING * self.size

    @property
    def above(self) -> float:
        return self.title_lines * LEADING * self.size - self.heading + RULE

    @property
    def below(self) -> float:
        return LEADING * (_SMALL * self.size + self.cause_lines * _cause_size(self.size)) + 2


class Lettering:
    """Of one group of cells, such as the grid of varied runs."""

    def __init__(self, labels: Sequence[Label], size: float, footnotes: Sequence[str]) -> None:
        self.size, self.count = size, len(labels)
        self._labels, self._footnotes = labels, footnotes
        rows = [list(row) for _, row in groupby(labels, lambda label: label.row)]
        self.rows: Rows = tuple(map(len, rows)) if all(label.row for label in labels) else ()
        """Those that the runs were varied in; empty if they may stand anywhere."""
        self._has_headings = len(self.rows) > 1 and all(label.headings[0] for label in labels)
        self._alike = len({tuple(label.headings[1] for label in row) for row in rows}) == 1
        self._row_headings = [row[0].headings[0] for row in rows]
        self._type = cache(self._choose_type)

    def margin(self, rows: Rows) -> float:
        """The room that the rows' headings take."""
        if not self._is_headed(rows):
            return 0
        if len(rows) <= _MOST_TURNED:
            return LEADING * self.size + 4
        parts = (part for heading in self._row_headings for part in heading.split(", "))
        return min(max(text_width(part, self.size, True) for part in parts), _WIDEST_HEADING) + 12

    def type_for(self, rows: Rows, width: float) -> Type:
        return self._type(self._is_headed(rows), width // 2 * 2)

    def write_titles(
        self, surface: Surface, boxes: Sequence[Box], rows: Rows, width: float
    ) -> None:
        type_, headed = self.type_for(rows, width), self._is_headed(rows)
        titled = boxes[: rows[0]] if type_.titles_once else boxes
        for box, title in zip(titled, self._titles(headed), strict=False):
            lines = fitted(title, width, type_.size, type_.title_lines, True)
            top = box.top - RULE - len(lines) * LEADING * type_.size
            surface.write_lines(box.middle, top, lines, type_.size, weight="bold")
        starts = accumulate(rows, initial=0)
        for start, heading in zip(starts, self._row_headings if headed else (), strict=False):
            box, size = boxes[start], self.size
            right, middle = boxes[0].middle - width / 2 - 4, box.top + box.height / 2
            if len(rows) <= _MOST_TURNED:
                length = box.height + type_.above + type_.below
                size = size_to_fit(heading, length, 9, size, True)
                (line,) = fitted(heading, length, size, 1, True)
                surface.write_upwards(right - 0.3 * size, middle, line, size, weight="bold")
            else:
                most = max(1, int((box.height + type_.above + type_.below) / (LEADING * size)))
                lines = fitted(heading, self.margin(rows) - 4, size, most, True)
                top = middle - len(lines) * LEADING * size / 2
                surface.write_lines(right, top, lines, size, ha="right", weight="bold")

    def write_results(
        self, surface: Surface, index: int, box: Box, type_: Type, width: float
    ) -> list[Text]:
        """A cell's scores, and then the lines that say why its run failed."""
        label, size, top = self._labels[index], _SMALL * type_.size, box.bottom + 2
        note = self._note(label)
        room = width - text_width(note, size)
        scores = "".join(fitted(" · ".join(label.scores[: type_.scores]), room, size, 1))
        # Held by its left end, so that it stays put in an animation.
        left = box.middle - text_width(scores + note, size) / 2
        written = [surface.write(left, top, scores, size, ha="left", color=_MUTED)]
        if note:
            left += text_width(f"{scores} ", size)
            return [
                *written,
                surface.write(left, top, note[1:], size, ha="left", color=CAUSE_COLOUR),
            ]
        top, size = top + LEADING * size, _cause_size(type_.size)
        lines = fitted(label.cause, width, size, type_.cause_lines)
        return written + surface.write_lines(box.middle, top, lines, size, color=CAUSE_COLOUR)

    def _is_headed(self, rows: Rows) -> bool:
        return self._has_headings and rows == self.rows

    def _titles(self, headed: bool) -> list[str]:
        return [label.headings[1] if headed else label.title for label in self._labels]

    def _note(self, label: Label) -> str:
        notes = self._footnotes
        return f" [{notes.index(label.cause) + 1}]" if label.cause in notes else ""

    def _choose_type(self, headed: bool, width: float) -> Type:
        """One line if slightly smaller type allows it, and otherwise as few as will do."""
        labels, titles = self._labels, set(self._titles(headed))
        firsts = {"".join(label.scores[:1]) + self._note(label) for label in labels}
        bounds = 0.75 * self.size, self.size
        size = min(
            *(size_to_fit(title, 0.97 * width, *bounds, True) for title in titles),
            *(size_to_fit(score, width / _SMALL, *bounds) for score in firsts),
        )
        causes = {label.cause for label in labels}.difference(self._footnotes)
        lines = (
            max(len(wrapped(title, width, size, True)) for title in titles),
            max((len(wrapped(cause, width, _cause_size(size))) for cause in causes), default=0),
        )
        title_lines, cause_lines = (min(each, _MOST_LINES) for each in lines)
        two = (" · ".join(label.scores[:2]) + self._note(label) for label in labels)
        scores = 1 + all(text_width(text, _SMALL * size) <= 0.94 * width for text in two)
        return Type(size, title_lines, cause_lines, scores, headed and self._alike)


def _cause_size(title_size: float) -> float:
    return min(0.8 * title_size, _LARGEST_CAUSE)


def footnotes_of(labels: Sequence[Label]) -> list[str]:
    """The causes, if there are too many pictures for each to have room for its own."""
    causes = dict.fromkeys(label.cause for label in labels if label.cause)
    return list(causes) if len(labels) > _MOST_WITH_CAUSES else []


def footnote_keys(footnotes: Sequence[str]) -> list[LegendKey]:
    return [
        LegendKey(f"[{n}] {cause}", colour=CAUSE_COLOUR) for n, cause in enumerate(footnotes, 1)
    ]
