"""The slider that scrubs and replays finished runs."""

from bisect import bisect_left

from PySide6.QtCore import QEvent, QSignalBlocker, QTimer, Signal
from PySide6.QtWidgets import QWidget

from miqp_studio.gui.kit.icons import icon
from miqp_studio.gui.kit.theme import colours
from miqp_studio.gui.kit.widgets import Slider, label, row, tool_button

_REPLAY_MS = 6000
_SLOWEST_FRAME_MS = 300


class TimelineBar(QWidget):
    moved = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._stops: list[int] = []
        self.play = tool_button("Replay", "Replay the finished runs from their first iteration.")
        self.slider = Slider("Timeline", "Drag back through the iterations of the finished runs.")
        self.position = label(role="note")
        self._timer = QTimer(self)
        self.setLayout(row(self.play, self.slider, self.position))
        self.play.clicked.connect(self.toggle_replay)
        self.slider.valueChanged.connect(self._move)
        self.slider.actionTriggered.connect(lambda: self._set_replaying(False))
        self._timer.timeout.connect(self._advance)
        self.set_stops([])

    @property
    def iteration(self) -> int | None:
        """None at the end, where every run shows its result."""
        index = self.slider.value()
        return self._stops[index] if index < len(self._stops) - 1 else None

    def set_stops(self, stops: list[int]) -> None:
        """Keep the place, if it was not the end and there is still a timeline."""
        place, self._stops = self.iteration, stops
        with QSignalBlocker(self.slider):
            self.slider.setRange(0, max(1, len(stops) - 1))
            at_end = place is None or not stops
            self.slider.setValue(
                self.slider.maximum() if at_end else bisect_left(stops, place or 0)
            )
        self.setEnabled(len(stops) > 1)
        self._set_replaying(self._timer.isActive() and self.iteration is not None)
        self._describe()

    def seek(self, iteration: int) -> None:
        if self.isEnabled():
            self._set_replaying(False)
            self.slider.setValue(bisect_left(self._stops, iteration))

    def toggle_replay(self) -> None:
        start = self.isEnabled() and not self._timer.isActive()
        if start and self.iteration is None:
            self.slider.setValue(0)
        self._set_replaying(start)

    def _advance(self) -> None:
        self.slider.setValue(self.slider.value() + 1)
        if self.iteration is None:
            self._set_replaying(False)

    def _set_replaying(self, replaying: bool) -> None:
        if replaying:
            self._timer.start(min(_SLOWEST_FRAME_MS, _REPLAY_MS // len(self._stops)))
        else:
            self._timer.stop()
        self.play.setIcon(icon("pause" if replaying else "run", colours().accent))

    def _move(self) -> None:
        self._describe()
        self.moved.emit()

    def _describe(self) -> None:
        shown = "Replay" if not self._stops else f"iteration {self.iteration or self._stops[-1]:,}"
        self.position.setText(shown)
        self.position.setMinimumWidth(self.fontMetrics().horizontalAdvance("iteration 00,000"))

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.FontChange:
            self._describe()
