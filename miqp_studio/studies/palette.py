"""Colours that stay apart for colour-blind readers, on light and on dark."""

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
