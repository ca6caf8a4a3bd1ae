"""The random user for 200 runs: the process must not keep growing."""

import gc
import statistics
import sys
from collections.abc import Iterator
from pathlib import Path

import psutil

from benchmarks.driving import open_window, settle
from benchmarks.measure import Row
from benchmarks.random_user import RandomUser
from miqp_studio.gui.window import MainWindow
from miqp_studio.problems.settings import PictureSettings, SignalSettings, SolverSettings

_RUNS = 200
_SAMPLE_EVERY = 10


def rows() -> Iterator[Row]:
    errors: list[BaseException] = []
    hook, sys.excepthook = sys.excepthook, lambda _, error, __: errors.append(error)
    try:
        with open_window() as (window, folder):
            sizes, steps = _soak(window, folder)
    finally:
        sys.excepthook = hook
    quarter = len(sizes) // 4
    # The first quarter loads libraries and builds the other tabs.
    early, late = (
        statistics.median(sizes[quarter : 2 * quarter]),
        statistics.median(sizes[-quarter:]),
    )
    yield Row(
        f"memory over {_RUNS} random runs: the last quarter against the second",
        "≤ 1.1×, no error",
        f"{late / early:.2f}× ({early / 1e6:.0f} to {late / 1e6:.0f} MB; {steps:,} actions, "
        f"{len(errors)} errors)",
        late <= 1.1 * early and not errors,
    )


def _soak(window: MainWindow, folder: Path) -> tuple[list[int], int]:
    user, sizes, steps, ended = RandomUser(window, 0, folder), [], 0, []
    images, signals = window.tabs.images, window.tabs.signals
    for page in (images, signals):
        page.runs.ended.connect(lambda record: ended.append(record.name))
    while len(ended) < _RUNS:
        # Runs in the table are memory that the user asked for, so each sample empties it first.
        for each in window.tabs.pages:
            each.stop()
        for page, settings in ((images, PictureSettings(size=256)), (signals, SignalSettings())):
            page.runs.replace_history([])
            page.setup.set_up(
                page.setup.source, settings, [SolverSettings(), SolverSettings("vamp")]
            )
        settle(window)
        gc.collect()
        sizes.append(psutil.Process().memory_info().rss)
        while len(ended) < len(sizes) * _SAMPLE_EVERY:
            user.act()
            steps += 1
    return sizes, steps
