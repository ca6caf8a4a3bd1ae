"""A side bar, and the runs that it describes. Tabs that share one need not know each other."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, Generic, Protocol, TypeVar, cast

from PySide6.QtCore import QObject, QTimer, Signal
from PySide6.QtWidgets import QWidget

from miqp_studio.errors import InputError
from miqp_studio.gui.controls.numbers import NumberField
from miqp_studio.gui.controls.sections import Fold, Sidebar
from miqp_studio.gui.controls.solver import SolverControls
from miqp_studio.gui.controls.vary import VaryControls
from miqp_studio.gui.running.problem_builder import Defaults, ProblemBuilder
from miqp_studio.problems.base import Problem
from miqp_studio.problems.building import ProblemSettings, Source
from miqp_studio.problems.settings import SolverSettings
from miqp_studio.runs.plan import PlannedRun
from miqp_studio.runs.proposals import propose, variable_settings
from miqp_studio.runs.variation import Variation, value_of, varied_plan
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
    varied = Signal()
    """The user asked for the runs of a Vary."""
    failed = Signal(str)

    def __init__(
        self, parent: QObject, controls: C, methods: Sequence[type[Solver]], source: Source = None
    ) -> None:
        super().__init__(parent)
        self.source = source
        self.controls: C = controls
        self.solver_controls = solver = SolverControls(methods)
        self.vary_controls = vary = VaryControls(self._variable)
        self.fold = Fold("More settings", controls.rare, solver.rare)
        self.sidebar = Sidebar(cast(QWidget, controls), solver, vary, self.fold)
        self.builder = builder = ProblemBuilder(self, solver.ticked)
        self._overridden: dict[str, dict[str, Any]] = {}
        """What the varied settings' own controls said when the Vary began."""

        controls.changed.connect(self._change_problem)
        solver.changed.connect(self._change_solvers)
        solver.vary_toggled.connect(self._toggle_vary)
        vary.wanted.connect(self.vary)
        vary.retyped.connect(self._start_varying)
        vary.ended.connect(lambda name: self._toggle_vary(name, False))
        solver.refused.connect(self.failed)
        vary.refused.connect(self.failed)
        for part in (cast(QWidget, controls), controls.rare):
            for field in part.findChildren(NumberField):
                field.refused.connect(self.failed)
        builder.problem_changed.connect(self._show_problem)
        builder.defaults_changed.connect(self._show_defaults)
        builder.refused.connect(self._take_back)
        self.fold.button.clicked.connect(lambda: self._reveal(self.fold))
        builder.request(source, controls.settings())
        self.set_variations(())

    @property
    def variations(self) -> tuple[Variation, ...]:
        return self.vary_controls.variations

    def set_up(
        self,
        source: Source,
        settings: ProblemSettings,
        solvers: Sequence[SolverSettings],
        ready: Problem | None = None,
        variations: Sequence[Variation] = (),
    ) -> None:
        """Set every control, without starting a run. `ready` is their problem, if it is built."""
        self.source = source
        self.controls.set_settings(settings)
        self.solver_controls.set_solvers(solvers)
        self.builder.request(source, settings, ready)
        self.set_variations(self._still_possible(variations))
        if self.variations:
            self._reveal(self.vary_controls)

    def offer(self, methods: Sequence[type[Solver]]) -> None:
        self.solver_controls.offer(methods)
        self.builder.refresh()
        self.set_variations(self._still_possible(self.variations))

    def set_variations(self, variations: Sequence[Variation]) -> None:
        """Without starting their runs."""
        settings, solvers = self._chosen()
        self.vary_controls.show_variations(variations)
        self.solver_controls.show_variations(variations)
        self._overridden = {v.name: value_of(v.name, settings, solvers) for v in variations}

    def vary(self, name: str, join: bool = False) -> None:
        """Run proposed values of a setting. With `join`, as a grid with the one in hand."""

        def start(defaults: Defaults) -> None:
            solvers, problem = self.solver_controls.solvers(), self.builder.problem
            if problem is None or name not in self._variable():
                self.set_variations(self.variations)
                return
            kept = [each for each in self.variations if join and each.name != name][-1:]
            proposed = propose(name, problem, solvers, defaults, self.builder.forecasts)
            # The one in hand goes on running along the rows.
            self._start_varying((proposed, *kept))

        self.builder.with_defaults(start, key="vary")

    def plan(self) -> list[PlannedRun]:
        return varied_plan(self.source, *self._chosen(), self.variations)

    def _chosen(self) -> tuple[ProblemSettings, tuple[SolverSettings, ...]]:
        return self.controls.settings(), self.solver_controls.solvers()

    def _toggle_vary(self, name: str, on: bool) -> None:
        if on:
            self.vary(name)
        else:
            self.set_variations([each for each in self.variations if each.name != name])

    def _start_varying(self, variations: Sequence[Variation]) -> None:
        try:
            varied_plan(self.source, *self._chosen(), variations)
        except InputError as error:
            self.failed.emit(str(error))
            self.set_variations(self.variations)
            return
        self.set_variations(variations)
        self._reveal(self.vary_controls)
        self.varied.emit()

    def _still_possible(self, variations: Sequence[Variation]) -> list[Variation]:
        kept: list[Variation] = []
        for variation in variations:
            # After a change of instrument or of methods, some of them no longer apply.
            with suppress(InputError):
                varied_plan(self.source, *self._chosen(), [*kept, variation])
                kept.append(variation)
        return kept

    def _variable(self) -> dict[str, str]:
        return variable_settings(*self._chosen(), self.builder.problem)

    def _follow_edit(self) -> None:
        """Whoever moves a varied setting's own control wants that one value."""
        if not self.variations:
            self.edited.emit()
            return
        settings, solvers = self._chosen()

        def is_untouched(name: str) -> bool:
            before, now = self._overridden[name], value_of(name, settings, solvers)
            return all(now[owner] == before[owner] for owner in now.keys() & before.keys())

        untouched = [each for each in self.variations if is_untouched(each.name)]
        self.set_variations(self._still_possible(untouched))
        self.edited.emit()

    def _change_solvers(self) -> None:
        self.builder.cover_ticked()
        self._follow_edit()

    def _change_problem(self) -> None:
        try:
            self.builder.request(self.source, self.controls.settings())
        except InputError as error:
            self._take_back(str(error))
        else:
            self._follow_edit()

    def _take_back(self, message: str) -> None:
        """Return the controls to the last settings that worked."""
        self.failed.emit(message)
        if (problem := self.builder.problem) is not None:
            self.source = problem.source
            self.controls.set_settings(problem.settings)
            self.set_variations(self._still_possible(self.variations))
            if self.builder.wanted != (self.source, problem.settings):
                self.builder.request(self.source, problem.settings)

    def _show_problem(self) -> None:
        if (problem := self.builder.problem) is not None:
            self.controls.show_problem(problem)
            self.solver_controls.show_objections(problem)

    def _show_defaults(self) -> None:
        self.solver_controls.show_rules(self.builder.defaults, self.builder.forecasts)

    def _reveal(self, part: QWidget) -> None:
        # Once the side bar has been laid out again.
        QTimer.singleShot(30, self, lambda: self.sidebar.ensureWidgetVisible(part, 0, 8))
