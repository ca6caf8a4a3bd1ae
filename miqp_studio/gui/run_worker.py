"""The thread that carries one run."""

import threading
import time

import numpy as np
from PySide6.QtCore import QObject, QThread

from miqp_studio.gui.background import report
from miqp_studio.runs.problem import Problem
from miqp_studio.runs.run import Outcome, Run
from miqp_studio.studies.record import Record
from miqp_studio.studies.timeline import Frame, Packed

# Live frames may take one part in this many of the solver's time.
_FRAME_SHARE = 20


class RunWorker(QThread):
    """Publishes only its newest frame, and only when the window has taken the one before."""

    def __init__(
        self, parent: QObject, record: Record, problem: Problem, steps: int | None = None
    ) -> None:
        super().__init__(parent)
        self.record = record
        self.outcome: Outcome | None = None
        self.error: str | None = None
        self.progress = 0.0
        self._problem: Problem | None = problem
        self._points = record.points
        self._frame: Frame | None = None
        self._wanted = True
        self._not_before = 0.0
        self._condition = threading.Condition()
        self._steps = steps
        self._stopping = False

    def pause(self) -> None:
        self._allow(0)

    def resume(self) -> None:
        self._allow(None)

    def step(self, count: int) -> None:
        with self._condition:
            self._allow((self._steps or 0) + count)

    def stop(self) -> None:
        self._stopping = True
        self._allow(None)

    def take(self) -> tuple[np.ndarray, Frame | None]:
        """Every curve point so far, and the newest frame."""
        frame, self._wanted = self._frame, True
        return self._points, frame

    def _allow(self, steps: int | None) -> None:
        with self._condition:
            self._steps = steps
            self._condition.notify()

    def run(self) -> None:
        problem, self._problem = self._problem, None
        assert problem is not None
        try:
            run = Run(problem, self.record.solver, lambda: self._stopping)
            outcome = run.complete(lambda: self._after_iteration(run))
            with np.errstate(all="ignore"):
                iterate = Packed.of(problem.natural(run.solver.iterate()))
            self._points, self._frame = outcome.points, Frame.final(outcome, iterate)
            self.outcome = outcome
        except Exception as error:
            self.error = report(error)

    def _after_iteration(self, run: Run) -> None:
        solver, timeline = run.solver, self.record.timeline
        self._points = run.curves.points
        self.progress = solver.iteration / solver.limit
        if solver.ending is not None:
            return
        due = self._wanted and time.monotonic() >= self._not_before
        if timeline.wants(solver.iteration):
            timeline.add(self._publish(run))
        elif due:
            self._publish(run)
        if self._steps is not None:
            self._wait_if_paused(run)

    def _wait_if_paused(self, run: Run) -> None:
        with self._condition:
            if self._steps:
                self._steps -= 1
            if self._steps != 0:
                return
        self._publish(run)
        with self._condition:
            self._condition.wait_for(lambda: self._steps != 0 or self._stopping)

    def _publish(self, run: Run) -> Frame:
        started = time.thread_time()
        self._frame = frame = Frame.of(run)
        self._wanted = False
        self._not_before = time.monotonic() + _FRAME_SHARE * (time.thread_time() - started)
        return frame
