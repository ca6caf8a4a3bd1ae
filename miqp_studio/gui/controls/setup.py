"""A side bar, and the problem that it describes. Tabs that share one need not know each other."""

from collections.abc import Sequence
from typing import Any, Generic, Protocol, TypeVar, cast

from PySide6.QtCore import QObject, QTimer, Signal
from PySide6.QtWidgets import QWidget

from miqp_studio.errors import InputError
from miqp_studio.gui.controls.numbers import NumberField
from miqp_studio.gui.controls.sections import Fold, Sidebar
from miqp_studio.gui.controls.solver import SolverControls
from miqp_studio.gui.running.problem_builder import ProblemBuilder
from miqp_studio.problems.base import Problem
from miqp_studio.problems.building import ProblemSettings, Source
from miqp_studio.problems.settings import SolverSettings
from miqp_studio.runs.plan import PlannedRun
from miqp_studio.solvers.base import Solver


class ProblemControls(Protocol):
    rare: QWidget

    @property
    def changed(self) -> Any: ...
    def settings(self) -> ProblemSettings: ...
    def set_settings(self, settings: Any) -> None: ...
    def show_problem(self, problem: Any) -> None: ...


C = TypeVar("C", bound=ProblemControls)


class Setup(QObject, Generic[C]):
    edited = Signal()
    """The user changed a setting, of the problem or of a method."""
    failed = Signal(str)

    def __init__(
        self, parent: QObject, controls: C, methods: Sequence[type[Solver]], source: Source = None
    ) -> None:
        super().__init__(parent)
        self.source = source
        self.controls: C = controls
        self.solver_controls = SolverControls(methods)
        self.fold = Fold("More settings", controls.rare, self.solver_controls.rare)
        self.sidebar = Sidebar(cast(QWidget, controls), self.solver_controls, self.fold)
        self.builder = builder = ProblemBuilder(self)

        controls.changed.connect(self._change_problem)
        self.solver_controls.changed.connect(self.edited)
        for field in self.sidebar.findChildren(NumberField):
            field.refused.connect(self.failed)
        builder.problem_changed.connect(self._show_problem)
        builder.defaults_changed.connect(self._show_defaults)
        builder.refused.connect(self._take_back)
        self.fold.button.clicked.connect(self._reveal_fold)
        builder.request(source, controls.settings())

    def set_up(
        self,
        source: Source,
        settings: ProblemSettings,
        solvers: Sequence[SolverSettings],
        ready: Problem | None = None,
    ) -> None:
        """Set every control, without starting a run. `ready` is their problem, if it is built."""
        self.source = source
        self.controls.set_settings(settings)
        self.solver_controls.set_solvers(solvers)
        self.builder.request(source, settings, ready)

    def plan(self) -> list[PlannedRun]:
        settings = self.controls.settings()
        return [PlannedRun(self.source, settings, each) for each in self.solver_controls.solvers()]

    def _change_problem(self) -> None:
        try:
            self.builder.request(self.source, self.controls.settings())
        except InputError as error:
            self._take_back(str(error))
        else:
            self.edited.emit()

    def _take_back(self, message: str) -> None:
        """Return the controls to the last settings that worked."""
        self.failed.emit(message)
        if (problem := self.builder.problem) is not None:
            self.source = problem.source
            self.controls.set_settings(problem.settings)
            if self.builder.wanted != (self.source, problem.settings):
                self.builder.request(self.source, problem.settings)

    def _show_problem(self) -> None:
        if (problem := self.builder.problem) is not None:
            self.controls.show_problem(problem)
            self.solver_controls.show_objections(problem)

    def _show_defaults(self) -> None:
        self.solver_controls.show_rules(self.builder.defaults)

    def _reveal_fold(self) -> None:
        bar = self.sidebar.verticalScrollBar()
        # Once the side bar has been laid out again.
        QTimer.singleShot(30, self, lambda: bar.setValue(bar.maximum()))
