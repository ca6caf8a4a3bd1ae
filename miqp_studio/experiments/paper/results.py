"""The readings of a replication so far."""

import threading
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from miqp_studio.experiments.paper.cases import Case, Reading


class Results:
    """Each trial has its own slot, so the order of arrival leaves no trace."""

    def __init__(self, cases: Sequence[Case], trials: int, measures: int) -> None:
        self.values = {case: np.zeros((trials * case.repeats, measures)) for case in cases}
        self.finished = {case: np.zeros(trials * case.repeats, bool) for case in cases}
        self.previews: dict[Case, NDArray[np.uint8]] = {}
        self.done = 0
        self.total = sum(map(len, self.finished.values()))
        self.lock = threading.Lock()
        """Held by whoever reads or writes more than one number."""

    def add(self, readings: Iterable[tuple[Case, int, Reading]]) -> None:
        """Store each reading under its case and trial number."""
        with self.lock:
            for case, number, reading in readings:
                if reading.preview is not None:
                    reading.preview.flags.writeable = False
                    self.previews[case] = reading.preview
                self.values[case][number] = reading.values
                self.done += not self.finished[case][number]
                self.finished[case][number] = True
