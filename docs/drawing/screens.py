"""Screenshots of the real window at 1280×720, taken without a display."""

import math
import os
import tempfile
import time
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import numpy as np
from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QImage
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from drawing import Makers, Pixels
from miqp_studio.formats import sample_picture
from miqp_studio.gui.window import MainWindow
from miqp_studio.problems.settings import PictureSettings, SolverSettings
from miqp_studio.solvers.registry import DEVICE_METHODS

_PATIENCE = 600


@cache
def _application() -> QApplication:
    if "WINDIR" in os.environ:  # There, the offscreen platform finds no fonts by itself.
        os.environ.setdefault("QT_QPA_FONTDIR", str(Path(os.environ["WINDIR"]) / "Fonts"))
    return QApplication(["miqp-studio", "-platform", "offscreen"])


def _settle(window: MainWindow) -> None:
    """Wait until every run has ended or paused, and what is on show has kept up for a while."""
    calm, deadline = 0, time.monotonic() + _PATIENCE
    while calm < 25:
        _application().processEvents()
        time.sleep(0.02)
        activity = window.tabs.current.activity()
        resting = activity.paused or not activity.busy
        calm = calm + 1 if resting and window.tabs.current.settled else 0
        if window.alert.isVisible() or time.monotonic() > deadline:
            raise RuntimeError(window.alert.message.text() or "The window did not come to rest.")


def _shoot(arrange: Callable[[MainWindow], None]) -> Pixels:
    _application()
    with tempfile.TemporaryDirectory() as folder:
        window = MainWindow(Path(folder) / "preferences.json")
        try:
            window.set_theme("light")
            window.showNormal()
            window.resize(1280, 720)
            _settle(window)
            arrange(window)
            _settle(window)
            image = window.grab().toImage().convertToFormat(QImage.Format.Format_RGBX8888)
        finally:
            window.quit_without_asking()
    return np.array(image.constBits(), np.uint8).reshape(image.height(), -1, 4)[..., :3].copy()


def _set_up(window: MainWindow, sample: str, settings: PictureSettings, *methods: str) -> None:
    solvers = [SolverSettings(method) for method in methods]
    window.tabs.picture_setup.set_up(sample_picture(sample), settings, solvers)
    _settle(window)


def _mri(window: MainWindow) -> None:
    _set_up(window, "brain", PictureSettings(instrument="mri", whole=False), *DEVICE_METHODS)
    window.run()


def _map(window: MainWindow) -> None:
    window.tabs.show("map")
    _settle(window)
    window.run()
    _settle(window)
    window.tabs.map.grid_map.plot.move_by(0, 0)


def _signals(window: MainWindow) -> None:
    window.tabs.show("signals")
    _settle(window)
    window.run()


def _experiments(window: MainWindow) -> None:
    window.tabs.show("experiments")
    field = window.tabs.experiments.trials
    field.selectAll()
    QTest.keyClicks(field, "64")
    QTest.keyClick(field, Qt.Key.Key_Return)
    window.run()


def _painting(window: MainWindow) -> None:
    _set_up(window, "brain", PictureSettings(instrument="mri"), "tv")
    images = window.tabs.images
    images.painter.field.paint.setChecked(True)
    _settle(window)
    images.painter.clear.click()
    _settle(window)
    canvas = images.grid.measured.canvas
    centre, side = canvas.rect().center(), min(canvas.width(), canvas.height())
    QTest.mousePress(canvas, Qt.MouseButton.LeftButton, pos=centre)
    for step in range(1, 101):
        radius, turn = 0.42 * side * (step / 100) ** 2, step * 0.15
        place = centre + QPoint(round(radius * math.cos(turn)), round(radius * math.sin(turn)))
        QTest.mouseMove(canvas, place)
    QTest.mouseRelease(canvas, Qt.MouseButton.LeftButton, pos=place)


def _inside(window: MainWindow) -> None:
    _set_up(window, "camera", PictureSettings(size=256), "adm-miqp")
    window.tabs.images.open_inside("adm-miqp", 3)
    window.step(150)
    _settle(window)
    while window.tabs.images.runs.history.records[-1].iterations < 150:
        _settle(window)


_SCENES = {
    "window": _mri,
    "map": _map,
    "signals": _signals,
    "experiments": _experiments,
    "painting": _painting,
    "inside": _inside,
}
MAKERS: Makers = {name: partial(_shoot, arrange) for name, arrange in _SCENES.items()}
