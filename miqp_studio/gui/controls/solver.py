"""The controls for the methods. They are built from the registry, so a new solver just appears."""

from collections.abc import Mapping, Sequence
from types import SimpleNamespace

import numpy as np
from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QCheckBox, QGridLayout, QWidget

from miqp_studio.gui.controls.numbers import (
    NumberField,
    RuleField,
    SliderField,
    SwitchField,
    log_stops,
)
from miqp_studio.gui.controls.sections import field_row
from miqp_studio.gui.controls.vary import VaryButton
from miqp_studio.gui.kit.widgets import (
    STRETCH,
    check_box,
    column,
    holder,
    label,
    plain_tip,
    row,
    set_role,
    tool_button,
)
from miqp_studio.problems import ranges
from miqp_studio.problems.base import Problem, with_settings
from miqp_studio.problems.ranges import Range
from miqp_studio.problems.settings import SolverSettings
from miqp_studio.runs.variation import RHO_FACTOR, Variation
from miqp_studio.solvers.advice import Forecast, Verdict
from miqp_studio.solvers.base import Parameter, Solver
from miqp_studio.solvers.input import SolverInput
from miqp_studio.solvers.registry import BUILT_IN, DEFAULT_METHODS

_ALWAYS_LISTED = 4
_LONGEST_CAPTION = 19


class SolverControls(QWidget):
    changed = Signal()
    vary_toggled = Signal(str, bool)
    refused = Signal(str)

    def __init__(self, methods: Sequence[type[Solver]]) -> None:
        super().__init__()
        self._methods: dict[str, type[Solver]] = {}
        self._defaults: Mapping[str, SolverInput] = {}
        self._forecasts: Mapping[str, Forecast] = {}
        self._variations: Sequence[Variation] = ()
        self._objections: object = None
        self.boxes: dict[str, QCheckBox] = {}
        self.parameters: dict[tuple[str, str], SliderField | SwitchField] = {}
        self.tau = RuleField(
            "Price τ",
            ranges.TAU,
            "What each entry of the support costs: a higher price gives a sparser answer.",
            log_stops(1e-5, 1e3),
        )
        self.forecast = label(role="note", wrap=True)
        self.forecast.setParent(self)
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

        self.ends_levelled = check_box(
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
        self._own = column(spacing=3)
        heading = row(label("Methods", "section"), STRETCH, self.more)
        self.setLayout(column(heading, self._grid, self.tau, self._own, spacing=4))
        limits = (field_row("Iteration limit", self.max_iter), field_row("Tolerance", self.tol))
        self.rare = holder(column(self.bound, *limits, self.ends_levelled, spacing=4))
        self.more.toggled.connect(self._list_methods)
        self._adopt(self.tau, "tau", "τ")
        self._adopt(self.bound, "bound", "M")
        for field in (self.max_iter, self.tol):
            field.edited.connect(self._change)
            field.refused.connect(self.refused)
        self.offer(methods)

    @property
    def methods(self) -> tuple[type[Solver], ...]:
        return tuple(self._methods.values())

    def offer(self, methods: Sequence[type[Solver]]) -> None:
        """A plug-in's new method comes ticked. One that was reloaded keeps what still fits."""
        kept = {name: self._values(name) for name in self._methods}
        ticked = {name: box.isChecked() for name, box in self.boxes.items()}
        for name in [name for name, method in self._methods.items() if method not in methods]:
            own = [self.parameters.pop(key) for key in list(self.parameters) if key[0] == name]
            for control in (self.boxes.pop(name), *own):
                control.hide()
                control.deleteLater()
        for method in (each for each in methods if each.name not in self.boxes):
            usual = method.name in DEFAULT_METHODS or method.name not in BUILT_IN
            self._add(method, ticked.get(method.name, usual), kept.get(method.name, {}))
        self._methods = {method.name: method for method in methods}
        self.boxes = {name: self.boxes[name] for name in self._methods}
        self._listed = []
        self._list_methods()
        self._refresh()

    def _add(self, method: type[Solver], ticked: bool, values: Mapping[str, float | None]) -> None:
        box = self.boxes[method.name] = check_box(method.label, method.summary, ticked)
        box.setText(_caption(method, method.label))
        box.setParent(self)
        box.clicked.connect(self._change)
        for parameter in method.parameters:
            control = self.parameters[method.name, parameter.key] = _control(method, parameter)
            value = values.get(parameter.key)
            if value is not None and parameter.low <= value <= parameter.high:
                control.set_value(round(value) if parameter.integer else value)
            relative = parameter.key == "rho" and callable(parameter.default)
            self._adopt(control, RHO_FACTOR if relative else parameter.key, parameter.label)
            self._own.addWidget(control)

    def _adopt(self, control: SliderField | SwitchField, name: str, title: str) -> None:
        control.changed.connect(self._change)
        if isinstance(control, SliderField):
            control.field.refused.connect(self.refused)
        if isinstance(control, SliderField) and not control.slider.isHidden():
            button = VaryButton(name, title)
            button.clicked.connect(lambda on: self.vary_toggled.emit(name, on))
            control.bottom.addWidget(button)

    def ticked(self) -> list[str]:
        return [name for name, box in self.boxes.items() if box.isChecked()]

    def _values(self, method: str) -> dict[str, float | None]:
        return {
            key: control.setting if isinstance(control, RuleField) else control.value
            for (owner, key), control in self.parameters.items()
            if owner == method
        }

    def solver(self, method: str) -> SolverSettings:
        return SolverSettings(
            method,
            self.tau.setting,
            self.bound.setting,
            int(self.max_iter.value),
            self.tol.value,
            self._values(method),
        )

    def solvers(self) -> tuple[SolverSettings, ...]:
        return tuple(map(self.solver, self.ticked()))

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
        sampling = problem.instrument and problem.instrument.sampling
        objections = {method: problem.objection(name) for name, method in self._methods.items()}
        if (sampling, objections) == self._objections:
            return  # as for most moves of a slider
        self._objections = sampling, objections
        for method, objection in objections.items():
            box = self.boxes[method.name]
            box.setEnabled(not objection)
            box.setText(_caption(method, method.label_for(sampling) if sampling else method.label))
            box.setToolTip(plain_tip(objection or method.summary))
        self._refresh()

    def show_rules(
        self, defaults: Mapping[str, SolverInput], forecasts: Mapping[str, Forecast]
    ) -> None:
        self._defaults, self._forecasts = defaults, forecasts
        self._refresh()

    def show_variations(self, variations: Sequence[Variation]) -> None:
        unchanged, self._variations = tuple(variations) == self._variations, tuple(variations)
        for button in self.findChildren(VaryButton):
            button.setChecked(any(each.name == button.name for each in variations))
        if not unchanged:
            self._refresh()

    def _list_methods(self) -> None:
        """The first few, the ticked ones and the plug-ins, or all."""
        everything = self.more.isChecked()
        self.more.setArrowType(Qt.ArrowType.DownArrow if everything else Qt.ArrowType.RightArrow)
        listed = [
            name
            for place, (name, box) in enumerate(self.boxes.items())
            if everything or place < _ALWAYS_LISTED or box.isChecked() or name not in BUILT_IN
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
        shared = {"tau": self.tau, "bound": self.bound}
        for key, field in shared.items():
            field.setVisible(any(method.setting(key) for method in ticked))
        for (name, _), control in self.parameters.items():
            control.setHidden(self._methods[name] not in ticked)
        known = [method for method in ticked if method.name in self._defaults]
        for key, field in shared.items():
            takers = [(m.setting(key), self._defaults[m.name]) for m in known]
            if rules := [setting.value_for(given) for setting, given in takers if setting]:
                field.set_rule(rules[0])
            if key == "tau" and field.setting is None and len(set(rules)) > 1:
                field.note.setText("by method")
        for method in known:
            given = with_settings(self._defaults[method.name], self.solver(method.name))
            for parameter in method.parameters:
                control = self.parameters[method.name, parameter.key]
                if isinstance(control, RuleField) and callable(parameter.default):
                    control.set_rule(parameter.default(given))
        self._show_forecast(next((m for m in known if m.name in self._forecasts), None))
        self._mark_varied_values()

    def _show_forecast(self, method: type[Solver] | None) -> None:
        """Shade τ and ρ where the method will fail, and say under ρ what it will do now."""
        sliders = {key: c.slider for key, c in self.parameters.items() if isinstance(c, RuleField)}
        own = sliders.pop((method.name, "rho"), None) if method else None
        for slider in sliders.values():
            slider.shade(())
        if method is None or own is None:
            self.tau.slider.shade(())
            self.forecast.hide()
            return
        verdict, now = self._forecasts[method.name].verdict, self.solver(method.name)
        # Hundreds of stops, each known to be valid, so they skip the settings' checks.
        trial = SimpleNamespace(**vars(now))

        def fails(tau: float | None, rho: float | None) -> bool:
            trial.tau, trial.parameters = tau, {} if rho is None else {"rho": rho}
            return verdict(trial).fails

        self.tau.slider.shade([fails(t, now.parameters.get("rho")) for t in self.tau.slider.stops])
        own.shade([fails(now.tau, rho) for rho in own.stops])
        said = verdict(now)
        if {"tau", RHO_FACTOR} & {each.name for each in self._variations}:
            said = Verdict(False, f"{method.label} fails in the shaded ranges")
        self.forecast.setText(
            said.line[:1].upper() + said.line[1:] if said.line[:1].isascii() else said.line
        )
        self.forecast.setToolTip(
            plain_tip(f"Predicted for {method.label}, without running it. It fails where shaded.")
        )
        set_role(self.forecast, "warning" if said.fails else "note")
        place = self._own.indexOf(self.parameters[method.name, "rho"]) + 1
        if self._own.indexOf(self.forecast) != place:
            self._own.insertWidget(place, self.forecast)
        self.forecast.show()

    def _mark_varied_values(self) -> None:
        values = {v.name: [x for x in v.values if x is not None] for v in self._variations}
        self.tau.slider.mark(values.get("tau", ()))
        for (_, key), control in self.parameters.items():
            if key == "rho" and isinstance(control, RuleField):
                control.slider.mark([control.rule * each for each in values.get(RHO_FACTOR, ())])
            elif isinstance(control, SliderField):
                control.slider.mark(values.get(key, ()))


def _caption(method: type[Solver], name: str) -> str:
    """Two stand abreast, so a long name goes without its mark, or by its last word."""
    marked = name + " (extra)" * (method.name in BUILT_IN and not method.in_paper)
    if len(marked) <= _LONGEST_CAPTION:
        return marked.replace("&", "&&")
    last = name.rpartition(" ")[2].capitalize()
    fitting = (each for each in (name, last) if len(each) <= _LONGEST_CAPTION)
    return next(fitting, f"{name[: _LONGEST_CAPTION - 1]}…").replace("&", "&&")


def _control(method: type[Solver], parameter: Parameter) -> SliderField | SwitchField:
    caption = f"{method.label} {parameter.label[0].lower()}{parameter.label[1:]}"
    allowed = Range.of(parameter)
    if callable(parameter.default):
        return RuleField(caption, allowed, parameter.help, log_stops(0.01, 1000), relative=True)
    if parameter.integer and (parameter.low, parameter.high) == (0, 1):
        return SwitchField(f"{method.label}: {parameter.label}", parameter.help, parameter.default)
    return SliderField(caption, allowed, parameter.help, parameter.default, _stops(parameter))


def _stops(parameter: Parameter) -> Sequence[float] | None:
    """None for a range too wide to slide over."""
    low, high, logarithmic = parameter.low, parameter.high, parameter.logarithmic
    if logarithmic is None and (parameter.integer or low <= 0 or high > 1e5 * low):
        return None
    stops = np.linspace(low, high, 101) if logarithmic is False else np.geomspace(low, high, 81)
    return sorted({round(x) if parameter.integer else float(f"{x:.3g}") for x in stops.tolist()})
