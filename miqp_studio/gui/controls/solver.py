"""The controls for the methods. They are built from the registry, so a new solver just appears."""

from collections.abc import Mapping, Sequence

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QGridLayout, QWidget

from miqp_studio.gui.controls.numbers import (
    NumberField,
    RuleField,
    SliderField,
    SwitchField,
    log_stops,
)
from miqp_studio.gui.controls.sections import field_row
from miqp_studio.gui.kit.widgets import (
    STRETCH,
    check_box,
    column,
    holder,
    label,
    plain_tip,
    row,
    tool_button,
)
from miqp_studio.problems import ranges
from miqp_studio.problems.base import Problem, with_settings
from miqp_studio.problems.ranges import Range
from miqp_studio.problems.settings import SolverSettings
from miqp_studio.solvers.base import Parameter, Solver
from miqp_studio.solvers.input import SolverInput
from miqp_studio.solvers.registry import DEFAULT_METHODS, METHODS

_ALWAYS_LISTED = 4


class SolverControls(QWidget):
    changed = Signal()

    def __init__(self, methods: Sequence[type[Solver]]) -> None:
        super().__init__()
        self._methods = {method.name: method for method in methods}
        self.methods = tuple(methods)
        self._defaults: Mapping[str, SolverInput] = {}
        self.boxes = {
            method.name: check_box(
                method.label + " (extra)" * (not method.in_paper),
                method.summary,
                checked=method.name in DEFAULT_METHODS,
            )
            for method in methods
        }
        self.tau = RuleField(
            "Price τ",
            ranges.TAU,
            "What each entry of the support costs: a higher price gives a sparser answer.",
            log_stops(1e-5, 1e3),
        )
        self.parameters = {
            (method.name, parameter.key): _control(method, parameter)
            for method in methods
            for parameter in method.parameters
        }
        self.bound = RuleField(
            "Bound M",
            ranges.BOUND,
            "The largest size that an entry may have: too large is slow, too small is ruinous.",
            None,
        )
        self.max_iter = NumberField(
            ranges.MAX_ITER, "A run ends here at the latest.", SolverSettings.max_iter, 8
        )
        self.tol = NumberField(
            ranges.TOL,
            "A run ends once an iteration changes it by less than this; 0 runs every iteration.",
            SolverSettings.tol,
            8,
        )

        self.impatient = check_box(
            "End runs that level off",
            "End MDAL and YALL1 once their error has stayed flat for half of the run. Their "
            "published stop rules, which scripts use, can go on much longer.",
            checked=True,
        )
        self.more = tool_button("More methods", "Show every method, or only the usual ones.", True)
        self.more.setObjectName("fold")
        self.more.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)

        self._grid = QGridLayout()
        self._grid.setVerticalSpacing(3)
        self._listed: list[str] = []
        for box in self.boxes.values():
            box.setParent(self)
            box.clicked.connect(self._change)
        heading = row(label("Methods", "section"), STRETCH, self.more)
        self.setLayout(column(heading, self._grid, self.tau, *self.parameters.values(), spacing=4))
        limits = (field_row("Iteration limit", self.max_iter), field_row("Tolerance", self.tol))
        self.rare = holder(column(self.bound, *limits, self.impatient, spacing=4))
        self.more.toggled.connect(self._list_methods)
        self._list_methods()
        for control in (self.tau, self.bound, *self.parameters.values()):
            control.changed.connect(self._change)
        self.max_iter.edited.connect(self._change)
        self.tol.edited.connect(self._change)
        self._refresh()

    def solver(self, method: str) -> SolverSettings:
        values = {
            key: control.setting if isinstance(control, RuleField) else control.value
            for (owner, key), control in self.parameters.items()
            if owner == method
        }
        return SolverSettings(
            method,
            self.tau.setting,
            self.bound.setting,
            int(self.max_iter.value),
            self.tol.value,
            {key: value for key, value in values.items() if value is not None},
        )

    def solvers(self) -> tuple[SolverSettings, ...]:
        return tuple(self.solver(name) for name, box in self.boxes.items() if box.isChecked())

    def set_solvers(self, solvers: Sequence[SolverSettings]) -> None:
        """Tick just these methods. τ, M and the limits, which they share, come from the first."""
        by_name = {solver.method: solver for solver in reversed(solvers)}
        for name, box in self.boxes.items():
            box.setChecked(name in by_name)
        for name in by_name.keys() & self._methods.keys():
            for parameter in self._methods[name].parameters:
                value = by_name[name].parameters.get(parameter.key)
                control = self.parameters[name, parameter.key]
                if isinstance(control, RuleField):
                    control.set_setting(value)
                elif not callable(parameter.default):
                    control.set_value(parameter.default if value is None else value)
        if solvers:
            self.tau.set_setting(solvers[0].tau)
            self.bound.set_setting(solvers[0].bound)
            self.max_iter.set_value(solvers[0].max_iter)
            self.tol.set_value(solvers[0].tol)
        self._list_methods()
        self._refresh()

    def show_objections(self, problem: Problem) -> None:
        """Grey out the methods that cannot run. They keep their tick, for the next problem."""
        for name, box in self.boxes.items():
            objection = problem.objection(name)
            box.setEnabled(not objection)
            box.setToolTip(plain_tip(objection or self._methods[name].summary))
        self._refresh()

    def show_rules(self, defaults: Mapping[str, SolverInput]) -> None:
        self._defaults = defaults
        self._refresh()

    def _list_methods(self) -> None:
        """The first few and the ticked ones, or all."""
        everything = self.more.isChecked()
        self.more.setArrowType(Qt.ArrowType.DownArrow if everything else Qt.ArrowType.RightArrow)
        listed = [
            name
            for place, (name, box) in enumerate(self.boxes.items())
            if everything or place < _ALWAYS_LISTED or box.isChecked()
        ]
        if listed == self._listed:
            return
        self._listed = listed
        for name, box in self.boxes.items():
            self._grid.removeWidget(box)
            box.setVisible(name in listed)
        for place, name in enumerate(listed):
            self._grid.addWidget(self.boxes[name], *divmod(place, 2))

    def _change(self) -> None:
        self._refresh()
        self.changed.emit()

    def _refresh(self) -> None:
        ticked = [
            self._methods[name]
            for name, box in self.boxes.items()
            if box.isChecked() and box.isEnabled()
        ]
        self.tau.setVisible(any(method.uses_tau for method in ticked))
        self.bound.setVisible(any(method.uses_tau and method.uses_bound for method in ticked))
        for (name, _), control in self.parameters.items():
            control.setHidden(self._methods[name] not in ticked)
        defaults = self._defaults
        if not defaults:
            return
        ticked = [method for method in ticked if method.name in defaults]
        priced = [method.name for method in ticked if method.uses_tau] or DEFAULT_METHODS[:1]
        taus = [METHODS[name].automatic_tau(defaults[name]) for name in priced]
        self.tau.set_rule(taus[0])
        if self.tau.setting is None and len(set(taus)) > 1:
            self.tau.note.setText("by method")
        self.bound.set_rule(defaults[priced[0]].bound)
        for method in ticked:
            given = with_settings(defaults[method.name], self.solver(method.name))
            for parameter in method.parameters:
                control = self.parameters[method.name, parameter.key]
                if isinstance(control, RuleField) and callable(parameter.default):
                    control.set_rule(parameter.default(given))


def _control(method: type[Solver], parameter: Parameter) -> SliderField | SwitchField:
    caption = f"{method.label} {parameter.label[0].lower()}{parameter.label[1:]}"
    allowed = Range.of(parameter)
    if callable(parameter.default):
        return RuleField(caption, allowed, parameter.help, log_stops(0.01, 1000), relative=True)
    if parameter.integer and (parameter.low, parameter.high) == (0, 1):
        return SwitchField(f"{method.label}: {parameter.label}", parameter.help, parameter.default)
    wide = parameter.integer or parameter.low <= 0 or parameter.high > 1e5 * parameter.low
    stops = None if wide else log_stops(parameter.low, parameter.high)
    return SliderField(caption, allowed, parameter.help, parameter.default, stops)
