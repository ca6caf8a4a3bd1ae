"""Work that must not block the window."""

import threading
import traceback
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from PySide6.QtCore import QObject, Qt, QThread, Signal

from miqp_studio.errors import InputError
from miqp_studio.interruption import Interrupted, watching

T = TypeVar("T")


def describe_error(error: BaseException) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return "There was not enough memory. Choose a smaller size, or delete some runs."
    return f"Something went wrong ({type(error).__name__}: {error}). Your runs are untouched."


def report(error: Exception) -> str:
    """The message for the window. A fault of ours also leaves its traceback on the terminal."""
    if not isinstance(error, InputError | MemoryError):
        traceback.print_exception(error)
    return describe_error(error)


class Background(QThread):
    """Runs jobs one at a time, and hands each result to a callback in the GUI thread.

    A job replaces a waiting one with the same key, so however fast they come, none pile up.
    """

    failed = Signal(str)
    _answered = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._condition = threading.Condition()
        self._waiting: dict[Hashable, tuple[Callable[[], Any], Callable, Callable]] = {}
        self._answers: list[tuple[Callable, Any]] = []
        self._working = False
        self.closing = False
        self._answered.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    @property
    def busy(self) -> bool:
        with self._condition:
            return bool(self._waiting or self._working or self._answers)

    def submit(
        self,
        key: Hashable,
        job: Callable[[], T],
        on_done: Callable[[T], object],
        on_error: Callable[[str], object] | None = None,
    ) -> None:
        with self._condition:
            if self.closing:
                return
            self._waiting[key] = (job, on_done, on_error or self.failed.emit)
            self._condition.notify()
        if not self.isRunning():
            self.start()

    def shut_down(self) -> None:
        """Drop what waits, and wait for the job in hand. Long jobs watch `closing`."""
        with self._condition:
            self.closing = True
            self._waiting.clear()
            self._condition.notify()
        self.wait()
        self._answers.clear()

    def run(self) -> None:
        while self._do_next():
            self._answered.emit()

    def _do_next(self) -> bool:
        with self._condition:
            self._condition.wait_for(lambda: self._waiting or self.closing)
            if self.closing:
                return False
            job, on_done, on_error = self._waiting.pop(next(iter(self._waiting)))
            self._working = True
        answer: tuple[Callable, Any]
        try:
            with watching(lambda: self.closing):
                answer = (on_done, job())
        except Interrupted:
            answer = (lambda _: None, None)
        except Exception as error:
            answer = (on_error, report(error))
        with self._condition:
            self._answers.append(answer)
            self._working = False
        return True

    def _deliver(self) -> None:
        while self._answers:
            callback, value = self._answers.pop(0)
            callback(value)
