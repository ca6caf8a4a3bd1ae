"""Typed numbers, sliders, and settings that follow a rule until they are unlocked."""

import math
from collections.abc import Sequence
from itertools import groupby

from PySide6.QtCore import QRectF, QSignalBlocker, QSize, Qt, Signal
from PySide6.QtGui import QBrush, QColor, QKeyEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QCheckBox, QLineEdit, QSizePolicy, QWidget

from miqp_studio.errors import InputError
from miqp_studio.gui.kit.theme import colours
from miqp_studio.gui.kit.widgets import STRETCH, Slider, check_box, column, explain, label, row
from miqp_studio.problems.ranges import Range, parse_number

_STEPS_PER_DECADE = 20
_HANDLE = 14


class NumberField(QLineEdit):
    """Holds one valid number. What cannot be used is refused, and the old number comes back."""

    edited = Signal(float)
    refused = Signal(str)

    def __init__(self, allowed: Range, tip: str, value: float, digits: int = 7) -> None:
        super().__init__()
        self.allowed = allowed
        self._digits = digits
        explain(self, allowed.name, tip)
        self.setAcceptDrops(False)  # a file dropped here is for the window
        self.setAlignment(Qt.AlignmentFlag.AlignRight)
        self.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        self.set_value(value)
        self.editingFinished.connect(self.commit)

    def sizeHint(self) -> QSize:
        width = self.fontMetrics().horizontalAdvance("0" * self._digits) + 16
        return QSize(width, super().sizeHint().height())

    def set_value(self, value: float) -> None:
        self.value = value
        self._shown = str(int(value)) if self.allowed.integer else _short(value)
        self.setText(self._shown)

    def follow(self, value: float) -> None:
        """Like `set_value`, but it leaves alone what the user is in the middle of typing."""
        if self.text() == self._shown and value != self.value:
            self.set_value(value)

    def commit(self) -> bool:
        """Take what was typed; False if it was refused."""
        if self.text() == self._shown:
            return True
        try:
            value = self.allowed.check(parse_number(self.text()))
        except InputError as error:
            self.setText(self._shown)
            self.refused.emit(str(error))
            return False
        self.set_value(value)
        self.edited.emit(value)
        return True

    def keyPressEvent(self, event: QKeyEvent) -> None:
        step = {int(Qt.Key.Key_Up): 1, int(Qt.Key.Key_Down): -1}.get(event.key())
        if step is None or not self.allowed.integer:
            super().keyPressEvent(event)
        elif self.allowed.low <= self.value + step <= self.allowed.high:
            self.setText(str(int(self.value + step)))
            self.commit()


def _short(value: float) -> str:
    """Four figures, in eight characters or so."""
    if value == 0 or 1e-3 <= abs(value) < 1e7:
        return f"{float(f'{value:.4g}'):.7g}"
    mantissa, exponent = f"{value:.{3 if 1e-9 <= abs(value) < 1e10 else 2}e}".split("e")
    return f"{float(mantissa):g}e{int(exponent)}"


def log_stops(low: float, high: float, per_decade: int = _STEPS_PER_DECADE) -> list[float]:
    """Values evenly spaced in their logarithm, rounded to three figures."""
    count = round(math.log10(high / low) * per_decade)
    return [float(f"{low * 10 ** (step / per_decade):.3g}") for step in range(count + 1)]


class StopSlider(Slider):
    """A slider over a list of values. `moved` fires for the user's moves only."""

    moved = Signal(float)

    def __init__(self, name: str, tip: str, stops: Sequence[float]) -> None:
        super().__init__(name, tip)
        self.shaded: Sequence[bool] = ()
        """For each stop, whether a run is predicted to fail there."""
        self._marks: Sequence[float] = ()
        self.set_stops(stops)
        self.valueChanged.connect(lambda index: self.moved.emit(self.stops[index]))

    def set_stops(self, stops: Sequence[float]) -> None:
        self.stops = stops
        with QSignalBlocker(self):
            self.setRange(0, len(stops) - 1)

    def show_value(self, value: float) -> None:
        if not self.isSliderDown():
            with QSignalBlocker(self):
                self.setValue(self._nearest(value))

    def shade(self, shaded: Sequence[bool]) -> None:
        if shaded != self.shaded:
            self.shaded = shaded
            self.update()

    def mark(self, values: Sequence[float]) -> None:
        """Point out the values of a Vary."""
        if values != self._marks:
            self._marks = values
            self.update()

    def _nearest(self, value: float) -> int:
        distances = [abs(stop - value) for stop in self.stops]
        return distances.index(min(distances))

    def _x_of(self, index: float) -> float:
        return _HANDLE / 2 + (self.width() - _HANDLE) * index / max(1, self.maximum())

    def paintEvent(self, event: QPaintEvent) -> None:
        theme, middle = colours(), self.height() / 2
        with QPainter(self) as painter:
            start, wash = 0, QColor(theme.error)
            wash.setAlpha(45)
            for fails, same in groupby(self.shaded):
                end = start + len(list(same))
                left, right = self._x_of(start - 0.5), self._x_of(end - 0.5)
                if fails:
                    # Hatched as well as tinted, for eyes and projectors that lose the colour.
                    area = QRectF(left, middle - 7, right - left, 14)
                    painter.fillRect(area, wash)
                    painter.fillRect(area, QBrush(QColor(theme.error), Qt.BrushStyle.BDiagPattern))
                start = end
            for value in self._marks:
                if self.stops[0] <= value <= self.stops[-1]:
                    tick = QRectF(self._x_of(self._nearest(value)) - 1, middle - 8, 2, 16)
                    painter.fillRect(tick, QColor(theme.text))
        super().paintEvent(event)


class SliderField(QWidget):
    """A caption and a typed number above a slider. `changed` fires for the user's changes only."""

    changed = Signal()

    def __init__(
        self, caption: str, allowed: Range, tip: str, value: float, stops: Sequence[float] | None
    ) -> None:
        super().__init__()
        self.field = NumberField(allowed, tip, value, digits=8)
        self.note = label(role="note")
        self.slider = StopSlider(allowed.name, tip, stops or [value])
        self.caption = label(caption)
        self.top = row(self.caption, self.note, STRETCH, self.field)
        self.bottom = row(self.slider)
        self.setLayout(column(self.top, self.bottom, spacing=2))
        self.slider.setHidden(stops is None)
        explain(self, caption, tip)
        self.set_value(value)
        self.field.edited.connect(self._take)
        self.slider.moved.connect(self._take)

    @property
    def value(self) -> float:
        return self.field.value

    def set_value(self, value: float) -> None:
        self.field.set_value(value)
        self.slider.show_value(value)

    def _take(self, value: float) -> None:
        allowed = self.field.allowed
        self.set_value(min(max(value, allowed.low), allowed.high))
        self.changed.emit()


class SwitchField(QCheckBox):
    """A parameter that is 0 or 1. `changed` fires for the user's changes only."""

    changed = Signal()

    def __init__(self, caption: str, tip: str, value: float) -> None:
        super().__init__(caption)
        explain(self, caption, tip)
        self.set_value(value)
        self.clicked.connect(self.changed)

    @property
    def value(self) -> float:
        return int(self.isChecked())

    def set_value(self, value: float) -> None:
        self.setChecked(bool(value))


class RuleField(SliderField):
    """A setting that follows its rule while "auto" is ticked. Moving or typing it unlocks it."""

    def __init__(
        self,
        caption: str,
        allowed: Range,
        tip: str,
        stops: Sequence[float] | None,
        relative: bool = False,
    ) -> None:
        """With `relative`, `stops` are multiples of the rule."""
        super().__init__(caption, allowed, tip, 1.0, stops)
        self._factors = stops if relative else None
        self.rule = 1.0
        self.auto = check_box("auto", f"Let {allowed.name} follow the paper's rule.", checked=True)
        self.top.insertWidget(self.top.count() - 1, self.auto)
        self.setTabOrder(self.auto, self.field)
        self.field.clear()
        self.auto.clicked.connect(self._toggle)
        self._known = False

    @property
    def setting(self) -> float | None:
        return None if self.auto.isChecked() else self.value

    def set_setting(self, value: float | None) -> None:
        self.auto.setChecked(value is None)
        if value is not None or self._known:
            self.set_value(self.rule if value is None else value)
        self._describe()

    def set_rule(self, rule: float) -> None:
        if self._factors is not None and (rule != self.rule or not self._known):
            self.slider.set_stops([rule * factor for factor in self._factors])
        self.rule = rule
        if self.auto.isChecked():
            if self._known:
                self.field.follow(rule)
            else:
                self.field.set_value(rule)
        self._known = True
        self.slider.show_value(self.value)
        self._describe()

    def _toggle(self, auto: bool) -> None:
        if auto:
            self.set_setting(None)
            self.changed.emit()
        else:
            self._take(self.value)

    def _take(self, value: float) -> None:
        self.auto.setChecked(False)
        if self.sender() is self.slider:
            value = round(value) if self.field.allowed.integer else float(f"{value:.4g}")
        super()._take(value)
        self._describe()

    def _describe(self) -> None:
        shown = self._factors is not None and self._known and not self.auto.isChecked()
        self.note.setText(f"×{self.value / self.rule:.3g}" if shown else "")
