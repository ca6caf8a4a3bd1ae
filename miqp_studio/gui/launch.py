"""Starting and ending the application."""

import atexit
import gc
import os
import signal
import sys
import traceback
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import TracebackType
from typing import Any

from PySide6.QtCore import QLibraryInfo, QTimer, QtMsgType, qInstallMessageHandler
from PySide6.QtWidgets import QApplication

from miqp_studio.formats import Picture, Scan
from miqp_studio.gui.running.background import describe_error
from miqp_studio.gui.system import explain_failed_start
from miqp_studio.gui.window import MainWindow
from miqp_studio.problems.building import build_problem
from miqp_studio.problems.imaging import ImagingProblem
from miqp_studio.problems.settings import PictureSettings, ScanSettings, SolverSettings

_NAME = "miqp-studio"
_PLUGINS_AFTER_MS = 400
# Windows that a notebook opened, which nothing else refers to.
_open: list[MainWindow] = []


def launch(path: str | None) -> int:
    application = _application()
    window = _open_window()
    if path is not None:
        window.documents.open(path)

    def show_error(
        kind: type[BaseException], error: BaseException, _: TracebackType | None
    ) -> None:
        traceback.print_exception(error)
        window.show_error(describe_error(error))

    status = 0

    def end(number: int, _: object) -> None:
        nonlocal status
        status = 128 + number
        QTimer.singleShot(0, window, window.quit_without_asking)

    sys.excepthook = show_error
    # Python sees a signal only while it runs; the window's timers see to that.
    signal.signal(signal.SIGINT, end)
    signal.signal(signal.SIGTERM, end)
    # What start-up made lives to the end, so collections need not stall the window scanning it.
    gc.freeze()
    application.exec()
    return status


def show(
    source: Picture | Scan,
    settings: PictureSettings | ScanSettings,
    solvers: Sequence[SolverSettings],
    results: Mapping[str, Any],
) -> None:
    """Run the solvers beside the results. A script waits until the window is closed.

    IPython and Jupyter do not, since they can turn Qt's event loop between commands; nor does a
    program that has a Qt application of its own.
    """
    problem = build_problem(source, settings)
    assert isinstance(problem, ImagingProblem)
    application = QApplication.instance() or _application()
    waits = application.applicationName() == _NAME and not _shell_turns_loop()
    window = _open_window()
    _open[:] = [*(each for each in _open if each.isVisible()), window]
    atexit.unregister(_close_open_windows)
    atexit.register(_close_open_windows)
    window.tabs.images.load(problem, solvers)
    for name, result in results.items():
        window.elsewhere.add(result, name)
    window.files.submit("run", lambda: None, lambda _: window.tabs.images.run())
    if waits:
        before = signal.getsignal(signal.SIGINT)
        signal.signal(signal.SIGINT, lambda *_: window.quit_without_asking())
        try:
            application.exec()
        finally:
            signal.signal(signal.SIGINT, before)


def _close_open_windows() -> None:
    """Qt aborts a process that ends while their threads are running."""
    for window in _open:
        if window.isVisible():
            window.quit_without_asking()


def _shell_turns_loop() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if shell is None:
        return False
    os.environ.setdefault("QT_API", "pyside6")
    if not str(getattr(shell, "active_eventloop", None)).startswith("qt"):
        shell.enable_gui("qt")
    return True


def _open_window() -> MainWindow:
    window = MainWindow()
    window.show()
    # An installed plug-in may import a large library, which the first pictures do not wait for.
    QTimer.singleShot(_PLUGINS_AFTER_MS, window, window.plugins.load_installed)
    return window


def _application() -> QApplication:
    def exit_if_fatal(kind: QtMsgType, _context: object, _message: str) -> None:
        # Qt aborts as soon as this returns, so there is no raising from here.
        if kind == QtMsgType.QtFatalMsg:
            plugins = Path(QLibraryInfo.path(QLibraryInfo.LibraryPath.PluginsPath))
            print(f"miqp-studio: {explain_failed_start(plugins)}", file=sys.stderr, flush=True)
            os._exit(2)

    qInstallMessageHandler(exit_if_fatal)
    application = QApplication([_NAME])
    qInstallMessageHandler(None)
    application.setApplicationName(_NAME)
    return application
