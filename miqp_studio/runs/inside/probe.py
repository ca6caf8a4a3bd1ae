"""Snapshots of a run while it goes on."""

import time
from collections.abc import Callable

from miqp_studio.runs.inside.lens import Lens
from miqp_studio.runs.inside.snapshot import Snapshot
from miqp_studio.runs.run import Run

# Snapshots may take one part in this many of the solver's time.
_SHARE = 5


class Probe:
    """The run's thread calls `before` and `after` around each iteration; the viewer, `collect`.

    It makes the next snapshot only when the last has been collected.
    """

    def __init__(self) -> None:
        self.failure: Exception | None = None
        """A fault in a method's views ends the looking, but not the run."""
        self._lens: Lens | None = None
        self._take: Callable[[], Snapshot] | None = None
        self._made: list[Snapshot] = []
        self._cost = self._not_before = 0.0

    def before(self, run: Run, insist: bool = False) -> None:
        """`insist` is for an iteration after which the run will be held."""
        solver = run.solver.representative
        due = insist or (not self._made and time.monotonic() >= self._not_before)
        if not due or solver.ending is not None or self.failure is not None:
            return
        started = time.thread_time()
        try:
            if self._lens is None:
                self._lens = Lens(run.problem, solver)
            self._take = self._lens.open()
        except Exception as error:
            self.failure = error
        self._cost = time.thread_time() - started

    def after(self) -> bool:
        """Whether this iteration was watched."""
        take, self._take = self._take, None
        if take is None:
            return False
        started = time.thread_time()
        try:
            self._made.append(take())
        except Exception as error:
            self.failure = error
        self._not_before = time.monotonic() + _SHARE * (self._cost + time.thread_time() - started)
        return True

    def collect(self) -> list[Snapshot]:
        return [self._made.pop(0) for _ in range(len(self._made))]
