import numpy as np
import pytest
from matplotlib.text import Text

from miqp_studio.experiments.paper import EXPERIMENTS, Replication
from miqp_studio.experiments.paper.conditions import Observation
from miqp_studio.figures.canvas import new_figure
from miqp_studio.figures.paper import draw_report


def drawn_texts(figure, monkeypatch):
    """Only drawing tells which tick labels are shown."""
    boxes, draw = {}, Text.draw

    def record(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text():
            boxes[text] = text.get_window_extent(renderer)

    monkeypatch.setattr(Text, "draw", record)
    figure.draw_without_rendering()
    return boxes


def replication_of(name):
    if EXPERIMENTS[name].time_limits:
        pytest.importorskip("pyscipopt")
    return Replication(name, trials=3)


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_a_figure_with_no_results_yet_shows_the_papers(name):
    report = replication_of(name).report()
    with new_figure(8, 4.5) as figure:
        draw_report(figure, report)
        # Ticks are what an axis with no data fails on, and drawing would take three times as long.
        assert all(np.isfinite(axes.get_yticks()).all() for axes in figure.axes)
    assert any(line.get_marker() == "*" for axes in figure.axes for line in axes.lines)
    assert not any("nan" in line for line in report.lines())


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_the_smallest_figure_is_legible_and_marks_the_paper(name, monkeypatch):
    replication, rng = replication_of(name), np.random.default_rng(0)
    width = len(replication.experiment.measures)
    replication.results.add(
        (condition, number, Observation(rng.random(width) * (index % 5 > 0 or number)))
        for index, condition in enumerate(replication.conditions)
        for number in range(2)
    )
    report = replication.report()
    with new_figure(8, 4.5, dark=True) as figure:
        draw_report(figure, report)
        boxes = drawn_texts(figure, monkeypatch)

    for text, box in boxes.items():
        assert all(figure.bbox.contains(*corner) for corner in box.corners()), text
        assert box.count_overlaps(list(boxes.values())) == 1, text
    words = " ".join(text.get_text().replace("\n", " ") for text in boxes)
    assert report.size_note() in words
    assert "VAMP (added to the paper)" in words
    assert any(line.get_marker() == "*" for axes in figure.axes for line in axes.lines)
    assert not any("nan" in line for line in report.lines())
