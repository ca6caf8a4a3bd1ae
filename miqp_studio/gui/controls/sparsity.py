"""The sparsity k, as a count and as a share."""

from dataclasses import replace

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from miqp_studio.figures.views import decibels
from miqp_studio.gui.controls.numbers import NumberField, StopSlider, log_stops
from miqp_studio.gui.controls.sections import field_row
from miqp_studio.gui.kit.widgets import column, label, plain_tip
from miqp_studio.problems import ranges
from miqp_studio.problems.imaging import ImagingProblem
from miqp_studio.problems.ranges import Range
from miqp_studio.problems.settings import PictureSettings
from miqp_studio.sensing.arrays import share

_PERCENT = Range("The sparsity in per cent", 1e-6, 100)
# A sparsity of 1 would be read as the count k = 1.
_EVERYTHING = 1 - 1e-12
_TIP = "How many of the largest wavelet coefficients are kept; the rest are set to zero."
_CEILING_TIP = (
    "The score of the picture made of the k largest coefficients. If that picture is what is "
    "measured, it is the ceiling. If the whole picture is measured, a method can do better, and k "
    "changes only this score, the SSE and the methods that are told k."
)


class SparsityField(QWidget):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.value = PictureSettings.sparsity
        """k/n below 1, and the count from 1 up."""
        self._n = 0
        self.count = NumberField(ranges.COUNT, _TIP, 1)
        self.percent = NumberField(_PERCENT, _TIP, 5, digits=5)
        fractions = [float(f"{stop:.2g}") for stop in log_stops(0.001, 1, 30)]
        self.slider = StopSlider("Sparsity", _TIP, sorted(set(fractions)))
        self.ceiling = label(" ", "note")
        self.ceiling.setToolTip(plain_tip(_CEILING_TIP))
        fields = field_row("Sparsity k", self.count, self.percent, label("%"))
        self.setLayout(column(fields, self.slider, self.ceiling, spacing=0))
        self.percent.edited.connect(lambda percent: self.take_fraction(percent / 100))
        self.slider.moved.connect(self.take_fraction)
        self.count.edited.connect(lambda count: self.take(int(count)))

    @property
    def fraction(self) -> float:
        return self.value if self.value < 1 else min(self.value / max(self._n, 1), _EVERYTHING)

    def set_value(self, sparsity: float) -> None:
        self.value = sparsity
        if self._n:
            self.count.follow(sparsity if sparsity >= 1 else share(sparsity, self._n))
        self.percent.follow(100 * self.fraction)
        self.slider.show_value(self.fraction)

    def take(self, sparsity: float) -> None:
        """As if the user had set it."""
        self.set_value(sparsity)
        self.changed.emit()

    def take_fraction(self, fraction: float) -> None:
        self.take(min(float(f"{fraction:.12g}"), _EVERYTHING))

    def show_problem(self, problem: ImagingProblem) -> None:
        assert problem.truth is not None
        self._n = problem.basis.n
        self.count.allowed = replace(ranges.COUNT, high=self._n)
        # A method that is not sparse can beat the k-term picture, if the whole one is measured.
        name = "The k-term picture scores" if problem.whole else "The best that k can do:"
        self.ceiling.setText(f"{name} {decibels(problem.truth.ceiling)}")
        self.set_value(self.value)
