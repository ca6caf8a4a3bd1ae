"""Getting the snapshots of one run: from its thread while it goes on, and else by replaying it."""

from collections import deque
from collections.abc import Collection
from contextlib import suppress
from weakref import WeakKeyDictionary

from PySide6.QtCore import QObject, QTimer, Signal

from miqp_studio.gui.running.background import Background, report
from miqp_studio.gui.running.manager import RunManager
from miqp_studio.interruption import Interrupted, watching
from miqp_studio.runs.inside.probe import Probe
from miqp_studio.runs.inside.replay import replay
from miqp_studio.runs.inside.snapshot import Snapshot
from miqp_studio.solvers.registry import solver_class
from miqp_studio.studies.record import Record, replay_stops

_TICK_MS = 100
_RUNS_KEPT = 3
_LIVE_SNAPSHOTS_KEPT = 40


class _Replay:
    def __init__(self, record: Record, stops: Collection[int]) -> None:
        self.record, self.stops = record, frozenset(stops)
        self.made: deque[tuple[int, Snapshot]] = deque()
        self.cancelled = False
        self.reached = 0

    def run(self) -> None:
        def interrupted() -> bool:
            return self.cancelled

        with suppress(Interrupted), watching(interrupted):
            for each in replay(self.record.problem, self.record.solver, self.stops, interrupted):
                self.made.append(each)


class Feed(QObject):
    changed = Signal()

    def __init__(self, parent: QObject, runs: RunManager) -> None:
        super().__init__(parent)
        self.record: Record | None = None
        self.failure = ""
        self._runs = runs
        self._kept: WeakKeyDictionary[Record, dict[int, Snapshot]] = WeakKeyDictionary()
        self._snapshots: dict[int, Snapshot] = {}
        self._probe: Probe | None = None
        self._replay: _Replay | None = None
        self._thread = Background(self)
        self._timer = QTimer(self, interval=_TICK_MS)
        self._timer.timeout.connect(self._tick)

    @property
    def replaying(self) -> bool:
        return self._replay is not None

    @property
    def reached(self) -> int:
        return self._replay.reached if self._replay else 0

    def follow(self, record: Record | None) -> None:
        """With None, nothing is looked at and nothing is spent."""
        if record is not self.record:
            self._cancel()
            self.record, self.failure = record, ""
            self._snapshots = {} if record is None else self._kept.pop(record, {})
            if record is not None:
                self._kept[record] = self._snapshots
                for old in list(self._kept)[:-_RUNS_KEPT]:
                    del self._kept[old]
            self._probe = Probe() if record is not None and record.outcome is None else None
            self._runs.look_inside(record, self._probe)
        self._collect()
        self._replay_what_is_missing()
        going = record is not None and record.outcome is None
        if not going and not self.replaying:
            self._timer.stop()
        elif not self._timer.isActive():
            self._timer.start()

    def at(self, iteration: int | None) -> tuple[Snapshot | None, bool]:
        """The last snapshot not after `iteration`, or the newest; and whether it is that one."""
        stops = [stop for stop in self._snapshots if iteration is None or stop <= iteration]
        stop = max(stops, default=0)
        return self._snapshots.get(stop), iteration in (stop, None)

    def shut_down(self) -> None:
        self.follow(None)
        self._thread.shut_down()

    def _tick(self) -> None:
        self.follow(self.record)
        self.changed.emit()

    def _collect(self) -> None:
        snapshots, probe, again = self._snapshots, self._probe, self._replay
        if probe is not None:
            if fresh := probe.collect():
                snapshots.update((snapshot.iteration, snapshot) for snapshot in fresh)
                for stop in sorted(snapshots)[:-_LIVE_SNAPSHOTS_KEPT]:
                    del snapshots[stop]
            if probe.failure is not None and not self.failure:
                self.failure = report(probe.failure)
        while again is not None and again.made:
            again.reached, snapshot = again.made.popleft()
            snapshots[again.reached] = snapshot

    def _replay_what_is_missing(self) -> None:
        record = self.record
        if record is None or self.failure or self._runs.is_cancelled(record):
            self._cancel()
            return
        held = self._runs.held_at(record)
        # The run's thread makes its snapshot before it is held.
        self._collect()
        stops = replay_stops([record]) if held is None else [held]
        missing = {stop for stop in stops if stop and stop not in self._snapshots}
        explanation = solver_class(record.solver.method).explanation
        repeatable = explanation is None or explanation.repeatable
        if not missing or not repeatable or record.problem.objection(record.solver.method):
            self._cancel()
        elif self._replay is None or not missing <= self._replay.stops:
            self._cancel()
            again = self._replay = _Replay(record, missing)
            self._thread.submit(
                "", again.run, lambda _: self._tick(), lambda why: self._fail(again, why)
            )

    def _fail(self, again: _Replay, message: str) -> None:
        if again is self._replay:
            self._replay, self.failure = None, message
            self._tick()

    def _cancel(self) -> None:
        if self._replay is not None:
            self._replay.cancelled, self._replay = True, None
