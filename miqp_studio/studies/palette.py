"""Colours that stay apart for colour-blind readers, on light and on dark."""

from collections import Counter
from collections.abc import Iterable

# Okabe and Ito's set, with olive and violet for its yellow and black, which vanish on one of those.
RUN_COLOURS = (
    "#1f83c9",
    "#e69f00",
    "#009e73",
    "#cc79a7",
    "#d55e00",
    "#56b4e9",
    "#999933",
    "#8f7fe8",
)


def least_used(taken: Iterable[str]) -> list[str]:
    uses = Counter(taken)
    return sorted(RUN_COLOURS, key=uses.__getitem__)


def shade(colour: str, row: int, rows: int) -> str:
    """In a grid a column keeps its hue, and each row is lighter than the one above."""
    darkest = 0.0 if rows <= 2 else -0.3
    amount = darkest + (0.5 - darkest) * row / max(1, rows - 1)
    towards = 255 * (amount > 0)
    mixed = (round(level + abs(amount) * (towards - level)) for level in bytes.fromhex(colour[1:]))
    return f"#{bytes(mixed).hex()}"
