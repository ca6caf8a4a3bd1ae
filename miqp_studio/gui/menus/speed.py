"""How fast runs go, from a few iterations a second to flat out."""

import math

from PySide6.QtCore import QEvent, Qt, Signal
from PySide6.QtWidgets import QWidget

from miqp_studio.gui.controls.numbers import StopSlider
from miqp_studio.gui.kit.widgets import label, row

_RATES = (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 1e9)


class SpeedControl(QWidget):
    changed = Signal(float)
    """The most iterations a second."""

    def __init__(self) -> None:
        super().__init__()
        self.slider = StopSlider("Speed", "The most iterations a second that a run makes.", _RATES)
        self.text = label(role="note")
        self.text.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.setLayout(row(self.text, self.slider))
        self.slider.moved.connect(lambda rate: self.changed.emit(math.inf if rate > 1e6 else rate))
        self.show_rate(math.inf)
        self._fit()

    def show_rate(self, rate: float) -> None:
        self.slider.show_value(min(rate, _RATES[-1]))
        self.text.setText("Full speed" if math.isinf(rate) else f"{rate:g} a second")

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.FontChange:
            self._fit()

    def _fit(self) -> None:
        advance = self.fontMetrics().horizontalAdvance
        self.text.setFixedWidth(advance("1000 a second"))
        self.slider.setFixedWidth(advance("0" * 10))
