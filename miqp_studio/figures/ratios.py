"""PSNR against m/n, a line for each method."""

import math
import os
import textwrap

from miqp_studio.experiments.compare import Comparison
from miqp_studio.figures.canvas import new_figure, save_figure
from miqp_studio.studies.palette import RUN_COLOURS

_MARKERS = "os^Dv"
_TITLE_LETTERS = 90


def write_ratios(path: str | os.PathLike[str], comparison: Comparison) -> None:
    means = comparison.means()
    with new_figure(8, 5) as figure:
        axes = figure.subplots()
        for index, method in enumerate(comparison.solvers):
            own = [mean for mean in means if mean.method == method]
            shown = [mean for mean in own if math.isfinite(mean.psnr)]
            exact = ", ".join(f"{mean.ratio:g}" for mean in own if mean not in shown)
            axes.plot(
                [mean.ratio for mean in shown],
                [mean.psnr for mean in shown],
                color=RUN_COLOURS[index % len(RUN_COLOURS)],
                marker=_MARKERS[index % len(_MARKERS)],
                label=comparison.labels[method] + f" (exact at {exact})" * bool(exact),
            )
        axes.set(xlabel="Measurements m/n", ylabel="PSNR (dB)")
        axes.grid()
        figure.legend(loc="outside lower center", ncols=min(4, len(comparison.solvers)))
        unfinished = f" ({comparison.done} of {comparison.total} runs)" * (not comparison.finished)
        # Matplotlib's own wrapping measures a name with two $ in it as a formula.
        title = textwrap.fill(comparison.describe() + unfinished, _TITLE_LETTERS)
        axes.set_title(title, fontsize=10)
        save_figure(figure, path)
