"""The pairs of settings that a map can vary."""

from dataclasses import dataclass, replace

import numpy as np

from miqp_studio.instruments.masks import OwnMask
from miqp_studio.problems.base import with_settings
from miqp_studio.problems.settings import PictureSettings, SolverSettings
from miqp_studio.solvers.input import SolverInput
from miqp_studio.solvers.registry import solver_class


@dataclass(frozen=True)
class Axis:
    key: str
    label: str
    low: float
    high: float
    logarithmic: bool
    marks: tuple[float, ...]

    def values(self, count: int) -> list[float]:
        spaced = np.geomspace if self.logarithmic else np.linspace
        return [float(f"{value:.3g}") for value in spaced(self.low, self.high, count)]

    def position(self, value: float, count: int) -> float:
        """Where `value` falls, counted in cells."""
        scale = np.log if self.logarithmic else np.asarray
        low, high = scale(self.low), scale(self.high)
        return float((scale(value) - low) / (high - low) * (count - 1))

    def ticks(self, count: int) -> list[tuple[float, str]]:
        return [(self.position(value, count), f"{value:g}") for value in self.marks]


@dataclass(frozen=True)
class Plane:
    label: str
    axes: tuple[Axis, Axis]
    cell_name: str
    """A format for the two values."""
    default_name: str = "the paper's default"
    needs: str = ""
    """The key of a parameter that the method must have."""

    @property
    def varies_m(self) -> bool:
        return self.axes[0].key == "ratio"

    def suits(self, method: str) -> bool:
        keys = [parameter.key for parameter in solver_class(method).parameters]
        return not self.needs or self.needs in keys

    def objection(self, settings: PictureSettings, method: str) -> str:
        """Why this map cannot be made; empty if it can."""
        if not self.suits(method):
            lacked = "τ or ρ" if self.needs == "rho" else self.needs
            other = "ratio-strength" if PLANES["ratio-strength"].suits(method) else "ratio-sparsity"
            return f"{solver_class(method).label} has no {lacked} to map. Use --over {other}."
        if self.varies_m and isinstance(settings.mask, OwnMask):
            return "Your own mask sets m itself. Choose a named mask to map m/n."
        return ""


# ρ is a multiple of its rule. The rule holds M, which changes with the picture's size, so only the
# multiple carries over from the reduced copy. τ is in the picture's units, and carries over as is.
_RHO = Axis(
    "rho_factor", "ρ ÷ the paper's rule", 10**-1.5, 10**2.5, True, (0.1, 0.3, 1, 3, 10, 100)
)
_TAU = Axis("tau", "τ", 1e-5, 1e3, True, (1e-4, 1e-3, 0.01, 0.1, 1, 10, 100, 1000))
_RATIO = Axis("ratio", "Measurements m/n", 0.025, 0.425, False, (0.05, 0.1, 0.15, 0.2, 0.3, 0.4))
_SPARSITY = Axis("sparsity", "Sparsity k/n", 0.01, 0.17, False, (0.01, 0.05, 0.1, 0.15))
_STRENGTH = Axis("strength", "Strength", 0.01, 100, True, (0.01, 0.1, 1, 10, 100))
PLANES = {
    "tau-rho": Plane("τ × ρ", (_RHO, _TAU), "τ = {1:g}, ρ = {0:g} × the rule", needs="rho"),
    "ratio-sparsity": Plane("m/n × k", (_RATIO, _SPARSITY), "m/n = {:g}, k/n = {:g}"),
    "ratio-strength": Plane(
        "m/n × Strength",
        (_RATIO, _STRENGTH),
        "m/n = {:g}, strength {:g}",
        default_name="the default",
        needs="strength",
    ),
}


def rho_rule(default: SolverInput, solver: SolverSettings) -> float:
    """The ρ that the method's rule gives with these settings."""
    rho = next(each for each in solver_class(solver.method).parameters if each.key == "rho")
    return rho.value_for(with_settings(default, replace(solver, parameters={})))
