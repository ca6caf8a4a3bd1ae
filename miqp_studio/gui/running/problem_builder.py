"""Keeping the problem up with the controls, off the GUI thread."""

from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

from PySide6.QtCore import QObject, QTimer, Signal

from miqp_studio.gui.running.background import Background
from miqp_studio.interruption import watching
from miqp_studio.problems.base import Problem
from miqp_studio.problems.building import ProblemSettings, Source
from miqp_studio.runs.plan import PlannedRun, ProblemCache, ReadyRun
from miqp_studio.solvers.input import SolverInput
from miqp_studio.solvers.registry import METHODS

Defaults: TypeAlias = Mapping[str, SolverInput]
"""For each method that can run, its input with every setting left to its rule."""

# The pictures follow a slider at once; the rules for τ, ρ and M wait until it rests for this long.
_REST_MS = 120


class ProblemBuilder(QObject):
    problem_changed = Signal()
    defaults_changed = Signal()
    refused = Signal(str)
    """The latest settings cannot be used; `problem` still holds the last ones that could."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.problem: Problem | None = None
        self.defaults: Defaults = {}
        self.wanted: tuple[Source, ProblemSettings] | None = None
        self._cache = ProblemCache()
        self._thread = Background(self)
        self._rest = QTimer(self, singleShot=True, interval=_REST_MS)
        self._rest.timeout.connect(lambda: self.with_defaults(lambda _: None, key="rules"))

    @property
    def busy(self) -> bool:
        return self._thread.busy or self._rest.isActive()

    def request(
        self, source: Source, settings: ProblemSettings, ready: Problem | None = None
    ) -> None:
        """`ready` is the problem of these settings, from a caller who has it already."""
        self.wanted = wanted = (source, settings)
        self._rest.stop()

        def build() -> Problem:
            if ready is not None:
                self._cache.keep(ready)
            problem = self._cache.problem(*wanted)
            if problem.truth is not None:
                problem.truth.ceiling  # noqa: B018 - a transform, which the GUI thread is spared
            return problem

        def built(problem: Problem) -> None:
            self.problem = problem
            if self.wanted is wanted:
                self._rest.start()
            self.problem_changed.emit()

        self._thread.submit("problem", build, built, self._refuser(wanted))
        if ready is not None:
            built(ready)

    def with_defaults(self, use: Callable[[Defaults], object], key: str = "use") -> None:
        """Call `use` with the defaults of the latest settings."""
        wanted = self.wanted
        assert wanted is not None

        def build() -> Defaults:
            problem = self._cache.problem(*wanted)
            suited = (method for method in METHODS if not problem.objection(method))
            # Nobody waits for the rules of settings that have since changed.
            with watching(lambda: key == "rules" and self.wanted is not wanted):
                return {method: problem.default_input(method) for method in suited}

        def built(defaults: Defaults) -> None:
            self.defaults = defaults
            self.defaults_changed.emit()
            use(defaults)

        self._thread.submit(key, build, built, self._refuser(wanted))

    def prepare(
        self,
        plan: Sequence[PlannedRun],
        on_done: Callable[[list[ReadyRun]], None],
        on_error: Callable[[str], None],
    ) -> None:
        self._thread.submit("plan", lambda: self._cache.prepare(plan, len(plan)), on_done, on_error)

    def shut_down(self) -> None:
        self._rest.stop()
        self._thread.shut_down()

    def _refuser(self, wanted: object) -> Callable[[str], None]:
        return lambda message: self.refused.emit(message) if self.wanted is wanted else None
