"""What the window costs a run, and how quickly it answers."""

import statistics
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from PIL import Image

import miqp_studio as ms
from benchmarks.driving import event_loop_delays, open_window, pause, settle, wait
from benchmarks.measure import Row, seconds
from miqp_studio.gui.window import MainWindow
from miqp_studio.problems.settings import SolverSettings
from miqp_studio.runs.run import Run

_ADM = SolverSettings("adm-miqp")
_REPEATS = 7


def rows() -> Iterator[Row]:
    for measure in (_overhead, _liveliness, _large_photo, _map):
        with open_window() as (window, _):
            yield from measure(window)


def _start(window: MainWindow, *solvers: SolverSettings) -> None:
    images = window.tabs.images
    images.setup.solver_controls.set_solvers(solvers)
    images.runs.replace_history([])
    settle(window)
    window.run()


def _time_in_window(window: MainWindow, *solvers: SolverSettings) -> float:
    runs = window.tabs.images.runs
    _start(window, *solvers)
    return seconds(lambda: wait(lambda: not runs.busy, runs.activity_changed), time.perf_counter)


def _overhead(window: MainWindow) -> Iterator[Row]:
    problem = window.tabs.images.setup.builder.problem
    assert problem is not None
    pair = [SolverSettings(method, max_iter=700, tol=0) for method in ("adm-miqp", "mdal")]

    def time_without_window(*solvers: SolverSettings) -> float:
        started = time.perf_counter()
        with ThreadPoolExecutor(len(solvers)) as threads:
            list(threads.map(lambda solver: Run(problem, solver).complete(), solvers))
        return time.perf_counter() - started

    overheads, crowdings, floors = [], [], []
    for _ in range(_REPEATS):
        overheads.append(_time_in_window(window, _ADM) / time_without_window(_ADM))
        floors.append(time_without_window(*pair) / time_without_window(pair[0]))
        crowdings.append(_time_in_window(window, *pair) / _time_in_window(window, pair[0]))
    overhead, crowding = statistics.median(overheads), statistics.median(crowdings)
    name = "a run in the window against the same run without it"
    yield Row(name, "≤ 1.25×", f"{overhead:.2f}×", overhead <= 1.25)
    measured = f"{crowding:.2f}× ({statistics.median(floors):.2f}× without the window)"
    yield Row("two runs at once against one", "≤ 1.4×", measured, crowding <= 1.4)


def _liveliness(window: MainWindow) -> Iterator[Row]:
    images = window.tabs.images
    endless = [SolverSettings(method, max_iter=1_000_000, tol=0) for method in ("adm-miqp", "mdal")]
    updates, rates, stops, all_delays = 0, [], [], []

    def count() -> None:
        nonlocal updates
        updates += 1

    images.grid.updated.connect(count)
    for _ in range(_REPEATS):
        _start(window, *endless)
        updates = 0
        with event_loop_delays() as delays:
            watched = seconds(lambda: pause(2000), time.perf_counter)
        rates.append(updates / watched)
        all_delays += delays
        started = time.perf_counter()
        images.stop()
        wait(lambda: not images.runs.busy, images.runs.activity_changed)
        stops.append(1000 * (time.perf_counter() - started))
    rate, delay, stop = statistics.median(rates), np.percentile(all_delays, 99), max(stops)
    yield Row(
        "picture updates during two runs", "≥ 15 a second", f"{rate:.0f} a second", rate >= 15
    )
    name = "event-loop delay during them, 99th percentile"
    yield Row(name, "≤ 50 ms", f"{delay:.0f} ms", bool(delay <= 50))
    yield Row(f"Stop, the slowest of {_REPEATS}", "≤ 100 ms", f"{stop:.0f} ms", stop <= 100)


def _large_photo(window: MainWindow) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        grey = Image.fromarray(ms.load_image("camera").astype(np.uint8))
        grey.resize((8688, 5792)).convert("RGB").save(f"{folder}/large.jpg")
        with event_loop_delays() as delays:
            window.documents.open(f"{folder}/large.jpg")
            settle(window)
    name = "longest stall while a 50-megapixel JPEG opens"
    yield Row(name, "≤ 250 ms", f"{max(delays):.0f} ms", max(delays) <= 250)


def _map(window: MainWindow) -> Iterator[Row]:
    window.tabs.show("map")
    page = window.tabs.map
    started = time.perf_counter()
    window.run()
    wait(lambda: page.kind.progress()[0] >= 9, page.job.ticked)
    coarse = time.perf_counter() - started
    wait(lambda: time.perf_counter() > started + 5 or not page.job.busy, page.job.ticked)
    sweep = page.grid_map.sweep
    assert sweep is not None
    success = sweep.problem.truth.ceiling - 1.5
    early = sweep.heat("psnr")
    wait(lambda: not page.job.busy, page.activity_changed)
    whole = time.perf_counter() - started
    yield Row("the default map: 3×3 cells on show", "≤ 3 s", f"{coarse:.1f} s", coarse <= 3)
    final = sweep.heat("psnr")
    assert early is not None and final is not None
    right = float(((early > success) == (final > success)).mean())
    name = "the default map: cells shown rightly as success or failure after 5 s"
    yield Row(name, "≥ 90%", f"{right:.0%}", right >= 0.9)
    yield Row("the default map: all 17×17 cells", "≤ 30 s", f"{whole:.1f} s", whole <= 30)
