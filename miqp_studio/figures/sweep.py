"""A parameter map as a figure."""

import os
from typing import Any, NamedTuple

from miqp_studio.experiments.sweep import METRICS, Standing, Sweep

EDGE_COLOUR = "#ff8c1a"
EDGE_NAME = "predicted edges"


class Mark(NamedTuple):
    """What stands on a cell that was not simply computed, in a figure and in the window."""

    name: str
    glyph: str
    marker: str
    """Matplotlib's."""
    symbol: str
    """pyqtgraph's."""


MARKS = {
    Standing.PREDICTED: Mark("predicted", "○", "o", "o"),
    Standing.ENDED_EARLY: Mark("ended early", "▽", "v", "t"),
    Standing.FAILED: Mark("ended in an error", "□", "s", "s"),
    None: Mark("not computed yet", "×", "X", "x"),
}


def write_map(path: str | os.PathLike[str], sweep: Sweep, metric: str) -> None:
    # The window reads `MARKS`, and should not wait for Matplotlib.
    from miqp_studio.figures.canvas import new_figure, save_figure

    heat, pair = sweep.heat(metric), sweep.pair
    assert heat is not None
    with new_figure(8, 6) as figure:
        axes = figure.subplots()
        image = axes.imshow(heat.T, origin="lower", aspect="auto", cmap="viridis")
        figure.colorbar(image, label=METRICS[metric])
        for drawn, axis in zip((axes.xaxis, axes.yaxis), pair.axes, strict=True):
            places, labels = zip(*axis.ticks(sweep.grid), strict=True)
            drawn.set_ticks(places, labels)
            drawn.set_label_text(axis.label)
        axes.autoscale(False)
        dotted: dict[str, Any] = {"linestyle": "", "color": "white", "markeredgecolor": "black"}
        place, name = pair.position(sweep.default, sweep.grid), pair.default_name.capitalize()
        axes.plot(*place, marker="*", markersize=16, zorder=3, label=name, **dotted)
        for edge, label in zip(sweep.edges, (EDGE_NAME.capitalize(), None), strict=False):
            axes.plot(*edge.T, "--", color=EDGE_COLOUR, linewidth=2, label=label)
        for standing, cells in sweep.marks().items():
            mark, size = MARKS[standing], min(5, 85 / sweep.grid)
            style: dict[str, Any] = {"marker": mark.marker, "markersize": size, "mew": 0.5}
            axes.plot(*zip(*cells, strict=True), label=mark.name.capitalize(), **style, **dotted)
        figure.legend(loc="outside lower center", ncols=4)
        unfinished = f" ({len(sweep.cells)} of {sweep.total} cells)" * (not sweep.finished)
        axes.set_title(sweep.describe() + unfinished, fontsize=10, wrap=True)
        save_figure(figure, path)
