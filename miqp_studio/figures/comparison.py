"""The labelled comparison figure, and its animation."""

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from miqp_studio.figures.axes import label_logarithmic
from miqp_studio.figures.canvas import new_figure, rasterise, save_figure
from miqp_studio.figures.measures import MEASURES
from miqp_studio.figures.panels import Panel, Reference, View
from miqp_studio.figures.views import (
    SUPPORT_KINDS,
    Rendering,
    render,
    shared_error_scale,
)
from miqp_studio.formats import write_gif
from miqp_studio.problems.signal import SignalProblem
from miqp_studio.runs.curves import has_curve, lasting_sse
from miqp_studio.studies.record import Record, replay_stops

Region: TypeAlias = tuple[float, float, float, float]
"""Left, top, right and bottom, as fractions of a picture."""

_PANEL_INCHES = 3.4
_CURVE_INCHES = 2.7
_MOST_COLUMNS = 4
_MOST_PHRASES = 2
_ANIMATION_FRAMES = 30


def write_comparison(
    path: str | os.PathLike[str], panels: Sequence[Panel], records: Sequence[Record], region: Region
) -> None:
    """The panels, cut to `region`, above the curves of `records`."""
    with new_figure(*_size(panels, records)) as figure:
        _draw(figure, panels, records, region, None)
        save_figure(figure, path)


def write_animation(
    path: str | os.PathLike[str],
    panels: Sequence[Panel],
    records: Sequence[Record],
    region: Region,
    interrupted: Callable[[], bool],
) -> None:
    """The same figure as a GIF that replays the runs. If interrupted, nothing is written."""
    stops = replay_stops([panel.source for panel in panels if isinstance(panel.source, Record)])
    picked = np.unique(np.linspace(0, len(stops) - 1, _ANIMATION_FRAMES).round().astype(int))
    frames, places = [], None
    for iteration in (stops[index] for index in picked):
        if interrupted():
            return
        moment = [
            replace(panel, frame=panel.source.frame_at(iteration))
            if isinstance(panel.source, Record)
            else panel
            for panel in panels
        ]
        with new_figure(*_size(panels, records), dpi=90) as figure:
            _draw(figure, moment, records, region, iteration)
            if places is not None:
                # Laying each frame out afresh is slow, and would make the panels tremble.
                figure.set_layout_engine("none")
                for axes, place in zip(figure.axes, places, strict=True):
                    axes.set_position(place)
            frames.append(rasterise(figure))
            places = [axes.get_position(original=True) for axes in figure.axes]
    write_gif(path, frames, [0.15] * (len(frames) - 1) + [2.5])


def write_signal_comparison(
    path: str | os.PathLike[str], shown: Sequence[Record], records: Sequence[Record]
) -> None:
    """A stem plot for each of `shown`, above the curves of `records`."""
    with new_figure(10, 1.8 * len(shown) + _CURVE_INCHES) as figure:
        grid = figure.add_gridspec(len(shown) + 1, 2, height_ratios=[1] * len(shown) + [1.4])
        for row, record in enumerate(shown):
            _draw_stems(figure.add_subplot(grid[row, :]), record)
        _draw_curves([figure.add_subplot(grid[-1, column]) for column in (0, 1)], records, None)
        save_figure(figure, path)


def _shape(panels: Sequence[Panel]) -> tuple[int, int]:
    rows = math.ceil(len(panels) / _MOST_COLUMNS)
    return rows, math.ceil(len(panels) / rows)


def _size(panels: Sequence[Panel], records: Sequence[Record]) -> tuple[float, float]:
    rows, columns = _shape(panels)
    height = rows * (_PANEL_INCHES + 0.5) + _CURVE_INCHES * bool(records) + 0.3
    return max(2.4, columns) * _PANEL_INCHES, height


def _draw(
    figure: Figure,
    panels: Sequence[Panel],
    records: Sequence[Record],
    region: Region,
    iteration: int | None,
) -> None:
    rows, columns = _shape(panels)
    heights = [_PANEL_INCHES] * rows + [_CURVE_INCHES - 0.7] * bool(records)
    grid = figure.add_gridspec(len(heights), 1, height_ratios=heights)
    strips = [grid[row].subgridspec(1, columns) for row in range(rows)]
    renderings = [render(panel) for panel in panels]
    scale = shared_error_scale(renderings)
    for index, rendering in enumerate(renderings):
        axes = figure.add_subplot(strips[index // columns][index % columns])
        _draw_panel(axes, rendering, region, scale)
    if records:
        halves = grid[-1].subgridspec(1, 2)
        _draw_curves([figure.add_subplot(halves[side]) for side in (0, 1)], records, iteration)
    figure.suptitle(_shared_settings(panels), fontsize=10, wrap=True)


def _shared_settings(panels: Sequence[Panel]) -> str:
    runs = [panel for panel in panels if isinstance(panel.source, Record)] or panels
    first, *others = (panel.problem.facts() for panel in runs)
    return " · ".join(
        text for key, text in first.items() if all(o.get(key) == text for o in others)
    )


def _draw_panel(axes: Axes, rendering: Rendering, region: Region, scale: float) -> None:
    panel = rendering.panel
    height, width = rendering.values.shape
    left, top, right, bottom = (0, 0, 1, 1) if panel.source is Reference.MEASURED else region
    rows = slice(int(top * height), math.ceil(bottom * height))
    columns = slice(int(left * width), math.ceil(right * width))
    axes.imshow(rendering.colours(scale)[rows, columns, :3], interpolation="antialiased")
    suffix = "" if panel.view is View.PICTURE else f": {panel.name_of(panel.view).lower()}"
    style: dict[str, Any] = {"color": panel.colour} if panel.colour else {}
    axes.set_title(panel.title + suffix, fontweight="bold", fontsize=12, **style)
    axes.set_xlabel(" · ".join(rendering.caption()[:_MOST_PHRASES]))
    axes.set(xticks=[], yticks=[], frame_on=False)
    if panel.view is View.ERROR:
        bar = axes.inset_axes((0.2, 0.09, 0.6, 0.03))
        axes.figure.colorbar(
            ScalarMappable(Normalize(0, scale), "magma"), bar, orientation="horizontal"
        )
        bar.tick_params(colors="white", labelsize=8)
    if panel.view is View.SUPPORT:
        patches = [Patch(color=colour, label=kind) for kind, colour in SUPPORT_KINDS[:0:-1]]
        axes.legend(handles=patches, loc="lower right", labelcolor="white")


def _draw_stems(axes: Axes, record: Record) -> None:
    assert isinstance(record.problem, SignalProblem) and record.latest is not None
    truth, estimate = record.problem.truth.x, record.latest.estimate()
    support = record.latest.support()
    places = np.flatnonzero(estimate if support is None else support)
    axes.axhline(0, color="grey", linewidth=0.5)
    axes.vlines(places, 0, estimate[places], color=record.colour, linewidth=1)
    axes.plot(places, estimate[places], ".", color=record.colour)
    axes.plot(np.flatnonzero(truth), truth[truth != 0], "o", color="grey", fillstyle="none")
    axes.set_title(f"{record.name} (rings: the true signal)", loc="left", fontsize=11)


def _draw_curves(pair: Sequence[Axes], records: Sequence[Record], iteration: int | None) -> None:
    """The first two measures that any of the runs has. With only one, it is also drawn by time."""
    names = [name for name in MEASURES if any(has_curve(r.points, name) for r in records)]
    plots = [(name, "iteration") for name in names[:2]] + [(names[0], "seconds")]
    for axes, (name, against) in zip(pair, plots, strict=False):
        drawn = [record for record in records if has_curve(record.points, name)]
        values = [record.points[name] for record in drawn]
        lines = [
            axes.plot(r.points[against], y, color=r.colour, marker="o" * (len(y) == 1))[0]
            for r, y in zip(drawn, values, strict=True)
        ]
        if iteration is not None and against == "iteration":
            axes.axvline(iteration, color="grey", linewidth=1)
        axes.set(xlabel=against.title(), ylabel=MEASURES[name].title)
        axes.grid(True)
        if name == "sse":
            axes.set_ylim(-0.03 * lasting_sse(values), 1.1 * lasting_sse(values))
        elif any(y.any() for y in values):
            axes.set_yscale("log")
            label_logarithmic(axes.yaxis)
    # Passing the names here keeps one that starts with an underscore, which Matplotlib would hide.
    pair[-1].legend(lines, [record.name for record in drawn], fontsize=9, loc="upper right")
