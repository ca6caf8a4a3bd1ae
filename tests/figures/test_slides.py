"""Slides and their animation. The runs are tiny: what is checked is the layout."""

import io
from dataclasses import replace
from functools import cache
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.text import Text
from matplotlib.transforms import Bbox
from PIL import Image, ImageSequence

from miqp_studio.errors import InputError
from miqp_studio.figures import comparison
from miqp_studio.figures.comparison import slide_png, write_animation, write_slide
from miqp_studio.figures.panels import View, slide_of
from miqp_studio.formats import Picture, sample_picture, scan_from_array
from miqp_studio.problems.settings import (
    PictureSettings,
    ScanSettings,
    SignalSettings,
    SolverSettings,
)
from miqp_studio.runs.imported import IMPORTED, imported_outcome
from miqp_studio.runs.plan import ProblemCache
from miqp_studio.runs.run import Run
from miqp_studio.runs.variation import Variation, varied_plan
from miqp_studio.studies.history import History
from miqp_studio.studies.recorder import Recorder

TINY = PictureSettings(size=32, ratio=0.4)
CAMERA = sample_picture("camera")
TAUS = Variation("tau", (0.1, 1, 10, 1000))
AWKWARD = "_a $x^2$ & <b> αβγ_1"


def ran(*variations, methods=("adm-miqp",), source=CAMERA, settings=TINY, limit=12, history=None):
    history = history or History()
    solvers = [SolverSettings(method, max_iter=limit) for method in methods]
    plan = varied_plan(source, settings, solvers, variations)
    for record in history.start(ProblemCache().prepare(plan)):
        run, recorder = Run(record.problem, record.solver), Recorder(record)
        recorder.finish(run, run.complete(lambda: recorder.observe(run)))  # noqa: B023
        recorder.publish()
    return history


def failing(history, causes):
    for record, cause in zip(history.records, causes, strict=False):
        record.outcome = replace(record.outcome, diagnosis=cause and f"{cause}: what to do.")
    return history


def viewed(history, view):
    slide = slide_of(history)
    panels = [replace(p, view=view) if p.record and view in p.views else p for p in slide.panels]
    return replace(slide, panels=panels)


@cache
def four_taus():
    return slide_of(failing(ran(TAUS, limit=60), ["", "", "", "τ is so high that nothing joins"]))


def five_by_five():
    history = ran(
        Variation("tau", (0.01, 0.1, 1, 10, 100)), Variation("rho_factor", (1, 2, 3, 4, 5)), limit=2
    )
    return slide_of(failing(history, ["First cause", "Second cause", ""] * 9))


def a_hundred():
    grid = (Variation("tau", (1, 2, 3, 4, 5)), Variation("seed", tuple(range(10))))
    return slide_of(ran(*grid, methods=("adm-miqp", "mdal"), limit=1))


def differences_beside_a_pin():
    history = ran()
    history.pin(history.records[0])
    return viewed(ran(TAUS, methods=("adm-miqp", "mdal", "tv"), history=history), View.DIFFERENCE)


def errors_of_a_strip():
    strip = Picture(CAMERA.pixels[200:216, 100:228], "a\x07strip")
    history = ran(methods=("tv", "zero-fill"), source=strip, settings=replace(TINY, size=0))
    history.rename(history.records[0], "W" * 80)
    return viewed(history, View.ERROR)


def a_scan_with_no_truth():
    kspace = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(CAMERA.pixels[::8, ::32])))
    kspace[1::2] = 0
    return slide_of(ran(methods=("tv",), source=scan_from_array(kspace), settings=ScanSettings()))


def only_an_import():
    history, problem = History(), ProblemCache().problem(CAMERA, TINY)
    outcome = imported_outcome(problem, problem.truth.original + 1)
    Recorder.keep_result(history.add(problem, IMPORTED, AWKWARD), outcome)
    return slide_of(history)


@cache
def signals():
    small = SignalSettings(64, 32, 4)
    return slide_of(
        ran(Variation("k", (2, 4)), methods=("adm-miqp", "mdal"), source=None, settings=small)
    )


class Page:
    """Where everything on a slide was drawn, in pixels."""

    def __init__(self, slide):
        self.texts, draw = {}, Text.draw

        def record(text, renderer):
            draw(text, renderer)
            if text.get_visible() and text.get_text():
                self.texts[text] = text.get_window_extent(renderer)

        def look(figure, path):
            figure.draw_without_rendering()
            self.figure = figure

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Text, "draw", record)
            patch.setattr(comparison, "save_figure", look)
            patch.setattr(comparison, "SAVED_DPI", 72)
            write_slide("unwritten.png", slide)
        page, *self.plots = self.figure.axes
        self.images = page.images[-len(slide.panels) :] if slide.panels else []
        self.pictures = [image.get_window_extent() for image in self.images]
        self.strokes = page.lines
        self.words = [text.get_text() for text in self.texts]

    def text(self, words):
        return next(text for text in self.texts if text.get_text() == words)


@cache
def page_of(make):
    return Page(make())


@pytest.mark.parametrize(
    ("make", "least_share", "least_type"),
    [
        (four_taus, 0.3, 12),
        (five_by_five, 0.2, 8),
        (a_hundred, 0.1, 5),
        (differences_beside_a_pin, 0.2, 8),
        (errors_of_a_strip, 0.15, 11),
        (a_scan_with_no_truth, 0.15, 11),
        (only_an_import, 0.45, 13),
        (signals, 0, 11),
    ],
)
def test_everything_is_on_the_slide_large_and_clear_of_the_rest(make, least_share, least_type):
    page = page_of(make)
    whole, plots = page.figure.bbox, [axes.bbox for axes in page.plots]
    boxes = [box.padded(-0.6) for box in (*page.texts.values(), *page.pictures, *plots)]
    for what, box in zip((*page.texts, *page.images, *page.plots), boxes, strict=True):
        assert all(whole.contains(*corner) for corner in box.corners()), what
        assert box.count_overlaps(boxes) == 1, what
    assert min(text.get_fontsize() for text in page.texts) >= least_type
    area = sum(box.width * box.height for box in page.pictures)
    assert area >= least_share * whole.width * whole.height

    # No hole: every window of a third of the slide either way has something in it.
    for x, y in np.ndindex(9, 9):
        window = Bbox.from_bounds(x / 12, y / 12, 1 / 3, 1 / 3).transformed(page.figure.transFigure)
        assert window.count_overlaps(boxes), (x, y)


def test_runs_stand_in_order_under_their_titles_in_their_colours():
    slide, page = four_taus(), page_of(four_taus)
    runs = page.pictures[2:]
    assert len({round(box.y1) for box in runs}) == 1
    assert [box.x0 for box in runs] == sorted(box.x0 for box in runs)
    assert max(axes.bbox.y1 for axes in page.plots) < runs[0].y0
    assert slide.caption in " · ".join(page.words)
    colours = [record.colour for record in slide.records]
    for drawn in (page.strokes[:4], *(axes.lines for axes in page.plots)):
        assert [to_hex(line.get_color()) for line in drawn] == colours
    for title, box in zip(("τ = 0.1", "τ = 1", "τ = 10", "τ = 1000"), runs, strict=True):
        place = page.texts[page.text(title)]
        assert box.x0 < place.x0 < place.x1 < box.x1
        assert 0 < place.y0 - box.y1 < 10
    causes = [text for text in page.texts if to_hex(text.get_color()) == comparison.CAUSE_COLOUR]
    assert " ".join(text.get_text() for text in causes) == "τ is so high that nothing joins"
    assert all(page.texts[text].x0 > runs[2].x1 for text in causes)


def test_a_grid_keeps_its_rows_and_names_each_row_column_and_cause_once():
    page = page_of(five_by_five)
    tops = [round(box.y1) for box in page.pictures[2:]]
    assert tops == [top for top in sorted(set(tops), reverse=True) for _ in range(5)]
    for words in ("τ = 0.01", "τ = 100", "[1] First cause", "[2] Second cause"):
        assert page.words.count(words) == 1
    assert (page.words.count("[1]"), page.words.count("[2]")) == (9, 8)
    heading = page.texts[page.text("τ = 100")]
    assert page.pictures[-1].y0 < heading.y0 < heading.y1 < page.pictures[-1].y1


def test_each_view_has_its_key_and_each_kind_of_run_its_curves():
    assert any(w.startswith("error, 0 to ") for w in page_of(errors_of_a_strip).words)
    pinned = page_of(differences_beside_a_pin).words
    assert any(w.startswith("difference from “ADM-MIQP, τ auto”") for w in pinned)
    assert {"found", "missed", "false"} <= set(Page(viewed(ran(), View.SUPPORT)).words)
    assert {"Residual", "Change per iteration"} <= set(page_of(a_scan_with_no_truth).words)
    assert page_of(only_an_import).plots == []


def test_stems_are_each_runs_estimate_and_rings_the_truth():
    *stems, _, _ = page_of(signals).plots
    for axes, record in zip(stems, signals().records, strict=True):
        tips = np.array([segment[1] for segment in axes.collections[0].get_segments()])
        estimate, truth = record.latest.estimate(), record.problem.truth.x
        assert tips[:, 1] == pytest.approx(estimate[record.latest.support()])
        assert axes.lines[-1].get_ydata() == pytest.approx(truth[truth != 0])
    assert len({axes.get_ylim() for axes in stems}) == 1


def test_a_run_with_no_picture_is_in_the_legend_or_counted():
    history = ran(Variation("seed", tuple(range(30))), limit=1)
    history.choose(history.records[:1])
    page = Page(slide_of(history))
    words, curves = page.words, page.plots[0].lines[:16]
    assert len({(line.get_color(), line.get_linestyle()) for line in curves}) == 16
    (rest,) = (int(each.split()[1]) for each in words if each.endswith(" more"))
    assert len({each for each in words if each.startswith("seed ")}) + rest == 30


def test_a_reference_says_so_if_it_is_not_what_the_runs_were_given():
    slide = slide_of(ran())
    moved_on = ProblemCache().problem(CAMERA, replace(TINY, seed=3))
    panels = [p if p.record else replace(p, problem=moved_on) for p in slide.panels]
    assert {"Original", "Measured, seed 3"} <= set(Page(replace(slide, panels=panels)).words)


def test_the_zoom_crops_the_pictures_but_not_what_was_measured():
    original, measured, _ = Page(replace(slide_of(ran()), region=(0.5, 0, 1, 0.25))).images
    shown, wanted = original.get_array()[..., 0], CAMERA.pixels[:128, 256:]
    assert shown.shape[1] / shown.shape[0] == pytest.approx(2, abs=0.03)
    assert shown.mean() == pytest.approx(wanted.mean(), abs=2)
    assert measured.get_array().shape[0] == measured.get_array().shape[1]


def test_every_format_is_16_by_9_and_keeps_text_as_text(tmp_path, monkeypatch):
    slide = replace(only_an_import(), caption="a\x07b $1 and $2")
    assert Image.open(io.BytesIO(slide_png(slide))).size == (2560, 1440)
    monkeypatch.setattr(comparison, "SAVED_DPI", 20)
    monkeypatch.setattr("miqp_studio.figures.canvas.SAVED_DPI", 20)
    for kind in ("svg", "pdf"):
        write_slide(tmp_path / f"slide.{kind}", slide)
    drawing = ElementTree.parse(tmp_path / "slide.svg")
    assert drawing.getroot().get("viewBox") == "0 0 921.6 518.4"
    assert {AWKWARD, "a b $1 and $2"} <= {element.text for element in drawing.iter()}
    assert b"/MediaBox [ 0 0 921.6 518.4 ]" in (tmp_path / "slide.pdf").read_bytes()


def test_what_cannot_be_drawn_is_refused_and_writes_nothing(tmp_path):
    with pytest.raises(InputError, match=r"\.png, \.svg or \.pdf"):
        write_slide(tmp_path / "slide.bmp", four_taus())
    with pytest.raises(InputError, match="run a method first"):
        write_slide(tmp_path / "slide.png", slide_of(History()))
    with pytest.raises(InputError, match="no finished run"):
        write_animation(tmp_path / "a.gif", slide_of(History()), lambda: False)
    write_animation(tmp_path / "a.gif", only_an_import(), lambda: True)
    assert not list(tmp_path.iterdir())


def test_in_an_animation_only_the_runs_move_and_they_keep_their_colours(tmp_path, monkeypatch):
    monkeypatch.setattr(comparison, "_ANIMATION_FRAMES", 3)
    slide = four_taus()
    panels = [replace(p, view=View.ERROR) if p.record else p for p in slide.panels]
    write_animation(tmp_path / "a.gif", replace(slide, panels=panels), lambda: False)
    with Image.open(tmp_path / "a.gif") as animation:
        first, _, last = frames = [
            np.array(frame.convert("RGB")) for frame in ImageSequence.Iterator(animation)
        ]
    assert first.shape == (720, 1280, 3)

    def where(frame, colour):
        return (frame == tuple(bytes.fromhex(colour[1:]))).all(axis=2)

    for record in slide.records:
        stroke = where(first, record.colour)[:200]
        assert stroke.sum() > 500
        assert all((where(frame, record.colour)[:200] == stroke).all() for frame in frames)
    moved = (first != last).any(axis=2)
    top = np.flatnonzero(stroke.any(axis=1))[-1]
    assert not moved[:top, :1100].any()
    assert not moved[:, :200].any()
    assert moved[:top, 1100:].any()
    assert moved[top : top + 150].mean() > 0.3
    assert not where(first, comparison.CAUSE_COLOUR)[top + 230 :].any()
    assert where(last, comparison.CAUSE_COLOUR)[top + 230 :].any()
    assert len(np.unique(np.array(frames).reshape(-1, 3)[::5] @ (1, 256, 65536))) <= 256
