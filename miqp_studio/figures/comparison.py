"""The runs on show as a figure for a slide, and as an animation."""

import io
import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.image import AxesImage
from matplotlib.text import Text
from numpy.typing import NDArray

from miqp_studio.errors import InputError
from miqp_studio.figures.arrangement import Gallery, arrange
from miqp_studio.figures.canvas import SAVED_DPI, figure_format, save_figure
from miqp_studio.figures.charts import (
    TRUE_ENTRY,
    Strokes,
    add_cursor,
    draw_curves,
    draw_stems,
    plotted,
)
from miqp_studio.figures.gif import write_gif
from miqp_studio.figures.lettering import CAUSE_COLOUR, RULE, Label, footnote_keys, footnotes_of
from miqp_studio.figures.panels import Panel, Reference, Slide, View
from miqp_studio.figures.surface import (
    HEIGHT,
    LEADING,
    WIDTH,
    Box,
    LegendKey,
    Surface,
    elided,
    fitted,
    flowed,
    new_surface,
    size_to_fit,
    text_width,
)
from miqp_studio.figures.views import (
    SUPPORT_KINDS,
    Rendering,
    colour_table,
    render,
    shared_error_scale,
)
from miqp_studio.runs.curves import has_curve
from miqp_studio.studies.record import Record, replay_stops

_PAGE = Box(0, 0, WIDTH, HEIGHT).inset(14, 10, 14, 8)
_CAPTION_SIZE, _KEY_SIZE, _MOST_KEY_ROWS = 16, 13, 4
# The size of titles, by the number of runs.
_TITLE_SIZES = {1: 19, 4: 18, 8: 15, 12: 14, 25: 13, 50: 10, 100: 8}
_STEMS_ASPECT = 2
_ANIMATION_FRAMES, _ANIMATION_DPI = 30, 100
_FRAME_MS, _LAST_FRAME_MS = 150, 2500


def write_slide(path: str | os.PathLike[str], slide: Slide) -> None:
    """As PNG, SVG or PDF, by the path's ending."""
    figure_format(path)
    with new_surface(SAVED_DPI) as surface:
        _draw(surface, slide)
        save_figure(surface.figure, path)


def slide_png(slide: Slide) -> bytes:
    with new_surface(SAVED_DPI) as surface, io.BytesIO() as file:
        _draw(surface, slide)
        surface.figure.savefig(file, format="png", pil_kwargs={"compress_level": 1})
        return file.getvalue()


def write_animation(
    path: str | os.PathLike[str], slide: Slide, interrupted: Callable[[], bool]
) -> None:
    """The same figure as a GIF that replays the runs. If interrupted, nothing is written."""
    runs = [panel.record for panel in slide.panels if panel.record]
    if not (stops := replay_stops(runs)):
        raise InputError("There is no finished run among the pictures to replay.")
    picked = np.unique(np.linspace(0, len(stops) - 1, _ANIMATION_FRAMES).round().astype(int))
    frames = []
    with new_surface(_ANIMATION_DPI) as surface:
        replay = _Replay(surface, slide, stops[-1])
        for index in picked:
            if interrupted():
                return
            frames.append(replay.frame_at(stops[index]))
    colours = [CAUSE_COLOUR, *(record.colour for record in (*runs, *slide.records))]
    colours += [colour for _, colour in SUPPORT_KINDS]
    write_gif(path, frames, [_FRAME_MS] * (len(frames) - 1) + [_LAST_FRAME_MS], colours)


class _Cell(NamedTuple):
    box: Box
    results: list[Text]
    """Its scores, and then why its run failed."""


class _Drawn(NamedTuple):
    """What an animation changes, and what it needs for that."""

    cells: list[_Cell]
    pictures: list[tuple[Box, AxesImage]]
    curves: list[Axes]
    error_scale: float


def _draw(surface: Surface, slide: Slide, counter: str = "") -> _Drawn:
    """`counter` is an animation's: the longest text that its top right corner will hold."""
    panels = slide.panels
    shown = [each for each in slide.records if each.chosen and each.latest is not None]
    sources = [panel.source for panel in panels] or shown
    if not sources:
        raise InputError("There is nothing to put in a figure yet: run a method first.")
    # Rendered afresh for each use, since a hundred large pictures would fill the memory.
    scale = shared_error_scale(render(panel) for panel in panels if panel.view.is_heat_map)
    labels = [_label(render(panel), panels) for panel in panels] or list(map(_signal_label, shown))
    if counter:
        # Which score comes second changes during a run.
        labels = [label._replace(scores=label.scores[:1]) for label in labels]
    aspect = _aspect(_pixels(render(panels[-1]), slide, scale)) if panels else _STEMS_ASPECT
    runs = sum(isinstance(source, Record) for source in sources)
    size = float(np.interp(runs, list(_TITLE_SIZES), list(_TITLE_SIZES.values())))
    first = len(labels) - (sum(label.row > 0 for label in labels) or runs)
    footnotes, with_curves = footnotes_of(labels), plotted(slide.records)

    room = _below_caption(surface, slide.caption, counter)
    room = _above_keys(surface, room, [*_view_keys(panels, scale), *footnote_keys(footnotes)])
    arrangement = arrange(
        room, labels[:first], labels[first:], size, footnotes, aspect, bool(with_curves)
    )
    placed = zip(arrangement.grids, arrangement.boxes(stretched=not panels), strict=True)
    cells = [cell for grid, boxes in placed for cell in _letter(surface, grid, boxes)]

    strokes, pictures = Strokes(with_curves), []
    for (box, _), source in zip(cells, sources, strict=True):
        if isinstance(source, Record):
            surface.stroke(box.left, box.right, box.top - RULE / 2, lw=3, **strokes.of(source))
    for (box, _), panel in zip(cells, panels, strict=False):
        pixels = _pixels(render(panel), slide, scale)
        place = _within(box, _aspect(pixels))
        pictures.append((place, surface.paste(place, pixels)))
    if not panels:
        draw_stems(surface, [cell.box for cell in cells], shown)
    titled = {source.name for source in sources if isinstance(source, Record)}
    room_left = arrangement.curves
    curves = draw_curves(surface, room_left, with_curves, strokes, titled) if room_left else []
    return _Drawn(cells, pictures, curves, scale)


def _label(rendering: Rendering, panels: Sequence[Panel]) -> Label:
    panel, views = rendering.panel, {each.view for each in panels}
    # The key at the foot tells what the other views are.
    unclear = panel.view is View.RAW or (panel.view is View.DIFFERENCE and View.ERROR in views)
    view = [panel.view.lower()] * unclear
    settings = dict.fromkeys((*panel.made_with, *_unlike_the_runs(panel, panels)))
    title, own = ", ".join((panel.title, *settings, *view)), ", ".join((panel.cell_heading, *view))
    return Label(title, rendering.caption(), panel.cause, panel.row, (panel.row_heading, own))


def _unlike_the_runs(panel: Panel, panels: Sequence[Panel]) -> list[str]:
    """References follow the controls, which may have moved on from what the caption says."""
    known = {text for each in panels if each.record for text in each.record.facts().values()}
    if panel.record or not known:
        return []
    facts = panel.problem.facts()
    names = ("picture", "size") if panel.source is Reference.ORIGINAL else facts
    return [text for name, text in facts.items() if name in names and text not in known]


def _signal_label(record: Record) -> Label:
    last, styles = record.points[-1:], {"sse": "SSE {:.3f}", "mse": "MSE {:.2g}"}
    scores = [form.format(last[name][0]) for name, form in styles.items() if has_curve(last, name)]
    return Label(record.name, scores, record.cause, record.row)


def _pixels(rendering: Rendering, slide: Slide, error_scale: float) -> NDArray[np.uint8]:
    """The part of the picture that the window is zoomed to."""
    colours, measured = rendering.colours(error_scale), rendering.display is not None
    left, top, right, bottom = (0, 0, 1, 1) if measured else slide.region

    def span(start: float, stop: float, length: int) -> slice:
        first = min(int(start * length), length - 1)
        return slice(first, max(first + 1, int(np.ceil(stop * length))))

    return colours[span(top, bottom, len(colours)), span(left, right, colours.shape[1])]


def _aspect(pixels: NDArray[np.uint8]) -> float:
    return pixels.shape[1] / pixels.shape[0]


def _within(box: Box, aspect: float) -> Box:
    """The largest box of this shape in the middle of `box`."""
    width = min(box.width, box.height * aspect)
    across, down = (box.width - width) / 2, (box.height - width / aspect) / 2
    return box.inset(across, down, across, down)


def _below_caption(surface: Surface, caption: str, counter: str) -> Box:
    """Write the caption, and return the room that is left."""
    place = _PAGE.inset(right=text_width(f"   {counter}", _CAPTION_SIZE, bold=True) * bool(counter))
    longest = _PAGE.width / 2
    caption = " · ".join(elided(phrase, longest, _KEY_SIZE) for phrase in caption.split(" · "))
    size = size_to_fit(caption, place.width, _KEY_SIZE, _CAPTION_SIZE)
    length = text_width(caption, size)
    lines = fitted(
        caption, min(place.width, length * (0.65 if length > place.width else 2)), size, 2
    )
    surface.write_lines(place.middle, place.top, lines, size)
    return _PAGE.inset(top=max(len(lines), bool(counter)) * LEADING * size + 6)


def _view_keys(panels: Sequence[Panel], error_scale: float) -> list[LegendKey]:
    views, keys = {panel.view for panel in panels}, []
    base = next((panel.against.title for panel in panels if panel.against), "")
    names = {View.ERROR: "error", View.DIFFERENCE: f"difference from “{base}”"}
    if heat := " or ".join(name for view, name in names.items() if view in views):
        keys.append(
            LegendKey(f"{heat}, 0 to {error_scale:g} grey levels", ramp=colour_table(View.ERROR))
        )
    if View.SUPPORT in views:
        keys += [
            LegendKey(kind, {"color": colour, "lw": 9}) for kind, colour in SUPPORT_KINDS[:0:-1]
        ]
    return keys if panels else [LegendKey("the true signal", TRUE_ENTRY)]


def _above_keys(surface: Surface, room: Box, keys: Sequence[LegendKey]) -> Box:
    """Write the keys along the foot, and return the room that is left."""
    size = next(
        (s for s in range(_KEY_SIZE, 6, -1) if len(flowed(keys, room.width, s)) <= _MOST_KEY_ROWS),
        6,
    )
    rows = flowed(keys, room.width, size)
    height = len(rows) * LEADING * size
    surface.show_keys(room.middle, room.bottom - height, rows, size)
    return room.inset(bottom=height + 4 * bool(rows))


def _letter(surface: Surface, grid: Gallery, boxes: Sequence[Box]) -> list[_Cell]:
    lettering = grid.lettering
    lettering.write_titles(surface, boxes, grid.rows, grid.text_width)
    return [
        _Cell(box, lettering.write_results(surface, index, box, grid.type, grid.text_width))
        for index, box in enumerate(boxes)
    ]


class _Replay:
    """The figure is laid out once, for the runs' ends, so nothing moves from frame to frame."""

    def __init__(self, surface: Surface, slide: Slide, last: int) -> None:
        self._surface = surface
        self._slide = replace(slide, panels=[_at(panel, None) for panel in slide.panels])
        counter = f"Iteration {last:,}"
        self._drawn = drawn = _draw(surface, self._slide, counter)
        left = _PAGE.right - text_width(counter, _CAPTION_SIZE, bold=True)
        self._counter = surface.write(left, _PAGE.top, "", _CAPTION_SIZE, ha="left", weight="bold")
        self._cursors = [add_cursor(axes) for axes in drawn.curves]
        parts = zip(self._slide.panels, drawn.cells, drawn.pictures, strict=True)
        self._runs = [part for part in parts if part[0].record]
        self._moving: list[Artist] = [self._counter, *self._cursors]
        for _, cell, (_, image) in self._runs:
            self._moving += [image, *cell.results]
        for artist in self._moving:
            artist.set_visible(False)
        self._canvas = FigureCanvasAgg(surface.figure)
        self._canvas.draw()
        self._still = self._canvas.copy_from_bbox(surface.figure.bbox)
        for artist in self._moving:
            artist.set_visible(True)

    def frame_at(self, iteration: int) -> NDArray[np.uint8]:
        self._counter.set_text(f"Iteration {iteration:,}")
        for cursor in self._cursors:
            cursor.set_xdata([iteration, iteration])
        for final, (_, (scores, *cause)), (box, image) in self._runs:
            rendering = render(panel := _at(final, iteration))
            pixels = _pixels(rendering, self._slide, self._drawn.error_scale)
            image.set_data(self._surface.resized(box, pixels))
            scores.set_text(rendering.caption()[0])
            for line in cause:
                line.set_visible(panel.frame is final.frame)
        self._canvas.restore_region(self._still)
        for artist in self._moving:
            self._surface.figure.draw_artist(artist)
        return np.array(self._canvas.buffer_rgba())[..., :3]


def _at(panel: Panel, iteration: int | None) -> Panel:
    if panel.record is None:
        return panel
    against = panel.against and _at(panel.against, iteration)
    return replace(panel, frame=panel.record.frame_at(iteration), against=against)
