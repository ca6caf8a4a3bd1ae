"""A job of many parts, such as a map or an experiment, that a tab starts, watches and stops."""

import threading
from collections.abc import Callable

from PySide6.QtCore import QObject, QTimer, Signal

from miqp_studio.gui.running.background import Background


class LongJob(QObject):
    ticked = Signal()
    """Time to look at the results so far. It fires once more after the job has ended."""
    activity_changed = Signal()
    failed = Signal(str)

    def __init__(self, parent: QObject, tick_ms: int) -> None:
        super().__init__(parent)
        self.busy = False
        self._stop = threading.Event()
        self._thread = Background(self)
        self._timer = QTimer(self, interval=tick_ms)
        self._timer.timeout.connect(self.ticked)

    def start(self, work: Callable[[Callable[[], bool]], None]) -> None:
        """`work` is given a function that says when to stop."""
        self._stop.clear()
        self.busy = True
        self._thread.submit("job", lambda: work(self._stop.is_set), self._end, self._end)
        self._timer.start()
        self.activity_changed.emit()

    def stop(self) -> None:
        self._stop.set()

    def shut_down(self) -> None:
        self.stop()
        self._timer.stop()
        self._thread.shut_down()

    def _end(self, error: str | None) -> None:
        self.busy = False
        self._timer.stop()
        self.ticked.emit()
        self.activity_changed.emit()
        if error is not None:
            self.failed.emit(error)
