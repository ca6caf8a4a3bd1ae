"""Everything that a solver is told."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from miqp_studio.sensing.arrays import Floats, Mask, peak
from miqp_studio.sensing.operators import Operator
from miqp_studio.sensing.scramble import Scramble
from miqp_studio.sensing.wavelets import Band


@dataclass(frozen=True)
class BandLayout:
    """Where a picture's sub-bands are: undo `scramble`, and each is one of `bands`."""

    scramble: Scramble
    bands: tuple[Band, ...]


def never() -> bool:
    return False


@dataclass(frozen=True, eq=False)
class SolverInput:
    """Minimise τ·Σu + ½‖b − Fx‖² subject to |x| ≤ M·u, with u binary."""

    operator: Operator
    b: Floats
    tau: float
    bound: float
    """M."""
    max_iter: int = 2000
    tol: float = 1e-4
    """0 runs every iteration."""
    parameters: Mapping[str, float] = field(default_factory=dict)
    """Values for the method's own parameters; one that is left out follows its rule."""
    seed: int = 0
    layout: BandLayout | None = None
    known_support: Mask | None = None
    """Given only to a method that `needs_support`."""
    interrupted: Callable[[], bool] = never
    """Long inner loops ask this, and end early when it is true."""

    @property
    def scale(self) -> float:
        """s = ‖b‖∞. The ADM solvers only work once b, τ and M are divided by it."""
        return peak(self.b) or 1.0
