"""The sorted wavelet coefficients with k as a line to drag, beside the k-term picture."""

import math
from collections.abc import Hashable

import numpy as np
from numpy.typing import ArrayLike
from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QKeyEvent, QMouseEvent
from PySide6.QtWidgets import QWidget

from miqp_studio.gui.kit.chart import Chart, Sketch, faded
from miqp_studio.gui.kit.plots import card
from miqp_studio.gui.kit.theme import colours
from miqp_studio.gui.kit.widgets import STRETCH, check_box, column, explain, holder, label, row
from miqp_studio.gui.pictures.still import Still
from miqp_studio.gui.running.background import Background
from miqp_studio.lessons.sparsity import KTerms, SortedCoefficients
from miqp_studio.problems.imaging import ImagingProblem
from miqp_studio.problems.settings import PictureSettings
from miqp_studio.sensing.arrays import Floats
from miqp_studio.studies.palette import RUN_COLOURS

_DECADES_SHOWN = 5
_KEY_FACTORS = {
    int(Qt.Key.Key_Left): 1 / 1.1,
    int(Qt.Key.Key_Right): 1.1,
    int(Qt.Key.Key_PageDown): 0.5,
    int(Qt.Key.Key_PageUp): 2.0,
}


class SizeChart(Chart):
    moved = Signal(int)

    def __init__(self) -> None:
        super().__init__("Sorted coefficients")
        self.curve: SortedCoefficients | None = None
        self.k, self.logarithmic = 1, False
        explain(self, "Sorted coefficients", "Drag the line to change k, or use the arrow keys.")
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.viewport().setCursor(Qt.CursorShape.SplitHCursor)
        self.name_axis("bottom", "coefficients, from the largest to the smallest")
        self.name_axis("left", "size, on a log scale")
        self.set_decades("left", True)

    def show_curve(self, curve: SortedCoefficients, k: int) -> None:
        self.curve, self.k = curve, k
        self.set_logarithmic(self.logarithmic)

    def set_logarithmic(self, logarithmic: bool) -> None:
        self.logarithmic = logarithmic
        if self.curve is not None:
            top, end = math.log10(self.curve.sizes[0] or 1) + 0.3, float(self.place(self.curve.n))
            self.set_limits((-0.015 * end, end), (top - _DECADES_SHOWN, top))
            self.set_decades("bottom", logarithmic)
            shares = [(share, f"{share}%") for share in range(0, 101, 25)]
            self.set_ticks("bottom", None if logarithmic else shares)
        self.viewport().update()

    def place(self, rank: ArrayLike) -> Floats:
        assert self.curve is not None
        return np.log10(rank) if self.logarithmic else np.multiply(rank, 100 / self.curve.n)

    def draw(self, sketch: Sketch) -> None:
        if self.curve is None:
            return
        theme, blue, (floor, top) = colours(), RUN_COLOURS[0], sketch.y_range
        x, cut = self.place(self.curve.ranks), float(self.place(self.k))
        y = np.log10(np.maximum(self.curve.sizes, 10.0 ** (floor - 1)))
        level = float(np.interp(cut, x, y))
        for part, shade in ((x < cut, faded(blue, 0.6)), (x > cut, faded(theme.muted, 0.22))):
            xs, ys = np.append(x[part], cut), np.append(y[part], level)
            order = np.argsort(xs)
            ends = [xs.min(), *xs[order], xs.max()]
            sketch.area(ends, [floor - 1, *ys[order], floor - 1], shade)
        sketch.line(x, y, theme.text, 1.5)
        sketch.line(cut, sketch.y_range, theme.accent, 3.5 if self.hasFocus() else 2)
        grip = top - 0.07 * _DECADES_SHOWN
        sketch.dots(cut, grip, theme.accent, 8)
        sketch.dots(cut, grip, theme.card, 3.5)
        side = 1 if cut < 0.7 * sketch.x_range[1] else -1
        sketch.label(f"k = {self.k:,}: drag me", (cut, grip), theme.accent, ((side, 0),), gap=11)
        foot = floor + 0.05 * _DECADES_SHOWN
        if cut < 0.8 * sketch.x_range[1]:
            sketch.label("set to zero →", (cut, foot), theme.muted, ((1, 0),), gap=5)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self.curve is not None and event.buttons() & Qt.MouseButton.LeftButton:
            x = self.box.mapSceneToView(event.position()).x()
            rank = 10 ** min(x, 15) if self.logarithmic else x * self.curve.n / 100
            self._move_to(round(rank))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        factor = _KEY_FACTORS.get(event.key())
        if factor is None:
            event.ignore()
        else:
            self._move_to((math.ceil if factor > 1 else math.floor)(self.k * factor))

    def _move_to(self, k: int) -> None:
        if self.curve is not None and (k := max(1, min(k, self.curve.n))) != self.k:
            self.k = k
            self.viewport().update()
            self.moved.emit(k)


class SparsityFigure(QWidget):
    k_moved = Signal(int)
    failed = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.kept: KTerms | None = None
        self._problem: ImagingProblem | None = None
        self._sorted: tuple[Hashable, SortedCoefficients] | None = None
        self.worker = Background(self)
        self.chart, self.picture = SizeChart(), Still("Working out the picture…")
        self.picture.setAccessibleName("The k-term picture")
        self.logarithmic = check_box("Spread out the largest", "Use a logarithmic axis for k.")
        self.caption, self.sentence = label(role="note", wrap=True), label(wrap=True)
        self.caption.setAlignment(Qt.AlignmentFlag.AlignHCenter)
        above = row(
            label("The picture's wavelet coefficients", "heading"), STRETCH, self.logarithmic
        )
        name = label("The picture made of the k largest", "heading", wrap=True)
        name.setAlignment(Qt.AlignmentFlag.AlignHCenter)
        left, right = card(holder(above), self.chart), card(name, self.picture, self.caption)
        both = row(left, right)
        both.setStretch(0, 1)
        both.setStretch(1, 1)
        layout = column(self.sentence, both)
        layout.setStretch(1, 1)
        self.setLayout(layout)
        self.logarithmic.toggled.connect(self.chart.set_logarithmic)
        self.chart.moved.connect(self._move)
        self.worker.failed.connect(self.failed)

    def show_problem(self, problem: ImagingProblem) -> None:
        self._problem = problem
        self._request(problem.k)

    def _move(self, k: int) -> None:
        # Where the problem has a k, the new one comes back with the next problem.
        if self._problem and self._problem.k is None:
            self._request(k)
        else:
            self.k_moved.emit(k)

    def _request(self, k: int | None) -> None:
        problem = self._problem
        assert problem is not None

        def work() -> tuple[SortedCoefficients, KTerms, np.ndarray]:
            seen = problem.key if problem.k is None else problem.source.digest
            if self._sorted is None or self._sorted[0] != (seen, problem.basis):
                self._sorted = (seen, problem.basis), SortedCoefficients(problem)
            curve = self._sorted[1]
            kept = curve.keep(k or PictureSettings().k(curve.n))
            return curve, kept, np.rint(kept.picture).clip(0, 255).astype(np.uint8)

        self.worker.submit("", work, lambda answer: self._show(*answer))

    def _show(self, curve: SortedCoefficients, kept: KTerms, pixels: np.ndarray) -> None:
        self.kept = kept
        self.picture.show_pixels(pixels)
        # The problem may have moved on since this was asked for.
        latest = self._problem.k if self._problem else None
        if curve is not self.chart.curve or latest is None:
            self.chart.show_curve(curve, latest or kept.k)
        self.caption.setText(f"{kept.psnr:.2f} dB: the best that {kept.k:,} coefficients can do")
        # Rounded down, so that it says 100% only when nothing is left out.
        energy = math.floor(1e4 * kept.energy_share) / 100
        self.sentence.setText(
            f"The largest {100 * kept.k / curve.n:.3g}% of the coefficients hold {energy:g}% of "
            f"the picture's energy. So there are {kept.k:,} numbers to find instead of "
            f"{curve.n:,}. The difficulty is that nobody says which ones they are."
        )
        self.chart.setAccessibleDescription(self.sentence.text())

    def show_k(self, k: int) -> None:
        self.chart.k = k
        self.chart.viewport().update()
