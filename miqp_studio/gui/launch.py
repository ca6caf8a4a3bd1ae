"""Starting and ending the application."""

import gc
import os
import signal
import sys
import traceback
from pathlib import Path
from types import TracebackType

from PySide6.QtCore import QLibraryInfo, QTimer, QtMsgType, qInstallMessageHandler
from PySide6.QtWidgets import QApplication

from miqp_studio.gui.running.background import describe_error
from miqp_studio.gui.system import explain_failed_start
from miqp_studio.gui.window import MainWindow


def launch(path: str | None) -> int:
    application = _application()
    window = MainWindow()
    window.show()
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


def _application() -> QApplication:
    def exit_if_fatal(kind: QtMsgType, _context: object, _message: str) -> None:
        # Qt aborts as soon as this returns, so there is no raising from here.
        if kind == QtMsgType.QtFatalMsg:
            plugins = Path(QLibraryInfo.path(QLibraryInfo.LibraryPath.PluginsPath))
            print(f"miqp-studio: {explain_failed_start(plugins)}", file=sys.stderr, flush=True)
            os._exit(2)

    qInstallMessageHandler(exit_if_fatal)
    application = QApplication(["miqp-studio"])
    qInstallMessageHandler(None)
    application.setApplicationName("miqp-studio")
    return application
