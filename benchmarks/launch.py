"""From starting the process to the first picture, against a bare PySide6 + pyqtgraph window."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

from benchmarks.driving import use_some_display
from benchmarks.measure import Row, seconds

_BARE = """
import os
import pyqtgraph as pg

class Window(pg.PlotWidget):
    def paintEvent(self, event):
        super().paintEvent(event)
        os._exit(0)

application = pg.mkQApp()
window = Window()
window.resize(1280, 720)
window.show()
application.exec()
"""
_STUDIO = """
import os
from miqp_studio.cli import main
from miqp_studio.gui.pictures.canvas import Canvas

paint = Canvas.paintEvent

def paint_and_exit(canvas, event):
    paint(canvas, event)
    if canvas.layers:
        os._exit(0)

Canvas.paintEvent = paint_and_exit
main([])
"""


def rows() -> Iterator[Row]:
    use_some_display()
    with tempfile.TemporaryDirectory() as folder:
        variables = os.environ | {"XDG_CONFIG_HOME": folder}
        # As for a user, whose every launch but the first finds the modules compiled.
        variables.pop("PYTHONDONTWRITEBYTECODE", None)

        def launch(script: str) -> float:
            command = [sys.executable, "-c", script]
            return seconds(
                lambda: subprocess.run(command, env=variables, check=True, capture_output=True),
                time.perf_counter,
            )

        ratio = statistics.median(launch(_STUDIO) / launch(_BARE) for _ in range(21))
    name = "launch to first picture, against a bare window"
    yield Row(name, "≤ 1.5×", f"{ratio:.2f}×", ratio <= 1.5)
