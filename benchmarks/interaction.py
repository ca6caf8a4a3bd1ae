"""How quickly the window answers a brush, a moving slider and Stop, with every kind of method."""

import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import miqp_studio as ms
from benchmarks.driving import event_loop_delays, open_window, pause, settle, wait
from benchmarks.measure import Row, peak_memory
from miqp_studio.figures.panels import Reference
from miqp_studio.formats import reduce_to, sample_picture
from miqp_studio.gui.window import MainWindow
from miqp_studio.instruments.masks import draw_mask
from miqp_studio.problems.settings import PictureSettings, SolverSettings
from miqp_studio.solvers.registry import DEFAULT_METHODS, DEVICE_METHODS, METHODS

_MRI = PictureSettings(size=256, instrument="mri")
_SCAN_SHAPES = ((16, 640, 368), (32, 320, 320))
_MOVE_MS = 30


def rows() -> Iterator[Row]:
    for measure in (_brush, _slider_release, _dragging, _stop):
        with open_window() as (window, _):
            yield from measure(window)
    for coils, height, width in _SCAN_SHAPES:
        name = f"{coils} coils of {width}×{height} with ADM-MIQP, MDAL and TV at once"
        yield from load_rows(name, __name__, coils, height, width)


def load_rows(name: str, module: str, *arguments: int) -> Iterator[Row]:
    """The module prints its peak memory, delay and Stop. In its own process, they are its alone."""
    command = [sys.executable, "-m", module, *map(str, arguments)]
    memory, delay, stop = map(float, subprocess.check_output(command, text=True).split())
    yield Row(f"{name}: peak memory", "≤ 1 GB", f"{memory / 1e9:.2f} GB", memory <= 1e9)
    yield Row(
        "the same: event-loop delay, 99th percentile", "≤ 50 ms", f"{delay:.0f} ms", delay <= 50
    )
    yield Row("the same: the slowest Stop", "≤ 100 ms", f"{stop:.0f} ms", stop <= 100)


def prior_rows() -> Iterator[Row]:
    """Those that `benchmarks.quality` prints too."""
    for measure in (_slider_release, _stop):
        with open_window() as (window, _):
            yield from measure(window)


def _set_up(window: MainWindow, settings: PictureSettings, *methods: str) -> None:
    solvers = [SolverSettings(method) for method in methods]
    window.tabs.picture_setup.set_up(sample_picture("brain"), settings, solvers)
    settle(window)


def _brush(window: MainWindow) -> Iterator[Row]:
    _set_up(window, _MRI, *DEVICE_METHODS)
    grid, field, waits = window.tabs.images.grid, window.tabs.images.painter.field, []
    field.paint.setChecked(True)

    def is_shown() -> bool:
        panel = grid.shown[-1][0]
        return panel.source is Reference.ZERO_FILLED and panel.problem.settings.mask == field.value

    for step in range(21):
        settle(window)
        started, down = time.perf_counter(), 0.02 * step
        grid.measured.canvas.stroked.emit((0.1, down), (0.3, down), False)
        wait(is_shown, grid.updated)
        grid.repaint()
        waits.append(1000 * (time.perf_counter() - started))
    taken = statistics.median(waits)
    name = "brush stroke to the new zero-filled picture, 256×256"
    yield Row(name, "≤ 50 ms", f"{taken:.0f} ms", taken <= 50)


def _slider_release(window: MainWindow) -> Iterator[Row]:
    images = window.tabs.images
    slider = images.setup.controls.ratio.slider

    def is_shown() -> bool:
        finished = images.runs.history.records[-1].latest if not images.runs.busy else None
        return finished is not None and images.grid.shown[-1][0].frame is finished

    for method, settings in (("vamp", PictureSettings(size=256)), ("tv", _MRI)):
        _set_up(window, settings, method)
        images.runs.set_live(True)
        waits = []
        for step in range(15):
            settle(window)
            started = time.perf_counter()
            slider.setValue(slider.value() + (1 if step % 2 else -1))
            wait(is_shown, images.grid.updated)
            images.grid.repaint()
            waits.append(1000 * (time.perf_counter() - started))
        taken = statistics.median(waits)
        name = f"slider release to finished {METHODS[method].label} picture, 256×256"
        yield Row(name, "≤ 150 ms", f"{taken:.0f} ms", taken <= 150)


def _dragging(window: MainWindow) -> Iterator[Row]:
    images = window.tabs.images
    slider, seen = images.setup.controls.ratio.slider, set()
    images.grid.updated.connect(lambda: seen.add(images.grid.shown[-1][0].source))
    for settings, methods in ((PictureSettings(size=256), DEFAULT_METHODS), (_MRI, DEVICE_METHODS)):
        _set_up(window, settings, *methods)
        images.runs.set_live(True)
        seen.clear()
        started = time.perf_counter()
        for step in range(120):
            slider.setValue(15 + abs(step % 60 - 30))
            pause(_MOVE_MS)
        rate = len(seen) / (time.perf_counter() - started)
        images.stop()
        labels = ", ".join(METHODS[method].label for method in methods)
        name = f"new runs shown while a slider moves, 256×256, {settings.instrument}: {labels}"
        yield Row(name, "≥ 10 a second", f"{rate:.1f} a second", rate >= 10)


def _stop(window: MainWindow) -> Iterator[Row]:
    for method in ("tv", "non-local", "fista", "iht", "omp"):
        size = 128 if method == "omp" else 512
        window.tabs.picture_setup.set_up(
            sample_picture("camera"), replace(_MRI, size=size), [SolverSettings(method, tol=0)]
        )
        delay, stop = watch_and_stop(window, (300, 700, 1500))
        name = f"{METHODS[method].label} at {size}×{size}: event-loop delay; slowest Stop"
        measured = f"{delay:.0f} ms; {stop:.0f} ms"
        yield Row(name, "≤ 50 ms; ≤ 100 ms", measured, delay <= 50 and stop <= 100)


def watch_and_stop(window: MainWindow, waits: tuple[int, ...]) -> tuple[float, float]:
    """The 99th percentile of the event loop's delay, and the slowest Stop, in milliseconds."""
    images, all_delays, stops = window.tabs.images, [], []
    for milliseconds in waits:
        settle(window)
        window.run()
        with event_loop_delays() as delays:
            pause(milliseconds)
        all_delays += delays
        started = time.perf_counter()
        images.stop()
        wait(lambda: not images.runs.busy, images.runs.activity_changed)
        stops.append(1000 * (time.perf_counter() - started))
    return float(np.percentile(all_delays, 99)), max(stops)


def _large_scan(coils: int, height: int, width: int) -> None:
    picture = np.kron(reduce_to(ms.load_image("brain"), 160), np.ones((height // 160, 3)))[
        :, 56 : 56 + width
    ]
    mask, across = draw_mask("lines", (height, width), 0.25, 0), np.linspace(0, 1, width)
    kspace = np.empty((coils, height, width), np.complex64)
    for coil in range(coils):
        seen = picture * np.exp(3j * coil * across - 8 * (across - coil / coils) ** 2)
        kspace[coil] = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(seen))) * mask
    with open_window() as (window, folder):
        np.save(folder / "scan.npy", kspace)
        del kspace
        window.documents.open(str(folder / "scan.npy"))
        delay, stop = watch_and_stop(window, (500, 3000, 20_000))
    print(peak_memory(), delay, stop)


if __name__ == "__main__":
    _large_scan(*map(int, sys.argv[1:]))
