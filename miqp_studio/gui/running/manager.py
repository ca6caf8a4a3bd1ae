"""The runs of one tab: starting, queueing, pausing and stopping them."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Qt, QThread, QTimer, Signal

from miqp_studio.gui.running.live import Handover, Phase, has_picture
from miqp_studio.gui.running.problem_builder import ProblemBuilder
from miqp_studio.gui.running.worker import RunWorker
from miqp_studio.runs.plan import PlannedRun, ReadyRun
from miqp_studio.studies.controls import MovingSettings
from miqp_studio.studies.history import History
from miqp_studio.studies.record import Record
from miqp_studio.studies.recorder import Recorder

if TYPE_CHECKING:
    from miqp_studio.runs.inside.probe import Probe

# Each frame costs an inverse wavelet transform, on a core that a second run would like to have.
_TICK_MS = 58
# While a slider moves, a live run has this long to make a picture before the next replaces it.
_GLIMPSE_MS = 25
_ROW = 4
_MOST_AT_ONCE = 8


@dataclass
class _Launch:
    """Runs that wait for their problems to be built, and for the runs before them to end."""

    plan: Sequence[PlannedRun]
    live: bool
    steps: int | None
    ready: list[ReadyRun] | None = None


class RunManager(QObject):
    records_changed = Signal()
    """Runs came, went, ended, or changed their name or their place."""
    launching = Signal()
    """New runs are about to take the stage."""
    progressed = Signal()
    activity_changed = Signal()
    ended = Signal(object)
    failed = Signal(str)
    setting_up = Signal(str)
    """A slow step before the first iteration has begun."""

    def __init__(self, parent: QObject, builder: ProblemBuilder) -> None:
        super().__init__(parent)
        self.history = History()
        self.handover = Handover()
        self.revision = 0
        """Goes up with every change that saving would keep."""
        self.paused = False
        self.rate = math.inf
        """The most iterations a second. Live runs go flat out."""
        self.ends_levelled = True
        """Whether runs end once they have levelled off."""
        self._builder = builder
        self._workers: list[RunWorker] = []
        self._queue: list[RunWorker] = []
        self._started_together = 1
        self._launch: _Launch | None = None
        self._timer = QTimer(self, interval=_TICK_MS, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._pull)

    @property
    def busy(self) -> bool:
        return bool(self._workers) or self._launch is not None

    @property
    def live(self) -> bool:
        return self.history.moving is not None

    @property
    def phase(self) -> Phase:
        """Of the newest live runs. Any runs count as young while others wait to replace them."""
        phase = self.handover.phase if self.busy else Phase.SETTLED
        return Phase.YOUNG if phase is Phase.SETTLED and self._launch is not None else phase

    @property
    def progress(self) -> float:
        going = [worker.progress for worker in self._workers]
        ended = max(0, self._started_together - len(going) - len(self._queue))
        return (ended + sum(going)) / max(1, ended + len(going) + len(self._queue))

    def start(
        self, plan: Sequence[PlannedRun], live: bool = False, steps: int | None = None
    ) -> None:
        """Start these runs once the current ones have stopped. With `steps`, pause after so many.

        A live start replaces the unfinished runs, and those of the live start before it. A pinned
        run is left to finish.
        """
        if live:
            self.handover.retire(worker.record for worker in self._workers)
        self.handover.drafts = []
        was = self._launch is not None, self.paused
        self._launch, self.paused = _Launch(plan, live, steps), steps is not None
        # Most of a moving slider's settings never run, so they are not prepared either.
        if not (live and self.phase is Phase.AWAITING_PICTURES):
            self._make_way(self._launch)
        if was != (True, self.paused):
            self.activity_changed.emit()

    def set_live(self, live: bool) -> None:
        self.history.moving = MovingSettings() if live else None
        self.handover.drafts = []
        if not live:
            self.handover.traces = []
        self.records_changed.emit()

    def set_rate(self, rate: float) -> None:
        self.rate = rate
        for worker in (*self._workers, *self._queue):
            worker.set_rate(rate)

    def pause(self) -> None:
        self._steer(True, 1, RunWorker.pause)

    def resume(self) -> None:
        self._steer(False, None, RunWorker.resume)

    def step(self, count: int) -> None:
        self._steer(True, count, lambda worker: worker.step(count))

    def stop(self) -> None:
        self._steer(False, None, RunWorker.stop)
        for worker in self._queue:
            worker.stop()
        self._abandon_launch()

    def finish(self) -> None:
        """Stop, and wait until every run has its result."""
        self.stop()
        for worker in self._workers:
            worker.wait()
        self._collect()

    def look_inside(self, record: Record | None, probe: "Probe | None") -> None:
        for worker in (*self._workers, *self._queue):
            worker.probe = probe if worker.record is record else None

    def held_at(self, record: Record) -> int | None:
        """The iteration after which a paused run waits; None if it does not."""
        return next((each.held_at for each in self._workers if each.record is record), None)

    def is_queued(self, record: Record) -> bool:
        return any(worker.record is record for worker in self._queue)

    def is_cancelled(self, record: Record) -> bool:
        """Whether the next live run is about to replace it."""
        return record in self.handover.replaced and not record.pinned

    def edited(self) -> None:
        """Tell the views that the history was changed."""
        for record in self.history.records:
            if not self.is_cancelled(record):
                Recorder.make_up_scores(record)
        self.revision += 1
        self.records_changed.emit()

    def delete(self, records: Iterable[Record]) -> None:
        doomed = set(records)
        for worker in (*self._workers, *self._queue):
            if worker.record in doomed:
                worker.stop()
        self._drop_unbegun()
        handover = self.handover
        handover.drafts = [record for record in handover.drafts if record not in doomed]
        handover.traces = []
        self.history.delete(doomed - handover.replaced)
        self.edited()

    def undo(self) -> None:
        self.history.undo()
        # A run can fail after it was deleted, and then there is nothing to bring back.
        going = {worker.record for worker in (*self._workers, *self._queue)}
        self.history.discard(
            [r for r in self.history.records if r.outcome is None and r not in going]
        )
        self.edited()

    def replace_history(self, records: Iterable[Record]) -> None:
        self.finish()
        live, self.history, self.handover = self.live, History(records), Handover()
        self.history.keep_within_budget()
        self.revision += 1
        self.set_live(live)

    def _steer(self, paused: bool, steps: int | None, act: Callable[[RunWorker], None]) -> None:
        self.paused = paused and self.busy
        if self._launch is not None:
            self._launch.steps = steps
        for worker in self._workers:
            act(worker)
        self.activity_changed.emit()

    def _drop_unbegun(self) -> bool:
        """Queued runs that were stopped have nothing to keep. False if there were none."""
        dropped = [worker for worker in self._queue if worker.stopping]
        for worker in dropped:
            self._queue.remove(worker)
            worker.deleteLater()
        if dropped:
            self.history.discard(worker.record for worker in dropped)
        return bool(dropped)

    def _make_way(self, launch: _Launch) -> None:
        self.handover.stop_awaiting()
        for worker in (*self._workers, *self._queue):
            if worker.record.pinned:
                worker.resume()
            else:
                worker.stop()

        def prepared(ready: list[ReadyRun]) -> None:
            launch.ready = ready
            self._launch_if_ready()

        def refused(message: str) -> None:
            if self._launch is launch:
                self._abandon_launch()
                self.failed.emit(message)

        self._builder.prepare(
            launch.plan,
            _at_once(len(launch.plan)),
            lambda: self._launch is not launch and not launch.live,
            prepared,
            refused,
        )

    def _abandon_launch(self) -> None:
        self._launch, self.paused = None, False
        dropped = not self._workers and self._drop_unbegun()
        self._admit()
        if self.handover.replaced or dropped:
            # Nothing takes their place after all, so they stay as stopped runs.
            self.handover.replaced = set()
            self.edited()
        self.activity_changed.emit()

    def _launch_if_ready(self) -> None:
        launch = self._launch
        if launch is None or launch.ready is None or any(w.stopping for w in self._workers):
            return
        self._drop_unbegun()
        self.history.discard(self.handover.take_replaced(self.history.records, launch.live))
        self.launching.emit()
        records = self.history.start(launch.ready)
        self._launch, self._started_together = None, len(records)
        for record in records:
            cancelled = partial(self.is_cancelled, record)
            worker = RunWorker(self, Recorder(record, len(records)), self.ends_levelled, cancelled)
            worker.set_rate(math.inf if launch.live else self.rate)
            worker.finished.connect(self._collect)
            worker.setting_up.connect(self.setting_up)
            self._queue.append(worker)
        self.handover.begin(records if launch.live else [])
        self._admit(launch.steps or 1, announce=True)
        self._timer.start(_GLIMPSE_MS if launch.live else _TICK_MS)
        self.activity_changed.emit()

    def _admit(self, steps: int = 1, announce: bool = False) -> None:
        """Start queued runs while there is room. During a pause they make `steps` and hold."""
        going = sum(not worker.record.pinned for worker in self._workers)
        room = 0 if self._launch else max(0, _at_once(self._started_together) - going)
        admitted = [worker for worker in self._queue if not worker.stopping][:room]
        self._queue = [worker for worker in self._queue if worker not in admitted]
        self._workers += admitted
        if announce:
            self.edited()  # before the first iteration, which the Inside panel may want to see
        for worker in admitted:
            if self.paused:
                worker.step(steps)
            worker.start()
        if admitted and not self._timer.isActive():
            self._timer.start(_TICK_MS)

    def _pull(self) -> None:
        changed, awaiting = False, self.phase is Phase.AWAITING_PICTURES
        for worker in self._workers:
            # A worker that has just ended is left to `_collect`, which takes all of its result.
            if (awaiting or not self.is_cancelled(worker.record)) and not worker.done:
                changed |= worker.recorder.publish()
        if awaiting:
            self._show_first_pictures_if_due()
        elif changed:
            self.progressed.emit()

    def _show_first_pictures_if_due(self) -> None:
        drafts = [worker for worker in self._workers if not worker.record.pinned]
        ready = [worker for worker in drafts if has_picture(worker.record)]
        self._timer.setInterval(_GLIMPSE_MS // 3)
        if self._launch is not None and len(self._workers) > QThread.idealThreadCount():
            for worker in ready:
                worker.stop()  # which leaves the cores to those that have none yet
        if self.handover.stop_awaiting(len(ready) == len(drafts)):
            self._timer.setInterval(_TICK_MS)
            if self._launch is not None:
                self._make_way(self._launch)
            self.progressed.emit()

    def _collect(self) -> None:
        done = [worker for worker in self._workers if worker.done]
        # Runs that were stopped together are taken together: showing one would slow the others.
        if not done or any(worker.stopping and not worker.done for worker in self._workers):
            return
        for worker in done:
            worker.wait()
            self._workers.remove(worker)
            self._take_result(worker)
            worker.deleteLater()
        self._admit()
        self.paused &= self.busy
        if not self._workers:
            self._timer.stop()
            if self.handover.phase is Phase.AWAITING_PICTURES:
                self._show_first_pictures_if_due()
        self.history.keep_within_budget()
        dropped = self._launch is None and self._drop_unbegun()
        if dropped or not all(self.is_cancelled(worker.record) for worker in done):
            self.edited()
        self.activity_changed.emit()
        self._launch_if_ready()

    def _take_result(self, worker: RunWorker) -> None:
        record = worker.record
        if worker.recorder.outcome is None:
            if worker.error is not None:
                self.failed.emit(f"{record.name} failed. {worker.error}")
            self.history.discard([record])
            return
        worker.recorder.publish()
        if not self.is_cancelled(record):
            self.ended.emit(record)


def _at_once(count: int) -> int:
    """One run for each core, so that Stop stays quick and memory bounded.

    In a comparison of a row or two, a whole row goes together even so, to be seen side by side.
    """
    cores = min(QThread.idealThreadCount(), _MOST_AT_ONCE)
    return min(count, max(cores, _ROW) if count <= 2 * _ROW else cores)
