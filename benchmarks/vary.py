"""What a large Vary costs the window."""

import subprocess
import sys
import time
from collections.abc import Iterator

import numpy as np

from benchmarks.driving import event_loop_delays, open_window, pause, settle, wait
from benchmarks.measure import Row, peak_memory
from miqp_studio.problems.settings import SolverSettings
from miqp_studio.runs.variation import RHO_FACTOR, Variation

_GRID = (
    Variation(RHO_FACTOR, (0.1, 0.3, 1, 10, 100)),
    Variation("tau", (0.01, 0.1, 1, 10, 100)),
)


def rows() -> Iterator[Row]:
    # In a process of its own, so that the memory is the grid's alone.
    memory, delay, stop = map(
        float, subprocess.check_output([sys.executable, "-m", __name__], text=True).split()
    )
    name = "a 5×5 Vary of ADM-MIQP's τ and ρ"
    yield Row(f"{name}: peak memory", "≤ 1 GB", f"{memory / 1e9:.2f} GB", memory <= 1e9)
    yield Row(
        "the same: event-loop delay, 99th percentile", "≤ 50 ms", f"{delay:.0f} ms", delay <= 50
    )
    yield Row("the same: Stop, the slowest of 5", "≤ 100 ms", f"{stop:.0f} ms", stop <= 100)


def _run_grid() -> None:
    with open_window() as (window, _):
        images, stops = window.tabs.images, []
        setup = images.setup
        setup.set_up(setup.source, setup.controls.settings(), [SolverSettings()], None, _GRID)
        settle(window)
        with event_loop_delays() as delays:
            window.run()
            settle(window)
        for milliseconds in (500, 1000, 2000, 4000, 8000):
            window.run()
            pause(milliseconds)
            started = time.perf_counter()
            images.stop()
            wait(lambda: not images.runs.busy, images.runs.activity_changed)
            stops.append(1000 * (time.perf_counter() - started))
            settle(window)
    print(peak_memory(), np.percentile(delays, 99), max(stops))


if __name__ == "__main__":
    _run_grid()
