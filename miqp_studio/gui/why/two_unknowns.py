"""Two unknowns and one measurement: a line to drag, and the ℓ2, ℓ1 and ℓ0 answers on it."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QKeyEvent, QMouseEvent
from PySide6.QtWidgets import QScrollArea, QWidget

from miqp_studio.gui.kit.chart import Chart, Sketch, faded
from miqp_studio.gui.kit.plots import card
from miqp_studio.gui.kit.theme import colours
from miqp_studio.gui.kit.widgets import STRETCH, column, explain, holder, label, row
from miqp_studio.lessons.two_unknowns import Point, TwoUnknowns, l1_norm
from miqp_studio.studies.palette import RUN_COLOURS

_REACH, _FARTHEST_TRUTH = 2.0, 1.8
_SNAP, _GRIP = 0.08, 0.16
_L1, _L2, _L0 = RUN_COLOURS[:3]
_ANSWERS = {
    "ℓ2": ("●", _L2, "the shortest"),
    "ℓ1": ("●", _L1, "the least |x₁| + |x₂|"),
    "ℓ0": ("○", _L0, "the fewest non-zeros"),
}
_AROUND = ((1, 1), (-1, -1), (1, -1), (-1, 1))
_ARROWS = {
    int(Qt.Key.Key_Left): (-1, 0),
    int(Qt.Key.Key_Right): (1, 0),
    int(Qt.Key.Key_Up): (0, 1),
    int(Qt.Key.Key_Down): (0, -1),
}
_HOW = (
    "Drag the line to turn it, or the true x to move it. "
    "The arrow keys turn it, and with Shift they move the true x."
)


class TwoUnknownsChart(Chart):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__("Two unknowns")
        self.example = TwoUnknowns()
        self._holds_truth = False
        explain(self, "Two unknowns", _HOW)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.viewport().setCursor(Qt.CursorShape.OpenHandCursor)
        self.name_axis("bottom", "x₁")
        self.name_axis("left", "x₂")
        self.box.sigResized.connect(self._keep_square)

    def show_example(self, example: TwoUnknowns) -> None:
        self.example = example
        self.viewport().update()
        self.changed.emit()

    def _keep_square(self) -> None:
        width, height = max(1, self.box.width()), max(1, self.box.height())
        across, up = (_REACH * side / min(width, height) for side in (width, height))
        self.set_limits((-across, across), (-up, up))
        self.set_few_ticks("bottom", -across, across)
        self.set_few_ticks("left", -up, up)

    def draw(self, sketch: Sketch) -> None:
        theme, example = colours(), self.example
        sketch.line(sketch.x_range, 0, faded(_L0, 0.55), 2)
        sketch.line(0, sketch.y_range, faded(_L0, 0.55), 2)
        l2, l1, l0 = example.least_l2(), example.least_l1(), example.least_l0()
        for corners, radius, colour in ((120, math.hypot(*l2), _L2), (4, l1_norm(l1[0]), _L1)):
            turns = np.linspace(0, 2 * math.pi, corners + 1)
            ball = radius * np.cos(turns), radius * np.sin(turns)
            sketch.area(*ball, faded(colour, 0.14))
            sketch.line(*ball, colour, 1.5)
        truth, along = np.array(example.truth), np.array((-example.f[1], example.f[0]))
        ends = truth + np.outer((-10, 10), along)
        sketch.line(*_split(ends), theme.text, 3 if self.hasFocus() else 2)
        if len(l1) > 1:
            sketch.line(*_split(l1), _L1, 5)
        grip = min((truth + along * far for far in (-1.2, 1.2)), key=lambda at: abs(at).max())
        sketch.dots(*_split(grip), theme.text, 8)
        sketch.dots(*_split(grip), theme.card, 3.5)
        sketch.dots(*_split(truth), theme.text, 9.5)
        sketch.dots(*_split(truth), theme.card, 7.5)
        sketch.dots(*_split(l0), _L0, 13, "ring")
        sketch.dots(*_split(l1), _L1, 6)
        sketch.dots(*l2, _L2, 5)
        sketch.label("true x", example.truth, theme.text, _AROUND, gap=11)
        sketch.label("ℓ1", l1[0], _L1, _AROUND[1:], gap=11)
        sketch.label("ℓ2", l2, _L2, _AROUND, gap=5)
        for point in l0:
            if abs(point[0]) < sketch.x_range[1] and abs(point[1]) < sketch.y_range[1]:
                sketch.label("ℓ0", point, _L0, _AROUND[::-1][1:], gap=11)
        sketch.label("drag me", tuple(grip), theme.muted, ((1, 0), (-1, 0)), gap=11)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._holds_truth = math.dist(self._pointed_at(event), self.example.truth) < _GRIP
        if not self._holds_truth:
            self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if event.buttons() & Qt.MouseButton.LeftButton:
            point = self._pointed_at(event)
            if self._holds_truth:
                self._move_truth(point)
            else:
                self.show_example(self.example.through(point))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if (arrow := _ARROWS.get(event.key())) is None:
            event.ignore()
        elif event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
            first, second = self.example.truth
            self._move_truth((first + arrow[0] / 10, second + arrow[1] / 10))
        else:
            self.show_example(self.example.turned(5 * (arrow[1] - arrow[0])))

    def _pointed_at(self, event: QMouseEvent) -> Point:
        point = self.box.mapSceneToView(event.position())
        return point.x(), point.y()

    def _move_truth(self, point: Point) -> None:
        """It sticks to the axes, where it is sparse."""
        first, second = (
            0.0
            if abs(value) < _SNAP
            else round(max(-_FARTHEST_TRUTH, min(value, _FARTHEST_TRUTH)), 2)
            for value in point
        )
        self.show_example(replace(self.example, truth=(first, second)))


class TwoUnknownsFigure(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.chart = TwoUnknownsChart()
        self.measurement, self.truth = label(role="heading", wrap=True), label(wrap=True)
        self.answers = {name: label(role="heading", wrap=True) for name in _ANSWERS}
        self.verdicts = {name: label(wrap=True) for name in _ANSWERS}
        blocks = [column(self.measurement, self.truth, spacing=1)]
        for name, answer in self.answers.items():
            answer.setTextFormat(Qt.TextFormat.RichText)
            blocks.append(column(answer, self.verdicts[name], spacing=1))
        words = column(*blocks, STRETCH, label(_HOW, "note", wrap=True), spacing=14)
        words.setContentsMargins(8, 4, 4, 4)
        # In large type on a small screen the words scroll, and leave the window its size.
        scroll = QScrollArea(widgetResizable=True)
        scroll.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        scroll.setWidget(holder(words))
        both = row(card(self.chart), scroll)
        both.setStretch(0, 3)
        both.setStretch(1, 2)
        sentence = label(
            "One measurement cannot fix two unknowns: every point on the line fits it. To choose "
            "one, grow a shape from the origin until it touches the line.",
            wrap=True,
        )
        layout = column(sentence, both)
        layout.setStretch(1, 1)
        self.setLayout(layout)
        self.chart.changed.connect(self._describe)
        self._describe()

    def _describe(self) -> None:
        example = self.chart.example
        first, second = example.f
        sign = "−" if second < 0 else "+"
        text = f"Measured: {first:.2f}·x₁ {sign} {abs(second):.2f}·x₂ = b = {example.b:.2f}"
        self.measurement.setText(text.replace("-", "−"))
        kind = "is not sparse" if all(example.truth) else "is sparse: it lies on an axis"
        self.truth.setText(f"The true x = {_pair(example.truth)} {kind}.")
        found = {"ℓ2": [example.least_l2()], "ℓ1": example.least_l1(), "ℓ0": example.least_l0()}
        for name, verdict in example.verdicts().items():
            symbol, colour, meaning = _ANSWERS[name]
            points = (" to " if name == "ℓ1" else " or ").join(map(_pair, found[name]))
            mark = f'<span style="color:{colour}">{symbol}</span>'
            self.answers[name].setText(f"{mark} {name}, {meaning}: {points}")
            self.verdicts[name].setText(verdict)
        self.chart.setAccessibleDescription(self.measurement.text())


def _pair(point: Point) -> str:
    return "({:g},\u00a0{:g})".format(*(round(value, 2) + 0.0 for value in point)).replace("-", "−")


def _split(points: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    first, second = np.reshape(points, (-1, 2)).T
    return first, second
