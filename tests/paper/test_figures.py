import itertools

import numpy as np
import pytest
from matplotlib.text import Text

from miqp_studio.experiments.paper import EXPERIMENTS, Replication
from miqp_studio.experiments.paper.cases import Reading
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
    figure.canvas.draw()
    return boxes


@pytest.mark.parametrize("filled", [False, True])
@pytest.mark.parametrize("name", EXPERIMENTS)
def test_the_smallest_figure_is_legible_and_marks_the_paper(name, filled, monkeypatch):
    if EXPERIMENTS[name].time_limits:
        pytest.importorskip("pyscipopt")
    replication, rng = Replication(name, trials=3), np.random.default_rng(0)
    if filled:
        width = len(replication.experiment.measures)
        replication.results.add(
            (case, number, Reading(rng.random(width) * (index % 5 > 0 or number)))
            for index, case in enumerate(replication.cases)
            for number in range(2)
        )
    report = replication.report()
    with new_figure(8, 4.5, dark=filled) as figure:
        draw_report(figure, report)
        boxes = drawn_texts(figure, monkeypatch)

    for text, box in boxes.items():
        assert all(figure.bbox.contains(*corner) for corner in box.corners()), text
    for (first, one), (second, other) in itertools.combinations(boxes.items(), 2):
        assert not one.overlaps(other), (first, second)
    words = " ".join(text.get_text().replace("\n", " ") for text in boxes)
    assert report.size_note() in words
    assert "VAMP (added to the paper)" in words
    assert any(line.get_marker() == "*" for axes in figure.axes for line in axes.lines)
    assert not any("nan" in line for line in report.lines())
