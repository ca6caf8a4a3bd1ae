"""Keeping the problem up with the controls, off the GUI thread."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TypeAlias

from PySide6.QtCore import QObject, QTimer, Signal

from miqp_studio.gui.running.background import Background
from miqp_studio.instruments.registry import INSTRUMENTS
from miqp_studio.interruption import listening, watching
from miqp_studio.problems.base import Problem
from miqp_studio.problems.building import ProblemSettings, Source
from miqp_studio.runs.plan import PlannedRun, ProblemCache, ReadyRun
from miqp_studio.runs.prediction import forecast
from miqp_studio.solvers.advice import Forecast
from miqp_studio.solvers.input import SolverInput
from miqp_studio.solvers.registry import METHODS

Defaults: TypeAlias = Mapping[str, SolverInput]
"""For each method that can run, its input with every setting left to its rule."""

# The pictures follow a slider at once; the rules for τ, ρ and M wait until it rests for this long.
_REST_MS = 120


class ProblemBuilder(QObject):
    problem_changed = Signal()
    defaults_changed = Signal()
    setting_up = Signal(str)
    """A slow step has begun, or with no text, all have ended."""
    refused = Signal(str)
    """The latest settings cannot be used; `problem` still holds the last ones that could."""

    def __init__(self, parent: QObject, ticked: Callable[[], Collection[str]]) -> None:
        super().__init__(parent)
        self._ticked = ticked
        self.forecasts: Mapping[str, Forecast] = {}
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
        wanted, ticked = self.wanted, self._ticked()
        assert wanted is not None

        def build() -> tuple[Defaults, Mapping[str, Forecast]]:
            problem = self._cache.problem(*wanted)
            # A scan's rules can wait for its coil maps, so only the ticked methods' are made.
            asked = [name for name in METHODS if problem.simulated or name in ticked]
            # Nobody waits for the rules of settings that have since changed.
            with self._slow_work(lambda: key == "rules" and self.wanted is not wanted):
                defaults = {m: problem.default_input(m) for m in asked if not problem.objection(m)}
                forecasts = {method: forecast(problem, method) for method in defaults}
            return defaults, {method: each for method, each in forecasts.items() if each}

        def built(found: tuple[Defaults, Mapping[str, Forecast]]) -> None:
            self.defaults, self.forecasts = found
            self.defaults_changed.emit()
            use(self.defaults)

        self._thread.submit(key, build, built, self._refuser(wanted))

    def cover_ticked(self) -> None:
        """Work out the rules of a method that has just been ticked, if they are missing."""
        problem = self.problem
        missing = (method for method in self._ticked() if method not in self.defaults)
        if problem is not None and not all(map(problem.objection, missing)):
            self._rest.start()

    def refresh(self) -> None:
        """After plug-ins have loaded, which may bring new methods or replace the instrument."""
        problem, self.defaults = self.problem, {}
        if self.wanted is None or problem is None:
            return
        made_by = problem.instrument
        if (
            made_by
            and problem.simulated
            and INSTRUMENTS.get(made_by.name, type(made_by)) is not type(made_by)
        ):
            self._cache = ProblemCache()
        self.request(*self.wanted)

    def prepare(
        self,
        plan: Sequence[PlannedRun],
        at_once: int,
        unwanted: Callable[[], bool],
        on_done: Callable[[list[ReadyRun]], None],
        on_error: Callable[[str], None],
    ) -> None:
        def job() -> list[ReadyRun]:
            with self._slow_work(unwanted):
                return self._cache.prepare(plan, at_once)

        self._thread.submit("plan", job, on_done, on_error)

    def shut_down(self) -> None:
        self._rest.stop()
        self._thread.shut_down()

    def _refuser(self, wanted: object) -> Callable[[str], None]:
        return lambda message: self.refused.emit(message) if self.wanted is wanted else None

    @contextmanager
    def _slow_work(self, unwanted: Callable[[], bool]) -> Iterator[None]:
        steps = []

        def report(step: str) -> None:
            steps.append(step)
            self.setting_up.emit(step)

        try:
            with watching(unwanted), listening(report):
                yield
        finally:
            if steps:
                self.setting_up.emit("")
