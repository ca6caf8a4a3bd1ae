"""The controls for a random 1-D problem."""

from dataclasses import replace

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from miqp_studio.gui.controls.noise import NoiseField
from miqp_studio.gui.controls.numbers import NumberField, SliderField
from miqp_studio.gui.controls.sections import field_row, section
from miqp_studio.gui.kit.widgets import Choice, column, holder, label
from miqp_studio.problems import ranges
from miqp_studio.problems.ranges import Range
from miqp_studio.problems.settings import SignalSettings
from miqp_studio.problems.signal import SignalProblem
from miqp_studio.sensing.signals import MATRICES

_SLIDER_STOPS = 256


class SignalControls(QWidget):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.n = SliderField(
            "Length n",
            ranges.LENGTH,
            "How many entries the signal has; m and k keep their share of it.",
            SignalSettings.n,
            [2**power for power in range(5, 21)],
        )
        self.k = SliderField(
            "Sparsity k", _count("The sparsity k"), "How many entries are not zero.", 1, [1]
        )
        self.m = SliderField(
            "Measurements m", _count("The number m"), "How many measurements are taken.", 1, [1]
        )
        self.matrix = Choice("Matrix", "The kind of random measurement matrix F.", MATRICES.items())
        self.noise = NoiseField()
        self.seed = NumberField(
            ranges.SEED, "Picks the signal, the matrix and the noise: one seed, one result.", 0, 8
        )
        self.warnings = label(role="warning", wrap=True)
        self.warnings.hide()
        measurement = (self.m, self.warnings, field_row("Matrix", self.matrix), self.noise)
        self.setLayout(
            column(
                section("Signal", self.n, self.k), section("Measurement", *measurement), spacing=8
            )
        )
        self.rare = holder(field_row("Seed", self.seed))
        self.set_settings(SignalSettings())
        self.n.changed.connect(self._change_length)
        for signal in (
            self.k.changed,
            self.m.changed,
            self.matrix.activated,
            self.noise.changed,
            self.seed.edited,
        ):
            signal.connect(self.changed)

    def settings(self) -> SignalSettings:
        return SignalSettings(
            int(self.n.value),
            int(self.m.value),
            int(self.k.value),
            self.noise.snr,
            self.matrix.value(),
            int(self.seed.value),
        )

    def set_settings(self, settings: SignalSettings) -> None:
        self.n.set_value(settings.n)
        self._set_counts(settings.n, settings.m, settings.k)
        self.noise.set_snr(settings.snr)
        self.matrix.set_value(settings.matrix)
        self.seed.set_value(settings.seed)

    def show_problem(self, problem: SignalProblem) -> None:
        settings = problem.settings
        self.m.note.setText(f"m/n {settings.m / settings.n:.2f}")
        self.k.note.setText(f"k/m {settings.k / settings.m:.2f}")
        self.warnings.setText("\n".join(problem.warnings()))
        self.warnings.setVisible(bool(problem.warnings()))

    def _change_length(self) -> None:
        n = int(self.n.value)
        scale = n / self.m.field.allowed.high
        self._set_counts(n, *(max(1, round(each.value * scale)) for each in (self.m, self.k)))
        self.changed.emit()

    def _set_counts(self, n: int, m: int, k: int) -> None:
        for control, value, most in ((self.m, m, n), (self.k, k, max(1, n // 4))):
            control.field.allowed = replace(control.field.allowed, high=n)
            control.slider.set_stops(range(1, most + 1, max(1, most // _SLIDER_STOPS)))
            control.set_value(value)


def _count(name: str) -> Range:
    return Range(name, 1, SignalSettings.n, integer=True)
