"""Start the installed command, press Run on the default sample, and check what it reaches."""

import sys
from importlib.metadata import entry_points
from pathlib import Path

from PySide6.QtCore import QTimer

import miqp_studio
from miqp_studio.formats import SAMPLES
from miqp_studio.gui.window import MainWindow

reached: dict[str, float] = {}


def show_and_run(window: MainWindow) -> None:
    super(MainWindow, window).show()
    images = window.tabs.images
    timer = QTimer(window, interval=100)

    def close_when_done() -> None:
        if images.settled and not images.runs.busy:
            if not window.windowIcon().pixmap(32).isNull():
                reached.update(
                    (panel.title, layer.rendering.psnr) for panel, layer in images.grid.shown
                )
            window.quit_without_asking()

    timer.timeout.connect(close_when_done)
    timer.start()
    window.commands.buttons["run"].click()


assert Path(miqp_studio.__file__).is_relative_to(sys.prefix), "this is not the installed package"
assert all(sample.path.is_relative_to(sys.prefix) and sample.path.is_file() for sample in SAMPLES)
MainWindow.show = show_and_run
(command,) = entry_points(group="console_scripts", name="miqp-studio")
assert command.load()([]) == 0
print(reached)
assert abs(reached["ADM-MIQP"] - 30.66) < 0.01
assert abs(reached["MDAL"] - 27.8) < 0.2
