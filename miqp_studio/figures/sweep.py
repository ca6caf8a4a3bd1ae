"""A parameter map as a figure."""

import os

from miqp_studio.experiments.planes import PLANES
from miqp_studio.experiments.sweep import METRICS, Sweep
from miqp_studio.figures.canvas import new_figure, save_figure


def write_map(path: str | os.PathLike[str], sweep: Sweep, metric: str) -> None:
    heat = sweep.heat(metric)
    assert heat is not None
    with new_figure(8, 6) as figure:
        axes = figure.subplots()
        image = axes.imshow(heat.T, origin="lower", aspect="auto", cmap="viridis")
        figure.colorbar(image, label=METRICS[metric])
        for drawn, axis in zip((axes.xaxis, axes.yaxis), sweep.axes, strict=True):
            places, labels = zip(*axis.ticks(sweep.grid), strict=True)
            drawn.set_ticks(places, labels)
            drawn.set_label_text(axis.label)
        axes.autoscale(False)
        axes.plot(
            *sweep.position(sweep.default),
            "*",
            markersize=16,
            color="white",
            markeredgecolor="black",
            label=PLANES[sweep.plane].default_name.capitalize(),
        )
        figure.legend(loc="outside lower center")
        unfinished = f" ({len(sweep.cells)} of {sweep.total} cells)" * (not sweep.finished)
        axes.set_title(sweep.describe() + unfinished, fontsize=10, wrap=True)
        save_figure(figure, path)
