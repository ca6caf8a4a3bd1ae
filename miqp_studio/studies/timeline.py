"""Frames of a run, kept for replay within a memory budget."""

import math
from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from miqp_studio.runs.frames import Frame

RUN_BUDGET = 64_000_000
"""Bytes of frames that one run keeps."""
HISTORY_BUDGET = 256_000_000
"""Bytes of frames that all the finished runs of a history keep together."""
_MOST_FRAMES = 200


class Timeline:
    """Frames about evenly spaced in √iteration, since a run changes fastest at its start."""

    def __init__(self, frames: tuple[Frame, ...] = (), runs: int = 1) -> None:
        """`runs` start together, this one among them."""
        self.frames = frames
        self._budget = min(RUN_BUDGET, HISTORY_BUDGET // runs)
        self._next = 1

    @property
    def nbytes(self) -> int:
        return sum(frame.nbytes for frame in self.frames)

    def wants(self, iteration: int) -> bool:
        return iteration >= self._next

    def add(self, frame: Frame) -> None:
        self._next = frame.iteration + max(1, math.isqrt(frame.iteration) - 3)
        self.frames = (*self.frames, frame)
        self.frames = self.thinned(_MOST_FRAMES)
        self.shrink_to(self._budget)

    def shrink_to(self, budget: int) -> None:
        while self.nbytes > budget:
            self.frames = self.thinned(len(self.frames) - 1)

    def thinned(self, count: int) -> tuple[Frame, ...]:
        """At most `count` frames, dropping first those whose neighbours are closest."""
        frames = list(self.frames)
        while len(frames) > max(count, 2):
            places = np.sqrt([frame.iteration for frame in frames])
            del frames[1 + int(np.argmin(places[2:] - places[:-2]))]
        return tuple(frames[len(frames) - min(count, len(frames)) :])

    def at(self, iteration: int) -> Frame | None:
        """The last frame not after `iteration`, or the first if all are."""
        frames = self.frames
        index = bisect_right(frames, iteration, key=lambda frame: frame.iteration)
        return frames[max(0, index - 1)] if frames else None


def keep_within_budget(timelines: Sequence[Timeline]) -> None:
    """Thin the first ones first."""
    excess = sum(timeline.nbytes for timeline in timelines) - HISTORY_BUDGET
    # Every run keeps a coarse replay for as long as that is possible.
    for floor in (HISTORY_BUDGET // 16, 0):
        for timeline in timelines:
            if excess <= 0:
                return
            before = timeline.nbytes
            timeline.shrink_to(max(floor, before - excess))
            excess -= before - timeline.nbytes
