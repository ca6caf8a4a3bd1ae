"""Opening the real window for a benchmark, and waiting on it without adding load."""

import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from PySide6.QtCore import QEvent, QEventLoop, Qt, QTimer, SignalInstance
from PySide6.QtWidgets import QApplication

from miqp_studio.gui.window import MainWindow

_PROBE_MS = 5


def use_some_display() -> None:
    if sys.platform == "linux" and not os.environ.keys() & {"DISPLAY", "WAYLAND_DISPLAY"}:
        os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")


@contextmanager
def open_window() -> Iterator[tuple[MainWindow, Path]]:
    """The window at 1280×720 with fresh preferences, and a scratch folder."""
    use_some_display()
    application = QApplication.instance() or QApplication([])
    with tempfile.TemporaryDirectory() as folder:
        window = MainWindow(Path(folder) / "preferences.json")
        window.showNormal()
        window.resize(1280, 720)
        try:
            settle(window)
            yield window, Path(folder)
        finally:
            window.quit_without_asking()
            window.deleteLater()
            application.sendPostedEvents(None, QEvent.Type.DeferredDelete)


def wait(condition: Callable[[], object], signal: SignalInstance | None = None) -> None:
    """Run the event loop until `condition` holds. It is tried on `signal`, or 20 times a second."""
    loop, timer = QEventLoop(), QTimer(interval=50)

    def check() -> None:
        if condition():
            loop.quit()

    source = signal or timer.timeout
    source.connect(check)
    timer.start()
    if not condition():
        loop.exec()
    source.disconnect(check)


def pause(milliseconds: int) -> None:
    loop = QEventLoop()
    QTimer.singleShot(milliseconds, loop.quit)
    loop.exec()


@contextmanager
def event_loop_delays() -> Iterator[list[float]]:
    """By how many milliseconds each tick of a quick timer comes late."""
    delays: list[float] = []
    last = time.perf_counter()

    def tick() -> None:
        nonlocal last
        now = time.perf_counter()
        delays.append(1000 * (now - last) - _PROBE_MS)
        last = now

    timer = QTimer(interval=_PROBE_MS, timerType=Qt.TimerType.PreciseTimer)
    timer.timeout.connect(tick)
    timer.start()
    yield delays
    timer.stop()


def settle(window: MainWindow) -> None:
    pages = window.tabs.pages
    wait(lambda: not window.files.busy and all(p.settled and not p.activity().busy for p in pages))
