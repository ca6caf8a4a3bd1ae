"""A slide's plots: the runs' curves under their legend, and a signal's stems."""

from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from miqp_studio.figures.canvas import label_logarithmic, tick_label
from miqp_studio.figures.measures import MEASURES
from miqp_studio.figures.surface import LEADING, Box, LegendKey, Surface, flowed, text_width
from miqp_studio.problems.signal import SignalProblem
from miqp_studio.runs.curves import has_curve, lasting_sse
from miqp_studio.studies.record import Record

TRUE_ENTRY: dict[str, Any] = {"ls": "none", "marker": "o", "color": "#444b57", "fillstyle": "none"}
_SIZE = 13
_DASHES = ("-", (0, (3, 1.2)), (0, (1, 1)), (0, (4, 1, 1, 1)))
_TICK_ROOM = 52


class Strokes:
    """Each run's colour, with dashes to tell apart the runs that share one."""

    def __init__(self, records: Sequence[Record]) -> None:
        uses: Counter[str] = Counter()
        self._dashes = {}
        for record in records:
            self._dashes[record.name, record.colour] = _DASHES[uses[record.colour] % len(_DASHES)]
            uses[record.colour] += 1

    def of(self, record: Record) -> dict[str, Any]:
        return {"color": record.colour, "ls": self._dashes.get((record.name, record.colour), "-")}


def plotted(records: Sequence[Record]) -> list[Record]:
    """A picture that was made elsewhere has no curve."""
    return [each for each in records if any(has_curve(each.points, name) for name in MEASURES)]


def draw_curves(
    surface: Surface, box: Box, records: Sequence[Record], strokes: Strokes, titled: Collection[str]
) -> list[Axes]:
    """Two plots, with the legend below them. Returns those that are against the iteration.

    `titled` names the runs whose pictures show their colour, so that the legend may omit them.
    """
    stacked = box.width < 1.3 * box.height
    legend = _legend(records, strokes, titled, box.width, 4 if stacked else 1 + (box.height > 230))
    box = box.inset(bottom=len(legend) * LEADING * _SIZE)
    surface.show_keys(box.middle, box.bottom + 2, legend, _SIZE)
    if stacked:
        halves = [box.inset(bottom=box.height / 2 + 3), box.inset(top=box.height / 2 + 3)]
    else:
        halves = [box.inset(right=box.width / 2 + 4), box.inset(left=box.width / 2 + 4)]
    names = [name for name in MEASURES if any(has_curve(r.points, name) for r in records)]
    plots = [(name, "iteration") for name in names[:2]] + [(names[0], "seconds")]
    by_iteration = []
    for half, (name, against) in zip(halves, plots, strict=False):
        measure = MEASURES[name]
        fits = text_width(measure.title, _SIZE, bold=True) <= half.width
        title = measure.title if fits else measure.name
        place = half.inset(_TICK_ROOM, 1.6 * _SIZE, 12, 3 * _SIZE)
        middle = min(place.middle, half.right - text_width(title, _SIZE, bold=True) / 2)
        surface.write(middle, half.top, title, _SIZE, weight="bold")
        axes = surface.axes(place)
        _plot(axes, [r for r in records if has_curve(r.points, name)], name, against, strokes)
        by_iteration += [axes] * (against == "iteration")
    return by_iteration


def add_cursor(axes: Axes) -> Line2D:
    """A line that an animation moves along the curves, without moving their axes."""
    axes.autoscale(False)
    return axes.axvline(0, color="#1d2129", linewidth=1.5)


def _legend(
    records: Sequence[Record], strokes: Strokes, titled: Collection[str], width: float, most: int
) -> list[list[LegendKey]]:
    def keys(of: Sequence[Record]) -> list[LegendKey]:
        return [LegendKey(record.name, {**strokes.of(record), "lw": 3}) for record in of]

    if len(rows := flowed(keys(records), width, _SIZE)) <= most:
        return rows
    untitled = keys([record for record in records if record.name not in titled])
    for count in range(len(untitled), -1, -1):
        rest = [LegendKey(f"and {len(untitled) - count} more")] * (count < len(untitled))
        if len(rows := flowed(untitled[:count] + rest, width, _SIZE)) <= most:
            break
    return rows


def _plot(axes: Axes, records: Sequence[Record], name: str, against: str, strokes: Strokes) -> None:
    values = [record.points[name] for record in records]
    width = 2.2 if len(records) <= 12 else 1.2
    for record, y in zip(records, values, strict=True):
        marker = "o" * (len(y) == 1)
        axes.plot(record.points[against], y, lw=width, marker=marker, **strokes.of(record))
    axes.set_xlabel(against.title(), size=_SIZE, labelpad=2)
    axes.xaxis.set_major_locator(_ticks(4, integer=against == "iteration"))
    axes.tick_params(which="both", labelsize=_SIZE - 1)
    axes.grid(True)
    positive = np.concatenate([y[y > 0] for y in values])
    if MEASURES[name].logarithmic and len(positive) and positive.max() > 5 * positive.min():
        axes.set_yscale("log")
        label_logarithmic(axes.yaxis)
        return
    axes.yaxis.set_major_locator(_ticks(4))
    axes.yaxis.set_major_formatter(tick_label)
    if name == "sse":
        axes.set_ylim(-0.03 * lasting_sse(values), 1.1 * lasting_sse(values))


def _ticks(most: int, integer: bool = False) -> MaxNLocator:
    return MaxNLocator(most, steps=(1, 2, 5, 10), integer=integer, min_n_ticks=1)


def draw_stems(surface: Surface, boxes: Sequence[Box], records: Sequence[Record]) -> None:
    """All to one scale, which a run that has blown up does not set."""
    truths = [r.problem.truth.x for r in records if isinstance(r.problem, SignalProblem)]
    reach = 1.15 * max(float(np.abs(truth).max()) for truth in truths) or 1
    for box, record, truth in zip(boxes, records, truths, strict=True):
        assert record.latest is not None
        estimate, support = record.latest.estimate(), record.latest.support()
        places = np.flatnonzero(estimate if support is None else support)
        numbered, dot = box.height > 60 and box.width > 200, min(7, box.width / 45)
        axes = surface.axes(box.inset(34, 2, 6, 18) if numbered else box)
        axes.axhline(0, color="grey", linewidth=0.5)
        axes.vlines(places, 0, estimate[places], color=record.colour, linewidth=dot / 5)
        axes.plot(places, estimate[places], ".", color=record.colour, markersize=dot)
        true = np.flatnonzero(truth)
        axes.plot(true, truth[true], markersize=1.2 * dot, mew=dot / 7, **TRUE_ENTRY)
        axes.set(xlim=(-0.02 * len(truth), 1.02 * len(truth)), ylim=(-reach, reach))
        if numbered:
            axes.xaxis.set_major_locator(_ticks(round(box.width / 90), integer=True))
            axes.yaxis.set_major_locator(_ticks(4))
            axes.tick_params(labelsize=_SIZE - 1)
        else:
            axes.set_axis_off()
