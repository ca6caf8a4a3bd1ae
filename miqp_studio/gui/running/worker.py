"""The thread that carries one run."""

import math
import threading
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, QThread, Signal

from miqp_studio.gui.running.background import report
from miqp_studio.interruption import Interrupted, listening
from miqp_studio.problems.memory import make_room
from miqp_studio.runs.run import Run
from miqp_studio.studies.recorder import Recorder

if TYPE_CHECKING:
    from miqp_studio.runs.inside.probe import Probe

_MOST_CATCH_UP = 0.05


class RunWorker(QThread):
    setting_up = Signal(str)

    def __init__(
        self,
        parent: QObject,
        recorder: Recorder,
        ends_levelled: bool,
        cancelled: Callable[[], bool],
    ) -> None:
        super().__init__(parent)
        self.record, self.recorder = recorder.record, recorder
        self.error: str | None = None
        self.abandoned = False
        """Stopped during its set-up, so there is nothing to keep."""
        self.progress = 0.0
        self.probe: Probe | None = None
        """Set while someone looks inside."""
        self.held_at: int | None = None
        """The iteration after which it waits, while it does."""
        self._watcher: Probe | None = None
        self._insisted = False
        self._condition = threading.Condition()
        self._steps: int | None = None
        self._ends_levelled, self._cancelled = ends_levelled, cancelled
        self.stopping = False
        self._rate, self._last_iteration = math.inf, 0.0

    @property
    def done(self) -> bool:
        return self.recorder.outcome is not None or self.error is not None or self.abandoned

    def pause(self) -> None:
        self._allow(0)

    def resume(self) -> None:
        self._allow(None)

    def step(self, count: int) -> None:
        with self._condition:
            self._allow((self._steps or 0) + count)

    def set_rate(self, rate: float) -> None:
        """The most iterations a second."""
        with self._condition:
            self._rate = rate
            self._condition.notify()

    def stop(self) -> None:
        self.stopping = True
        self._allow(None)

    def _allow(self, steps: int | None) -> None:
        with self._condition:
            self._steps = steps
            self._condition.notify()

    def run(self) -> None:
        try:
            make_room(self.record.problem.n)
            with listening(self.setting_up.emit):
                run = Run(self.record.problem, self.record.solver, lambda: self.stopping)
            self._before_iteration(run)
            outcome = run.complete(lambda: self._after_iteration(run), self._cancelled)
            self.recorder.finish(run, outcome)
        except Interrupted:
            self.abandoned = True
        except Exception as error:
            self.error = report(error)

    def _before_iteration(self, run: Run) -> None:
        self._watcher, self._insisted = self.probe, self._steps in (0, 1)
        if self._watcher is not None:
            self._watcher.before(run, self._insisted)

    def _after_iteration(self, run: Run) -> None:
        unseen = self._watcher is not None and not self._watcher.after() and not self._insisted
        self.progress = run.solver.iteration / run.solver.limit
        self.recorder.observe(run)
        if run.solver.ending is not None:
            return
        if self._ends_levelled:
            run.end_if_levelled_off()
        if self._rate < math.inf:
            self._keep_pace()
        if self._steps is not None:
            self._wait_if_paused(run, unseen)
        self._before_iteration(run)

    def _keep_pace(self) -> None:
        with self._condition:
            while self._steps is None and not self.stopping:
                due, now = self._last_iteration + 1 / self._rate, time.perf_counter()
                if now >= due:
                    # This makes up for a coarse timer, but not for a pause.
                    self._last_iteration = max(due, now - _MOST_CATCH_UP)
                    return
                self._condition.wait(due - now)

    def _wait_if_paused(self, run: Run, unseen: bool) -> None:
        with self._condition:
            if self._steps:
                self._steps -= 1
            # To look inside, one more iteration is cheaper than replaying all of them.
            if self._steps != 0 or unseen:
                return
        self.recorder.capture(run)
        with self._condition:
            self.held_at = run.solver.iteration
            self._condition.wait_for(lambda: self._steps != 0 or self.stopping)
            self.held_at = None
