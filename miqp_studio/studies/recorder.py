"""The one writer of a record's results."""

import time
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from miqp_studio.runs.frames import Frame, Packed
from miqp_studio.runs.outcome import Outcome
from miqp_studio.runs.run import Run
from miqp_studio.solvers.base import Ending
from miqp_studio.studies.record import Record
from miqp_studio.studies.timeline import Timeline

# Live frames may take one part in this many of the solver's time.
_FRAME_SHARE = 20


class Recorder:
    """The run's thread calls `observe`, `capture` and `finish`; the record's owner, `publish`.

    It holds only the newest frame, and makes the next only when that one has been published.
    """

    def __init__(self, record: Record, runs: int = 1) -> None:
        """`runs` start together, and share the memory for their timelines."""
        self.record = record
        self.outcome: Outcome | None = None
        self._points = record.points
        self._frame: Frame | None = None
        self._timeline = Timeline(runs=runs)
        self._wanted = True
        self._not_before = 0.0

    @classmethod
    def restore(
        cls, record: Record, outcome: Outcome, iterate: Packed, frames: Iterable[Frame]
    ) -> Record:
        """Give a record the results that a study holds for it."""
        recorder = cls(record)
        recorder._timeline = Timeline(tuple(sorted(frames, key=lambda frame: frame.iteration)))
        recorder._end(outcome, iterate)
        recorder.publish()
        return record

    @classmethod
    def keep_result(cls, record: Record, outcome: Outcome) -> Record:
        """Give a record an answer that was not watched as it came."""
        return cls.restore(record, outcome, Packed.of(outcome.x), ())

    @staticmethod
    def make_up_scores(record: Record) -> None:
        """For a run that was stopped as unwanted, and is kept after all."""
        if (ended := record.outcome) and ended.ending is Ending.STOPPED and ended.psnr is None:
            scores: dict[str, Any] = record.problem.picture_scores(ended.x, ended.domain)
            record.outcome = replace(ended, **scores) if scores else ended

    def observe(self, run: Run) -> None:
        """After each iteration."""
        self._points = run.curves.points
        if run.solver.ending is not None:
            return
        if self._timeline.wants(run.solver.iteration):
            self._timeline.add(self.capture(run))
        elif self._wanted and time.monotonic() >= self._not_before:
            self.capture(run)

    def capture(self, run: Run) -> Frame:
        started = time.thread_time()
        self._frame = frame = Frame.of(run)
        self._wanted = False
        self._not_before = time.monotonic() + _FRAME_SHARE * (time.thread_time() - started)
        return frame

    def finish(self, run: Run, outcome: Outcome) -> None:
        with np.errstate(all="ignore"):
            self._end(outcome, Packed.of(run.ordering.undo(run.solver.iterate())))

    def publish(self) -> bool:
        """Bring the record up to date. False if it was so already."""
        # The outcome is read first and set last, so it never comes without its final frame.
        record, outcome = self.record, self.outcome
        frame, points, self._wanted = self._frame, self._points, True
        changed = points is not record.points or frame is not record.latest
        record.points, record.latest, record.timeline = points, frame, self._timeline
        record.outcome = outcome
        return changed

    def _end(self, outcome: Outcome, iterate: Packed) -> None:
        self._points, self._frame = outcome.points, Frame.final(outcome, iterate)
        self.outcome = outcome
