"""Screenshots of the real window at 1280×720, taken without a display."""

import os
import tempfile
import time
from collections.abc import Callable
from contextlib import chdir
from functools import cache, partial
from pathlib import Path

import numpy as np
from PySide6.QtGui import QImage
from PySide6.QtWidgets import QApplication

from drawing import Makers, Pixels
from miqp_studio.formats import read_scan, sample_picture
from miqp_studio.gui.controls.vary import VaryButton
from miqp_studio.gui.window import MainWindow
from miqp_studio.problems.settings import PictureSettings, ScanSettings, SolverSettings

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
    _set_up(window, "brain", PictureSettings(instrument="mri"), "zero-fill", "tv")
    window.run()


def _vary(window: MainWindow) -> None:
    """The README's caption: nothing but a press on Vary beside τ."""
    buttons = window.tabs.images.setup.solver_controls.findChildren(VaryButton)
    next(each for each in buttons if each.name == "tau").click()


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


def _first_example(page: str) -> str:
    text = (Path(__file__).parents[1] / page).read_text(encoding="utf-8")
    return text.partition("```python\n")[2].partition("```")[0]


def _scan(window: MainWindow) -> None:
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        exec(_first_example("your-scan.md"), {})
        scan = read_scan("scan.npy")
    solvers = [SolverSettings(method) for method in ("zero-fill", "sense", "tv")]
    window.tabs.picture_setup.set_up(scan, ScanSettings(mask="parallel", ratio=0.33), solvers)
    _settle(window)
    window.run()


def _plug_in(window: MainWindow) -> None:
    exec(_first_example("your-method.md"), {"__name__": "mine"})
    window.plugins.offer()
    _set_up(window, "camera", PictureSettings(size=256, instrument="blur"), "landweber", "tv")
    window.run()


def _inside(window: MainWindow) -> None:
    _set_up(window, "camera", PictureSettings(size=256), "adm-miqp")
    window.tabs.images.open_inside("adm-miqp", 3)
    window.step(150)
    _settle(window)
    while window.tabs.images.runs.history.records[-1].iterations < 150:
        _settle(window)


_SCENES = {
    "window": _vary,
    "mri": _mri,
    "map": _map,
    "signals": _signals,
    "inside": _inside,
    "scan": _scan,
    # Last, since every later window would list its methods.
    "plug-in": _plug_in,
}
MAKERS: Makers = {name: partial(_shoot, arrange) for name, arrange in _SCENES.items()}
