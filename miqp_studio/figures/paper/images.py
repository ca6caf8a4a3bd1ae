"""Recovered pictures and their PSNR."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from numpy.typing import NDArray

from miqp_studio.experiments.paper import Report
from miqp_studio.experiments.paper.images import METHODS, PUBLISHED_PSNR, preview
from miqp_studio.figures.paper.parts import (
    COLOURS,
    Keys,
    frame,
    ink,
    key,
    mark,
    method_key,
    paper_key,
)
from miqp_studio.solvers.registry import solver_class

_MOST_SHOWN = 3
_NAME_LETTERS = 14
_INSET = 0.48
_CEILING: dict[str, Any] = {"marker": "|", "ms": 13, "mew": 1.2, "ls": "none"}


def draw_images(body: SubFigure, report: Report) -> Keys:
    shown = list(report.scope.pictures)[:_MOST_SHOWN]
    halves = body.add_gridspec(1, 2, width_ratios=(2.3, 1))
    grid = halves[0].subgridspec(len(shown), 1 + len(METHODS), wspace=0, hspace=0)
    recovered = {
        (condition.picture, condition.method): each for condition, each in report.previews.items()
    }
    titles = ["Original", *(solver_class(method).label for method in METHODS)]
    for line, name in enumerate(shown):
        previews = [preview(report.scope.pictures[name].pixels)]
        for column, squares in enumerate(previews + [recovered.get((name, m)) for m in METHODS]):
            axes = body.add_subplot(grid[line, column])
            _show(axes, squares)
            if line == 0:
                axes.set_title(titles[column], fontsize=9.5)
            if column == 0:
                axes.set_ylabel(_short(name), fontsize=8)
    _draw_scores(body.add_subplot(halves[1]), report)
    keys = [method_key(method, marker="o", ls="none") for method in METHODS]
    return [*keys, key("The best that k can do", **_CEILING), paper_key()]


def _show(axes: Axes, squares: NDArray[np.uint8] | None) -> None:
    """The picture, with its enlarged centre in a corner."""
    axes.set(xticks=[], yticks=[], box_aspect=1)
    axes.spines[:].set(visible=True, linewidth=0.4)
    if squares is not None:
        inset = axes.inset_axes((1 - _INSET, 0, _INSET, _INSET), xticks=[], yticks=[])
        inset.spines[:].set(visible=True, color="white")
        for target, square in zip((axes, inset), squares, strict=True):
            target.imshow(square, "gray", vmin=0, vmax=255)


def _draw_scores(axes: Axes, report: Report) -> None:
    names = []
    for place, name in enumerate(report.scope.pictures):
        names.append(_short(name))
        ceiling = report.select("ceiling_psnr", picture=name)[0].mean
        axes.plot(ceiling, place, color=ink(), **_CEILING)
        for row, shift in zip(report.select("psnr", picture=name), (-0.2, 0, 0.2), strict=True):
            error, colour = np.nan_to_num(row.error), COLOURS[row.method]
            axes.errorbar(row.mean, place + shift, xerr=error, fmt="o", ms=5, color=colour)
            if row.published is not None:
                mark(axes, row.method, row.published, place + shift)
    if not any(row.published for row in report.rows):
        for name, published in PUBLISHED_PSNR.items():
            for method, psnr in published.items():
                mark(axes, method, psnr, len(names))
            names.append(f"paper: {name}")
    axes.update_datalim([(20, 0), (36, 0)])
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.5, -0.5)
    frame(axes, "PSNR", "dB")


def _short(name: str) -> str:
    return name if len(name) <= _NAME_LETTERS else name[: _NAME_LETTERS - 1] + "…"
