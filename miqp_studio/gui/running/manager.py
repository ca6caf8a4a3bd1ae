"""The runs of one tab: starting, pausing and stopping them, and keeping their history."""

import math
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Qt, QThread, QTimer, Signal

from miqp_studio.gui.running.problem_builder import ProblemBuilder
from miqp_studio.gui.running.worker import RunWorker
from miqp_studio.runs.plan import PlannedRun, ReadyRun
from miqp_studio.studies.history import History
from miqp_studio.studies.record import Record

if TYPE_CHECKING:
    from miqp_studio.runs.inside.probe import Probe

# Each frame costs an inverse wavelet transform, on a core that a second run would like to have.
_TICK_MS = 58
# While a slider moves, a live run has this long to make a picture before the next replaces it.
_GLIMPSE_MS = 25
_LONGEST_GLIMPSE = 0.5
# A cancelled run shorter than this says less than the trace that it would replace.
_TRACE_FROM = 30


@dataclass
class _Launch:
    """Runs that wait for their problems to be built, and for the runs before them to end."""

    plan: Sequence[PlannedRun]
    live: bool
    steps: int | None
    ready: list[ReadyRun] | None = None


class RunManager(QObject):
    records_changed = Signal()
    """Runs came, went, ended, or changed their name or visibility."""
    progressed = Signal()
    activity_changed = Signal()
    ended = Signal(object)
    failed = Signal(str)

    def __init__(self, parent: QObject, builder: ProblemBuilder) -> None:
        super().__init__(parent)
        self.history = History()
        self.traces: list[Record] = []
        """The runs that Live mode last replaced."""
        self.revision = 0
        """Goes up with every change that saving would keep."""
        self.paused = False
        self.rate = math.inf
        """The most iterations a second. Live runs go flat out."""
        self.impatient = True
        """Whether runs end once they have levelled off."""
        self._builder = builder
        self._glimpse_until: float | None = None
        self._hurried_until = 0.0
        self._workers: list[RunWorker] = []
        self._launch: _Launch | None = None
        self._drafts: list[Record] = []
        self._cancelled: set[Record] = set()
        self._timer = QTimer(self, interval=_TICK_MS, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._pull)

    @property
    def busy(self) -> bool:
        return bool(self._workers) or self._launch is not None

    @property
    def hurried(self) -> bool:
        """Whether live runs have only just started, or are about to be replaced."""
        return self._launch is not None or (time.monotonic() < self._hurried_until and self.busy)

    @property
    def glimpsing(self) -> bool:
        """Whether the newest live runs are still making their first pictures."""
        return self._glimpse_until is not None

    @property
    def progress(self) -> float:
        return min((worker.progress for worker in self._workers), default=0.0)

    def start(
        self, plan: Sequence[PlannedRun], live: bool = False, steps: int | None = None
    ) -> None:
        """Start these runs once the current ones have stopped. With `steps`, pause after so many.

        A live start replaces the unfinished runs, and those of the live start before it.
        """
        if live:
            self._cancelled.update(self._drafts, (worker.record for worker in self._workers))
        self._drafts = []
        self._launch = _Launch(plan, live, steps)
        self.paused = steps is not None
        # Most of a moving slider's settings never run, so they are not prepared either.
        if not (live and self.glimpsing):
            self._make_way(self._launch)
        self.activity_changed.emit()

    def set_rate(self, rate: float) -> None:
        self.rate = rate
        for worker in self._workers:
            worker.set_rate(rate)

    def keep_drafts(self) -> None:
        """Keep the latest live runs, which the next live start would otherwise replace."""
        self._drafts = []

    def pause(self) -> None:
        self._steer(True, 1, RunWorker.pause)

    def resume(self) -> None:
        self._steer(False, None, RunWorker.resume)

    def step(self, count: int) -> None:
        self._steer(True, count, lambda worker: worker.step(count))

    def stop(self) -> None:
        self._steer(False, None, RunWorker.stop)
        self._abandon_launch()

    def finish(self) -> None:
        """Stop, and wait until every run has its result."""
        self.stop()
        for worker in self._workers:
            worker.wait()
        self._collect()

    def look_inside(self, record: Record | None, probe: "Probe | None") -> None:
        for worker in self._workers:
            worker.probe = probe if worker.record is record else None

    def held_at(self, record: Record) -> int | None:
        """The iteration after which a paused run waits; None if it does not."""
        return next((each.held_at for each in self._workers if each.record is record), None)

    def is_cancelled(self, record: Record) -> bool:
        """Whether the next live run is about to replace it."""
        return record in self._cancelled

    def edited(self) -> None:
        """Tell the views that a record's name or visibility was changed."""
        self.revision += 1
        self.records_changed.emit()

    def delete(self, records: Iterable[Record]) -> None:
        doomed = set(records)
        for worker in self._workers:
            if worker.record in doomed:
                worker.stop()
        self._drafts = [record for record in self._drafts if record not in doomed]
        self.history.delete(doomed - self._cancelled)
        self.traces = []
        self.edited()

    def undo(self) -> None:
        self.history.undo()
        # A run can fail after it was deleted, and then there is nothing to bring back.
        running = {worker.record for worker in self._workers}
        self.history.discard(
            [r for r in self.history.records if r.outcome is None and r not in running]
        )
        self.edited()

    def replace_history(self, records: Iterable[Record]) -> None:
        self.finish()
        self.history, self.traces, self._drafts = History(records), [], []
        self.history.keep_within_budget()
        self.edited()

    def _steer(self, paused: bool, steps: int | None, act: Callable[[RunWorker], None]) -> None:
        self.paused = paused and self.busy
        if self._launch is not None:
            self._launch.steps = steps
        for worker in self._workers:
            act(worker)
        self.activity_changed.emit()

    def _make_way(self, launch: _Launch) -> None:
        self._glimpse_until = None
        for worker in self._workers:
            worker.stop()

        def prepared(ready: list[ReadyRun]) -> None:
            launch.ready = ready
            self._launch_if_ready()

        def refused(message: str) -> None:
            if self._launch is launch:
                self._abandon_launch()
                self.failed.emit(message)

        self._builder.prepare(launch.plan, prepared, refused)

    def _abandon_launch(self) -> None:
        self._launch = None
        self.paused = False
        if self._cancelled:
            # Nothing takes their place after all, so they stay as stopped runs.
            self._cancelled = set()
            self.edited()
        self.activity_changed.emit()

    def _launch_if_ready(self) -> None:
        launch = self._launch
        if launch is None or launch.ready is None or self._workers:
            return
        self._launch = None
        replaced = [record for record in self.history.records if record in self._cancelled]
        telling = any(record.iterations >= _TRACE_FROM for record in replaced)
        if not launch.live or telling or not self.traces or _all_complete(replaced):
            self.traces = replaced
        self.history.discard(replaced)
        self._cancelled = set()
        self.history.choose(())
        for planned, problem in launch.ready:
            record = self.history.add(problem, planned.solver, planned.name)
            worker = RunWorker(self, record, launch.steps, self.impatient)
            worker.set_rate(math.inf if launch.live else self.rate)
            worker.finished.connect(self._collect)
            self._workers.append(worker)
        self._drafts = [worker.record for worker in self._workers] if launch.live else []
        self.edited()
        for worker in self._workers:
            worker.start()
        self._glimpse_until = time.monotonic() + _LONGEST_GLIMPSE if launch.live else None
        self._hurried_until = self._glimpse_until or 0.0
        self._timer.start(_GLIMPSE_MS if launch.live else _TICK_MS)
        self.activity_changed.emit()

    def _pull(self) -> None:
        changed, glimpsing = False, self.glimpsing
        for worker in self._workers:
            # A worker that has just ended is left to `_collect`, which takes all of its result.
            if (glimpsing or worker.record not in self._cancelled) and not worker.done:
                changed |= worker.recorder.publish()
        if glimpsing:
            self._end_glimpse_if_due()
        elif changed:
            self.progressed.emit()

    def _end_glimpse_if_due(self) -> None:
        ready = [worker for worker in self._workers if _has_picture(worker.record)]
        self._timer.setInterval(_GLIMPSE_MS // 3)
        if self._launch is not None and len(self._workers) > QThread.idealThreadCount():
            for worker in ready:
                worker.stop()  # which leaves the cores to those that have none yet
        if len(ready) == len(self._workers) or time.monotonic() >= (self._glimpse_until or 0):
            self._glimpse_until = None
            self._timer.setInterval(_TICK_MS)
            if self._launch is not None:
                self._make_way(self._launch)
            self.progressed.emit()

    def _collect(self) -> None:
        done = [worker for worker in self._workers if worker.done]
        if not done:
            return
        for worker in done:
            worker.wait()
            self._workers.remove(worker)
            self._take_result(worker)
            worker.deleteLater()
        if not self.busy:
            self.paused = False
        if not self._workers:
            self._timer.stop()
            if self.glimpsing:
                self._end_glimpse_if_due()
        self.history.keep_within_budget()
        if any(worker.record not in self._cancelled for worker in done):
            self.edited()
        self.activity_changed.emit()
        self._launch_if_ready()

    def _take_result(self, worker: RunWorker) -> None:
        record = worker.record
        if worker.abandoned:
            self.history.discard([record])
            return
        if worker.error is not None:
            self.history.discard([record])
            self.failed.emit(f"{record.name} failed. {worker.error}")
            return
        worker.recorder.publish()
        if record not in self._cancelled:
            self.ended.emit(record)


def _has_picture(record: Record) -> bool:
    """ADM-MIQP's estimate is all zeros until its first refit."""
    return record.latest is not None and bool(record.latest.packed_estimate.values.any())


def _all_complete(records: Sequence[Record]) -> bool:
    return bool(records) and all(record.outcome and record.outcome.complete for record in records)
