"""What a large Vary costs the window."""

from collections.abc import Iterator

import numpy as np

from benchmarks.driving import event_loop_delays, open_window, settle
from benchmarks.interaction import load_rows, watch_and_stop
from benchmarks.measure import Row, peak_memory
from miqp_studio.problems.settings import SolverSettings
from miqp_studio.runs.variation import RHO_FACTOR, Variation

_GRID = (
    Variation(RHO_FACTOR, (0.1, 0.3, 1, 10, 100)),
    Variation("tau", (0.01, 0.1, 1, 10, 100)),
)


def rows() -> Iterator[Row]:
    yield from load_rows("a 5×5 Vary of ADM-MIQP's τ and ρ", __name__)


def _run_grid() -> None:
    with open_window() as (window, _):
        setup = window.tabs.images.setup
        setup.set_up(setup.source, setup.controls.settings(), [SolverSettings()], None, _GRID)
        settle(window)
        with event_loop_delays() as delays:
            window.run()
            settle(window)
        _, stop = watch_and_stop(window, (500, 1000, 2000, 4000, 8000))
    print(peak_memory(), np.percentile(delays, 99), stop)


if __name__ == "__main__":
    _run_grid()
