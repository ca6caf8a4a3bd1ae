"""Varying one or two settings: which can be varied, and the runs that their values make."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from itertools import product
from typing import Any

from miqp_studio.errors import InputError
from miqp_studio.instruments.masks import OwnMask, mask_or_file
from miqp_studio.plugins.methods import Imported
from miqp_studio.problems.building import ProblemSettings, Source
from miqp_studio.problems.ranges import Range, parse_number
from miqp_studio.problems.settings import SignalSettings, SolverSettings
from miqp_studio.runs.plan import PlannedRun
from miqp_studio.solvers.registry import solver_class

MOST_RUNS = 100
RHO_FACTOR = "rho_factor"
"""ρ over the paper's rule, which differs by method and with τ."""

_FACTOR = Range("ρ over its rule", 1e-9, 1e12)
_WORDS = {"none": None, "auto": None, "true": True, "yes": True, "false": False, "no": False}
_NAMED = ("mask", "wavelet", "instrument", "matrix")


@dataclass(frozen=True)
class Variation:
    name: str
    """A field of the problem's or the solver's settings, a method's parameter, or `RHO_FACTOR`."""
    values: tuple[Any, ...]

    @property
    def text(self) -> str:
        """The values as `read_variation` takes them."""
        return ", ".join(map(self._spelt, self.values))

    def _spelt(self, value: Any) -> str:
        if value is None:
            return "none" if self.name in ("snr", "mask") else "auto"
        if isinstance(value, bool):
            return "yes" if value else "no"
        if isinstance(value, OwnMask):
            return value.source or value.name
        return value if isinstance(value, str) else f"{value:.12g}"


def read_variation(name: str, text: str) -> Variation:
    """`text` lists the values between commas, or between semicolons if it has decimal commas."""
    name = name.strip().removeprefix("--").replace("-", "_")
    words = [word.strip() for word in text.split(";" if ";" in text else ",")]
    if not any(words):
        raise InputError(f"Give the values of {_spelt(name)} to try, such as 0.1, 1, 10.")
    return Variation(name, tuple(dict.fromkeys(_value(name, word) for word in words if word)))


def settings_of(method: str) -> list[str]:
    """The names of the method's settings that have an effect on it."""
    solver = solver_class(method)
    has_rule = (rho := solver.setting("rho")) is not None and callable(rho.default)
    limits = ["max_iter", "tol"] * (solver is not Imported)
    return [*(each.key for each in solver.settings), *[RHO_FACTOR] * has_rule, *limits]


def value_of(
    name: str, settings: ProblemSettings, solvers: Sequence[SolverSettings]
) -> dict[str, Any]:
    """What a setting is without any Vary: for each method that has it, or under "" for all."""
    if name in names_of(settings):
        return {"": getattr(settings, name)}
    key = "rho" if name == RHO_FACTOR else name
    return {
        each.method: getattr(each, key) if key in names_of(each) else each.parameters.get(key)
        for each in solvers
    }


def varied_plan(
    source: Source,
    settings: ProblemSettings,
    solvers: Sequence[SolverSettings],
    variations: Sequence[Variation] = (),
) -> list[PlannedRun]:
    """Each method in turn, with the first variation going slowest.

    A method that lacks a setting runs once for all of its values, and stands outside the grid.
    """
    _check_names(settings, solvers, variations)
    taken = [[each for each in variations if _takes(settings, s, each.name)] for s in solvers]
    count = sum(math.prod(len(each.values) for each in own) for own in taken)
    if count > MOST_RUNS:
        raise InputError(
            f"That would be {count:,} runs, and at most {MOST_RUNS} can stand side by side. "
            "Use fewer values, or a map: `miqp-studio sweep`, or the Map tab."
        )
    plan, row = [], 0
    for solver, own in zip(solvers, taken, strict=True):
        in_grid = bool(own) and own[-1] is variations[-1]
        for index, values in enumerate(product(*(each.values for each in own))):
            row += in_grid and index % len(own[-1].values) == 0
            run = PlannedRun(source, settings, solver, row=row * in_grid)
            changes = dict(zip((each.name for each in own), values, strict=True))
            # The instrument decides which of the other settings apply.
            for name in sorted(changes, key=lambda name: name != "instrument"):
                run = _changed(run, name, changes[name])
            plan.append(run)
    return plan


def _check_names(
    settings: ProblemSettings, solvers: Sequence[SolverSettings], variations: Sequence[Variation]
) -> None:
    names = [variation.name for variation in variations]
    if len(names) > 2:
        raise InputError(f"Vary one setting, or two for a grid, not {len(names)}.")
    if len({"rho" if name == RHO_FACTOR else name for name in names}) < len(names):
        raise InputError(f"{_spelt(names[0])} is varied twice. Put all its values in one list.")
    known = [*names_of(settings), *(name for s in solvers for name in settings_of(s.method))]
    for name in names if solvers else ():
        if name not in known:
            methods = " or ".join(solver_class(solver.method).label for solver in solvers)
            raise InputError(
                f"{_spelt(name)} is not a setting of this measurement, or of {methods}. "
                f"You can vary {', '.join(map(_spelt, dict.fromkeys(known)))}."
            )


def _takes(settings: ProblemSettings, solver: SolverSettings, name: str) -> bool:
    return name in names_of(settings) or name in settings_of(solver.method)


def _changed(run: PlannedRun, name: str, value: Any) -> PlannedRun:
    solver = run.solver
    if name in names_of(run.settings):
        return replace(run, settings=_with(run.settings, name, value))
    if name == RHO_FACTOR:
        return replace(run, rho_factor=_FACTOR.check(1 if value is None else value))
    if name in names_of(solver):
        return replace(run, solver=replace(solver, **{name: value}))
    return replace(run, solver=replace(solver, parameters={**solver.parameters, name: value}))


def _with(settings: ProblemSettings, name: str, value: Any) -> ProblemSettings:
    if isinstance(settings, SignalSettings):
        return replace(settings, **{name: value})
    return settings.changed(**{name: value})


def _value(name: str, word: str) -> Any:
    if word.lower() in _WORDS:
        return _WORDS[word.lower()]
    if name in _NAMED or (name == "coils" and word.isalpha()):
        return mask_or_file(word) if name == "mask" else word
    return parse_number(word)


def names_of(settings: Any) -> list[str]:
    return [field.name for field in fields(settings) if field.name not in ("method", "parameters")]


def _spelt(name: str) -> str:
    return name.replace("_", "-")
