"""The drawing of a snapshot's views."""

import math
from typing import NamedTuple

import numpy as np

from miqp_studio.gui.kit.chart import Chart, Sketch, faded
from miqp_studio.gui.kit.theme import colours
from miqp_studio.runs.inside.snapshot import HEAD_SHARE, Dots, Histograms, Lineup
from miqp_studio.sensing.arrays import Floats, peak
from miqp_studio.solvers.inside import Readings, Shrinkage, Threshold
from miqp_studio.studies.palette import RUN_COLOURS

_BLUE, _ORANGE, _GREEN, _PINK, _RED, _SKY = RUN_COLOURS[:6]
_MARKS = (("▲", "up", _GREEN), ("▼", "down", _RED))
_ABOVE_OR_BELOW = ((-1, 1), (-1, -1))


class Preview(NamedTuple):
    """Where other settings would put a threshold."""

    label: str
    value: float
    held: str = ""
    """The parameters that would have to be held for it, instead of following τ."""


class Key(NamedTuple):
    """An item of a legend."""

    symbol: str
    colour: str
    text: str


def number(value: float) -> str:
    text = f"{float(f'{value:.4g}'):,.7g}" if 1e-3 <= abs(value) < 1e7 else f"{value:.3g}"
    return f"{int(value):,}" if isinstance(value, int) else text.replace("e-0", "e-")


def legend(view: Dots | Histograms | Readings) -> list[Key]:
    muted = colours().muted
    if isinstance(view, Histograms):
        inner, outer = ("unchanged", "clipped")
        if view.shrinkage is not Shrinkage.CLIP:
            inner, outer = "set to zero", "kept" if view.shrinkage is Shrinkage.HARD else "shrunk"
        return [
            Key("■", _blue(), f"{view.beyond:,} {outer}"),
            Key("■", muted, f"{view.total - view.beyond:,} {inner}"),
        ]
    if isinstance(view, Readings):
        return [Key("—", *each) for each in zip((_blue(), _ORANGE), view.series, strict=False)]
    sample, counts = view.sample, view.counts
    keys = [Key("●", muted, sample.before[0])] if sample.before else []
    if sample.on is not None:
        keys += [Key("●", _blue(), f"{counts['on']:,} on"), Key("○", _blue(), "off")]
    elif keys or len(sample.series) > 1:
        keys += [Key("●", *each) for each in zip((_blue(), _ORANGE), sample.series, strict=False)]
    for (symbol, _, colour), name in zip(_MARKS, sample.marks or (), strict=False):
        keys.append(Key(symbol, colour, f"{counts[name]:,} {name}"))
    return keys


class ViewChart(Chart):
    """A small one leaves out its axes and labels."""

    def __init__(self, small: bool) -> None:
        super().__init__("Inside the method")
        self.view: Dots | Histograms | Readings | None = None
        self.preview: Preview | None = None
        self._small = small
        self._span = (0.0, 0.0)
        self._rung = 0
        if small:
            self.setMinimumSize(40, 16)
            self.plotItem.hideAxis("left")
            self.plotItem.hideAxis("bottom")

    def restyle(self) -> None:
        super().restyle()
        if self.__dict__.get("_small"):
            self.plotItem.layout.setContentsMargins(0, 0, 0, 0)

    def show_view(self, view: Dots | Histograms | Readings, preview: Preview | None) -> None:
        if self.view is None or self.view.title != view.title:
            self._span = (0.0, 0.0)
        self.view, self.preview = view, preview
        self.setAccessibleName(view.title)
        if isinstance(view, Histograms):
            self._frame_rule(view)
        elif isinstance(view, Dots):
            self._frame_dots(view)
        else:
            length = max(map(len, view.series.values()))
            self._frame((0, length + 1), list(view.series.values()))
            self._name_axes(f"the first {length} measurements", "", None)
        self.set_few_ticks("left", *self._span)
        self.viewport().update()

    def _name_axes(self, bottom: str, left: str, ticks: list[tuple[float, str]] | None) -> None:
        self.name_axis("bottom", bottom)
        self.name_axis("left", left)
        self.set_ticks("bottom", ticks)
        for side in ("bottom", "left"):
            # pyqtgraph centres an axis's name only when the axis is resized.
            self.plotItem.getAxis(side).resizeEvent()

    def _frame(self, across: tuple[float, float], values: list[Floats]) -> None:
        """The scale holds still while it suits, so that what moves is the data."""
        joined = np.concatenate([[0.0], *values])
        low, high = float(joined.min()), float(joined.max())
        size, (was_low, was_high) = (high - low) or 1.0, self._span
        if low < was_low or high > was_high or not 0 < was_high - was_low <= 1.8 * size:
            self._span = (low - size * (0.1 if low else 0.03), max(high, low + size) + 0.14 * size)
        self.set_limits(across, self._span)

    def _frame_dots(self, view: Dots) -> None:
        sample = view.sample
        levels = [*(sample.levels or {}).values()]
        if sample.threshold is not None:
            levels.append(sample.threshold.value)
        values = [*sample.series.values(), *([sample.before[1]] if sample.before else [])]
        if self.preview is not None:
            # A threshold that is far off is named at the edge, so the entries stay readable.
            levels.append(min(self.preview.value, 2 * max(*levels, *map(peak, values))))
        self._frame((-0.01, 1.01), [*values, np.array(levels)])
        order = "true size" if view.lineup.by_truth else "size in Fᵀb"
        shown = f"{len(view.places):,} of {view.lineup.n:,} entries, by {order}"
        self._name_axes(shown, " and ".join(sample.series), _lineup_ticks(view.lineup))

    def _frame_rule(self, view: Histograms) -> None:
        widest = max(view.threshold.value, self.preview.value if self.preview else 0)
        held = self._span[1]
        if not 0.12 * held <= widest <= 0.85 * held:
            held = 2 * widest or 1.0
        self._rung = min(int(np.searchsorted(view.reaches, 0.999 * held)), len(view.reaches) - 1)
        reach = float(view.reaches[self._rung])
        self._span = (-reach, reach)
        self.set_limits(self._span, self._span)
        self._name_axes(f"{view.acts_on}  (bars: how many entries, log scale)", "becomes", None)

    def draw(self, sketch: Sketch) -> None:
        view = self.view
        if view is not None:
            sketch.line(sketch.x_range, 0, colours().line)
        if isinstance(view, Histograms):
            self._draw_rule(sketch, view)
        elif isinstance(view, Dots):
            self._draw_dots(sketch, view)
        elif view is not None:
            for colour, values in zip((_blue(), _ORANGE), view.series.values(), strict=False):
                sketch.line(
                    np.arange(1, len(values) + 1), values, colour, 1 if self._small else 1.6
                )

    def _draw_dots(self, sketch: Sketch, view: Dots) -> None:
        theme, sample, places = colours(), view.sample, view.places
        radius = 1.1 if self._small else min(3.4, max(2.0, sketch.room.width() / sketch.unit / 220))
        sketch.line(HEAD_SHARE, sketch.y_range, theme.line)
        lines = [(name, level, theme.muted, 1.0) for name, level in (sample.levels or {}).items()]
        if cut := sample.threshold:
            lines.insert(0, (_named(cut), cut.value, theme.text, 1.5))
        for _, level, colour, width in lines:
            sketch.line(sketch.x_range, level, colour, width, dashed=width == 1)
        first = next(iter(sample.series.values()))
        if sample.before is not None:
            sketch.stems(places, sample.before[1], first, faded(theme.muted, 0.4))
            sketch.dots(places, sample.before[1], faded(theme.muted, 0.8), 0.7 * radius)
        elif len(sample.series) == 1 and not self._small:
            sketch.stems(places, 0, first, faded(_blue(), 0.16))
        on = np.ones(len(places), bool) if sample.on is None else sample.on
        for colour, values in zip((_blue(), _ORANGE), sample.series.values(), strict=False):
            sketch.dots(places[on], values[on], colour, radius)
            sketch.dots(places[~on], values[~on], faded(colour, 0.8), 0.85 * radius, "ring")
        for (_, shape, colour), mask in zip(_MARKS, (sample.marks or {}).values(), strict=False):
            sketch.dots(places[mask], first[mask], colour, 1.8 * radius, shape)
        if self.preview is not None:
            level = min(self.preview.value, sketch.y_range[1])
            sketch.line(sketch.x_range, level, _PINK, 2, dashed=True)
            far = f" (up at {number(self.preview.value)})" * (level < self.preview.value)
            lines.insert(1, (f"{self.preview.label}{far}", level, _PINK, 2))
        for name, level, colour, _ in () if self._small else lines:
            sketch.label(name, (sketch.x_range[1], level), colour, _ABOVE_OR_BELOW, gap=1)

    def _draw_rule(self, sketch: Sketch, view: Histograms) -> None:
        theme, reach, cut = colours(), sketch.x_range[1], view.threshold.value
        counts = view.counts[self._rung]
        heights = 1.9 * np.log10(1 + counts) / math.log10(2 + view.total)
        edges = np.linspace(-reach, reach, len(counts) + 1).repeat(2)
        tops = reach * (np.pad(heights.repeat(2), 1) - 1)
        for low, high in ((-reach, -cut), (-cut, cut), (cut, reach)):
            inner = low == -cut and high == cut
            shade = faded(theme.muted, 0.3) if inner else faded(_blue(), 0.55)
            sketch.area(edges.clip(low, high), tops, shade)
        if not self._small:
            sketch.line(sketch.x_range, sketch.y_range, theme.muted, 0.7, dashed=True)
        if self.preview is not None:
            shape = rule_shape(view.shrinkage, self.preview.value, reach)
            sketch.line(*shape, _PINK, 2, dashed=True)
        sketch.line(
            *rule_shape(view.shrinkage, cut, reach), theme.text, 1.2 if self._small else 2.2
        )
        if self._small:
            return
        sketch.label(_named(view.threshold), (cut, 0), theme.text, ((1, -1),))
        if self.preview is not None:
            at = (-self.preview.value, 0.5 * reach)
            sketch.label(self.preview.label, at, _PINK, ((-1, 1), (1, 1)))


def rule_shape(shrinkage: Shrinkage, cut: float, reach: float) -> tuple[Floats, Floats]:
    """The corners of the rule's graph, from left to right."""
    cut = min(cut, reach)
    heights = {
        Shrinkage.HARD: (0, cut, reach),
        Shrinkage.SOFT: (0, 0, reach - cut),
        Shrinkage.CLIP: (cut, cut, cut),
    }
    x, y = np.array((cut, cut, reach), float), np.array(heights[shrinkage], float)
    return np.concatenate((-x[::-1], x)), np.concatenate((-y[::-1], y))


def _lineup_ticks(lineup: Lineup) -> list[tuple[float, str]]:
    head = f"the {'k = ' * lineup.by_truth}{lineup.head:,} largest"
    return [(HEAD_SHARE / 2, head), ((1 + HEAD_SHARE) / 2, "the rest")]


def _named(threshold: Threshold) -> str:
    return " = ".join(filter(None, (threshold.label, number(threshold.value))))


def _blue() -> str:
    return _SKY if colours().dark else _BLUE
