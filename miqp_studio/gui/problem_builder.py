"""Keeping the subject and the problem up with the controls, off the GUI thread."""

from collections.abc import Callable, Sequence

from PySide6.QtCore import QObject, QTimer, Signal

from miqp_studio.gui.background import Background
from miqp_studio.images import Picture
from miqp_studio.runs.plan import PlannedRun, ProblemCache, ReadyRun
from miqp_studio.runs.problem import Problem
from miqp_studio.runs.subject import ProblemSettings, Subject

# The pictures follow a slider at once; the measurements wait until it rests for this long.
_REST_MS = 120


class ProblemBuilder(QObject):
    subject_changed = Signal()
    problem_changed = Signal()
    refused = Signal(str)
    """The latest settings cannot be used; `subject` still holds the last ones that could."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.subject: Subject | None = None
        self.problem: Problem | None = None
        self.wanted: tuple[Picture | None, ProblemSettings] | None = None
        self._cache = ProblemCache()
        self._thread = Background(self)
        self._rest = QTimer(self, singleShot=True, interval=_REST_MS)
        self._rest.timeout.connect(lambda: self.with_problem(lambda _: None, key="rules"))

    @property
    def busy(self) -> bool:
        return self._thread.busy or self._rest.isActive()

    def request(self, picture: Picture | None, settings: ProblemSettings) -> None:
        self.wanted = wanted = (picture, settings)
        self._rest.stop()

        def built(subject: Subject) -> None:
            self.subject = subject
            if self.wanted is wanted:
                self._rest.start()
            self.subject_changed.emit()

        self._thread.submit(
            "subject", lambda: self._cache.subject(*wanted), built, self._refuser(wanted)
        )

    def offer(self, subject: Subject) -> None:
        """Take the subject of the latest request from a caller who has already built it."""
        self.subject = subject
        self.subject_changed.emit()

    def with_problem(self, use: Callable[[Problem], object], key: str = "use") -> None:
        """Call `use` with the problem of the latest settings."""
        wanted = self.wanted
        assert wanted is not None

        def built(problem: Problem) -> None:
            self.problem = problem
            self.problem_changed.emit()
            use(problem)

        self._thread.submit(key, lambda: self._cache.problem(*wanted), built, self._refuser(wanted))

    def prepare(
        self,
        plan: Sequence[PlannedRun],
        on_done: Callable[[list[ReadyRun]], None],
        on_error: Callable[[str], None],
    ) -> None:
        self._thread.submit("plan", lambda: self._cache.prepare(plan), on_done, on_error)

    def shut_down(self) -> None:
        self._rest.stop()
        self._thread.shut_down()

    def _refuser(self, wanted: object) -> Callable[[str], None]:
        return lambda message: self.refused.emit(message) if self.wanted is wanted else None
