"""The pairs of settings that a map can vary."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from miqp_studio.errors import InputError
from miqp_studio.instruments.masks import OwnMask
from miqp_studio.problems.base import with_settings
from miqp_studio.problems.settings import PictureSettings, SolverSettings
from miqp_studio.solvers.base import Parameter
from miqp_studio.solvers.input import SolverInput
from miqp_studio.solvers.registry import solver_class

Point = tuple[float, float]


@dataclass(frozen=True)
class Axis:
    key: str
    label: str
    low: float
    high: float
    logarithmic: bool
    marks: tuple[float, ...]
    spelling: str
    """A format for one value, with its name."""
    integer: bool = False

    def values(self, count: int) -> list[float]:
        spaced = (np.geomspace if self.logarithmic else np.linspace)(self.low, self.high, count)
        # Three figures, and more where a range is too narrow for those to tell its cells apart.
        narrowness = max(abs(self.low), abs(self.high)) / (self.high - self.low)
        figures = 3 + max(0, math.floor(math.log10(narrowness) + 0.5))
        return [round(each) if self.integer else float(f"{each:.{figures}g}") for each in spaced]

    def position(self, value: float, count: int) -> float:
        """Where `value` falls, counted in cells."""
        scale = np.log if self.logarithmic else np.asarray
        low, high = scale(self.low), scale(self.high)
        return float((scale(value) - low) / (high - low) * (count - 1))

    def ticks(self, count: int) -> list[tuple[float, str]]:
        return [(self.position(value, count), f"{value:g}") for value in self.marks]


@dataclass(frozen=True)
class Pair:
    """Two settings, across and up."""

    label: str
    axes: tuple[Axis, Axis]
    default: Point
    default_name: str = "the default"

    @property
    def keys(self) -> tuple[str, str]:
        return self.axes[0].key, self.axes[1].key

    def point(self, index: tuple[int, int], grid: int) -> Point:
        return self.axes[0].values(grid)[index[0]], self.axes[1].values(grid)[index[1]]

    def position(self, point: Point, grid: int) -> Point:
        """Where two values fall, counted in cells."""
        return self.axes[0].position(point[0], grid), self.axes[1].position(point[1], grid)

    def name(self, point: Point) -> str:
        return ", ".join(a.spelling.format(v) for a, v in zip(self.axes, point, strict=True))

    def objection(self, settings: PictureSettings) -> str:
        """Why this map cannot be made; empty if it can."""
        if "ratio" in self.keys and isinstance(settings.mask, OwnMask):
            return "Your own mask sets m itself. Choose a named mask to map m/n."
        return ""

    def measurement_at(self, point: Point, settings: PictureSettings) -> PictureSettings:
        changes = {k: v for k, v in zip(self.keys, point, strict=True) if k in _OF_MEASUREMENT}
        return replace(settings, **changes)  # type: ignore[arg-type]

    def solver_at(
        self, point: Point, solver: SolverSettings, default: Callable[[], SolverInput]
    ) -> SolverSettings:
        own = {
            # Rounding may have taken an end just outside the slider's range.
            axis.key: min(max(value, axis.low), axis.high)
            for axis, value in zip(self.axes, point, strict=True)
            if axis.key not in _OF_MEASUREMENT
        }
        return replace(solver, parameters={**solver.parameters, **own})

    def point_of(
        self, settings: PictureSettings, solver: SolverSettings, default: SolverInput | None
    ) -> Point | None:
        """Where these settings lie, if that is known."""
        x, y = (
            getattr(settings, key) if key in _OF_MEASUREMENT else solver.parameters.get(key, usual)
            for key, usual in zip(self.keys, self.default, strict=True)
        )
        return x, y


class _PriceAndPenalty(Pair):
    """ρ is a multiple of its rule. The rule holds M, which changes with the picture's size, so only
    the multiple carries over from the reduced copy. τ is in the picture's units, and does as is."""

    def name(self, point: Point) -> str:
        return ", ".join(reversed(super().name(point).split(", ")))

    def solver_at(
        self, point: Point, solver: SolverSettings, default: Callable[[], SolverInput]
    ) -> SolverSettings:
        factor, tau = point
        priced = replace(solver, tau=tau)
        rho = factor * rho_rule(default(), priced)
        return replace(priced, parameters={**solver.parameters, "rho": rho})

    def point_of(
        self, settings: PictureSettings, solver: SolverSettings, default: SolverInput | None
    ) -> Point | None:
        if default is None:
            return None
        rule = rho_rule(default, solver)
        return solver.parameters.get("rho", rule) / rule, with_settings(default, solver).tau


_RHO = Axis(
    "rho_factor",
    "ρ ÷ the paper's rule",
    10**-1.5,
    10**2.5,
    True,
    (0.1, 0.3, 1, 3, 10, 100),
    "ρ = {:g} × the rule",
)
_TAU = Axis("tau", "τ", 1e-5, 1e3, True, (1e-4, 1e-3, 0.01, 0.1, 1, 10, 100, 1000), "τ = {:g}")
_RATIO = Axis(
    "ratio", "Measurements m/n", 0.025, 0.425, False, (0.05, 0.1, 0.15, 0.2, 0.3, 0.4), "m/n = {:g}"
)
_SPARSITY = Axis(
    "sparsity", "Sparsity k/n", 0.01, 0.17, False, (0.01, 0.05, 0.1, 0.15), "k/n = {:g}"
)
_OF_MEASUREMENT = (_RATIO.key, _SPARSITY.key)
TAU_RHO = _PriceAndPenalty("τ × ρ", (_RHO, _TAU), (1.0, 1e-4), "the paper's default")
_RATIO_SPARSITY = Pair("m/n × k", (_RATIO, _SPARSITY), (0.15, 0.05), "the paper's default")


def pairs_of(method: str) -> dict[str, Pair]:
    """By the name that `--over` takes: the paper's two, and those of the method's own sliders."""
    solver = solver_class(method)
    penalty = solver.setting("rho")
    pairs: dict[str, Pair] = {"tau-rho": TAU_RHO} if penalty and callable(penalty.default) else {}
    pairs["ratio-sparsity"] = _RATIO_SPARSITY
    sliders = [
        (each.label, _axis_of(each), each.default)
        for each in solver.parameters
        if not callable(each.default) and _is_worth_mapping(each)
    ]
    ratio = ("m/n", _RATIO, PictureSettings.ratio)
    for (first, across, x), (second, up, y) in combinations([ratio, *sliders], 2):
        pairs[f"{across.key}-{up.key}"] = Pair(f"{first} × {second}", (across, up), (x, y))
    return pairs


def pair_named(name: str, method: str) -> Pair:
    pairs = pairs_of(method)
    for known, pair in pairs.items():
        if known.replace("_", "-") == name.replace("_", "-"):
            return pair
    lacked = "τ or ρ" if name == "tau-rho" else name.removeprefix("ratio-")
    offered = " or ".join(sorted(pairs, key=lambda each: each in ("tau-rho", "ratio-sparsity")))
    raise InputError(f"{solver_class(method).label} has no {lacked} to map. Use --over {offered}.")


def rho_rule(default: SolverInput, solver: SolverSettings) -> float:
    """The ρ that the method's rule gives with these settings."""
    rho = solver_class(solver.method).setting("rho")
    assert rho is not None
    return rho.value_for(with_settings(default, replace(solver, parameters={})))


def _is_worth_mapping(slider: Parameter) -> bool:
    is_switch = slider.integer and slider.high - slider.low < 2
    return not (slider.effort or is_switch or slider.key in _OF_MEASUREMENT)


def _axis_of(slider: Parameter) -> Axis:
    low, high, logarithmic = slider.low, slider.high, slider.logarithmic
    if logarithmic is None:
        logarithmic = low > 0 and high >= 100 * low
    spelling = slider.label.lower().replace("{", "{{").replace("}", "}}") + " {:g}"
    axis = Axis(slider.key, slider.label, low, high, logarithmic, (), spelling, slider.integer)
    return replace(axis, marks=tuple(dict.fromkeys(axis.values(5))))
