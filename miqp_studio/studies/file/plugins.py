"""Plug-ins in a study: only their names and sliders are kept, never their code or their file.

One that is not loaded gets a stand-in, so that its runs can be shown and saved but not run again.
"""

import re
from collections.abc import Iterable
from typing import Any, Never

from miqp_studio.errors import InputError
from miqp_studio.instruments.base import Instrument
from miqp_studio.instruments.registry import ABSENT, INSTRUMENTS, instrument_class
from miqp_studio.plugins.methods import Imported
from miqp_studio.problems.settings import SolverSettings
from miqp_studio.sensing.kinds import Domain
from miqp_studio.solvers.base import Parameter, Solver
from miqp_studio.solvers.registry import METHODS, register, solver_class
from miqp_studio.studies.file.archive import NUMBER, typed
from miqp_studio.studies.record import clean_name

# A name ends up in commands, where it must not pass for a flag.
_NAME = re.compile(r"[^\W_][^\x00-\x1f]{0,79}")


def described(methods: Iterable[str], instruments: Iterable[str]) -> dict[str, Any]:
    """Those of these that are plug-ins."""
    solvers = filter(_is_plugin, map(solver_class, dict.fromkeys(methods)))
    kinds = filter(_is_plugin, map(instrument_class, dict.fromkeys(instruments)))
    return {
        "methods": {
            each.name: {
                "label": each.label,
                "domain": each.domains[0].value,
                "sliders": {slider.key: _slider(slider) for slider in each.parameters},
            }
            for each in solvers
        },
        "instruments": {each.name: {"label": each.label} for each in kinds},
    }


class Plugins:
    """Those that a study names."""

    def __init__(self, entry: dict[str, Any]) -> None:
        methods, instruments = (typed(entry[key], dict) for key in ("methods", "instruments"))
        if Imported.name in methods or not all(map(_NAME.fullmatch, (*methods, *instruments))):
            raise ValueError("a plug-in's name is not a name")
        self._instruments = {
            name: _absent_instrument(name, about) for name, about in instruments.items()
        }
        absent = [_absent_method(*method) for method in methods.items() if method[0] not in METHODS]
        for method in absent:
            register(method, listed=False)
        ABSENT.update(self._instruments)
        self.needs = (
            *(each.objection_to(0, 0) for each in absent),
            *(each.objection() for each in self._instruments.values() if not _loaded(each.name)),
        )

    def solver(self, entry: dict[str, Any]) -> SolverSettings:
        """A run keeps the values that it had, even if its plug-in's sliders have changed since."""
        if not _is_plugin(solver_class(entry["method"])):
            return SolverSettings(**entry)
        settings = _at_defaults(entry)
        for key, value in typed(entry["parameters"], dict).items():
            NUMBER.check(value)
            if not key.isidentifier() or key == "plugin":
                raise ValueError("a slider's name is not a name")
        object.__setattr__(settings, "parameters", entry["parameters"])
        return settings

    def runnable(self, entries: list[dict[str, Any]]) -> tuple[SolverSettings, ...]:
        """The ticked methods that are here, at their defaults if their sliders have changed."""
        solvers = []
        for entry in entries:
            try:
                solvers.append(SolverSettings(**entry))
            except InputError:
                if not _is_plugin(solver_class(entry["method"])):
                    raise
                solvers.append(_at_defaults(entry))
        return tuple(solver for solver in solvers if solver.method in METHODS)

    def instrument(self, name: str) -> type[Instrument]:
        absent = name in self._instruments and not _loaded(name)
        return self._instruments[name] if absent else instrument_class(name)


class AbsentInstrument(Instrument):
    """It keeps its pattern unread. Whoever makes one sets `m`."""

    summary = "An instrument from a plug-in that is not loaded."
    plugin = True

    @classmethod
    def objection(cls) -> str:
        return _need("instrument", cls.name)

    @classmethod
    def draw(cls, *_: Any, **__: Any) -> Never:
        raise InputError(cls.objection())

    def on_pixels(self) -> Never:
        raise InputError(self.objection())


class _AbsentMethod(Solver):
    summary = "A method from a plug-in that is not loaded."
    plugin = True

    @classmethod
    def objection_to(cls, *_: Any, **__: Any) -> str:
        return _need("method", cls.name)

    def step(self) -> Never:
        raise InputError(self.objection_to())

    def estimate(self) -> Never:
        raise InputError(self.objection_to())


def _at_defaults(entry: dict[str, Any]) -> SolverSettings:
    return SolverSettings(**{key: each for key, each in entry.items() if key != "parameters"})


def _need(kind: str, name: str) -> str:
    return (
        f"The {kind} {name} comes from a plug-in that is not loaded. To run it again, load the "
        "plug-in's file, as with --plugin."
    )


def _is_plugin(kind: type) -> bool:
    return getattr(kind, "plugin", False)


def _loaded(instrument: str) -> bool:
    return instrument in INSTRUMENTS and INSTRUMENTS[instrument].plugin


def _slider(parameter: Parameter) -> dict[str, Any]:
    return {
        "label": parameter.label,
        "low": parameter.low,
        "high": parameter.high,
        "default": None if callable(parameter.default) else parameter.default,
        "integer": parameter.integer,
    }


def _parameter(key: str, about: dict[str, Any]) -> Parameter:
    low, high = (NUMBER.check(about[end]) for end in ("low", "high"))
    default = (lambda _: low) if about["default"] is None else NUMBER.check(about["default"])
    return Parameter(key, _label(about), "", low, high, default, typed(about["integer"], bool))


def _label(about: dict[str, Any]) -> str:
    return clean_name(typed(about["label"], str))


def _absent_method(name: str, about: dict[str, Any]) -> type[Solver]:
    sliders = tuple(_parameter(*slider) for slider in typed(about["sliders"], dict).items())
    names = {"name": name, "label": _label(about), "domains": (Domain(about["domain"]),)}
    return type("Absent", (_AbsentMethod,), {**names, "settings": sliders})


def _absent_instrument(name: str, about: dict[str, Any]) -> type[Instrument]:
    return type("Absent", (AbsentInstrument,), {"name": name, "label": _label(about)})
