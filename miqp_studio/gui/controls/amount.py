"""How much is measured: m/n, or a number of views or spokes where readings come in those."""

from dataclasses import replace

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from miqp_studio.gui.controls.numbers import SliderField, log_stops
from miqp_studio.gui.kit.widgets import column, explain
from miqp_studio.instruments.base import Tally
from miqp_studio.problems import ranges
from miqp_studio.problems.imaging import ImagingProblem
from miqp_studio.problems.ranges import Range
from miqp_studio.problems.settings import PictureSettings


class AmountField(QWidget):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.value = PictureSettings.ratio
        """The ratio that was asked for. A mask of the user's own overrules it."""
        self._applies = True
        self._tally: Tally | None = None
        self.ratio = SliderField(
            "Ratio m/n",
            ranges.RATIO,
            "How many measurements are taken, as a share of the number of pixels.",
            self.value,
            [step / 100 for step in range(1, 101)],
        )
        whole = Range("The number", 1, 1, integer=True)
        self.count = SliderField("Number", whole, "How many views or spokes are used.", 1, [1])
        self.count.hide()
        self.setLayout(column(self.ratio, self.count, spacing=0))
        self.ratio.changed.connect(lambda: self._take(self.ratio.value))
        self.count.changed.connect(self._take_count)

    def set_value(self, ratio: float, applies: bool) -> None:
        """Where the ratio does not apply, the field shows what the problem has instead."""
        self.value, self._applies = ratio, applies
        if applies:
            self.ratio.set_value(ratio)

    def show_problem(self, problem: ImagingProblem) -> None:
        before, self._tally = self._tally, (tally := problem.instrument.tally)
        self.ratio.setVisible(tally is None)
        self.count.setVisible(tally is not None)
        self.ratio.note.setText(f"m = {problem.m:,}")
        if not self._applies:
            self.ratio.set_value(problem.m / problem.n)
        if tally is None:
            return
        count, most = self.count, max(tally.count, int(1 / tally.ratio_each + 1e-6))
        if before is None or (before.noun, before.ratio_each) != (tally.noun, tally.ratio_each):
            name = f"The number of {tally.noun}"
            count.caption.setText(tally.noun.capitalize())
            count.field.allowed = replace(count.field.allowed, name=name, high=most)
            # Few views are where the interest is, so they get most of the slider.
            count.slider.set_stops(sorted({*map(round, log_stops(1, most, 50)[:-1]), most}))
            for control in (count.field, count.slider):
                explain(control, name, f"How many {tally.noun} are used.")
        count.note.setText(f"m/n {problem.m / problem.n:.2g}")
        if not self._applies or problem.settings.ratio == self.value:
            count.set_value(tally.count)

    def _take_count(self) -> None:
        assert self._tally is not None
        self._take(min(1.0, float(f"{self.count.value * self._tally.ratio_each:.4g}")))

    def _take(self, ratio: float) -> None:
        self.value, self._applies = ratio, True
        self.changed.emit()
