"""Everything that a solver is told."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from miqp_studio.sensing.arrays import Floats, Mask, peak
from miqp_studio.sensing.kinds import Domain, Sampling
from miqp_studio.sensing.operators import Normalised, Operator
from miqp_studio.sensing.wavelets import NATURAL, Ordering, WaveletBasis


def never() -> bool:
    return False


def _largest_reading(b: Floats, bound: float) -> float:
    return peak(b)


@dataclass(frozen=True, eq=False)
class Acquisition:
    """How x is a picture, and what kind of instrument measured it. It is cheap to make."""

    shape: tuple[int, int, int]
    """Planes, height and width. A complex picture has two planes: real, then imaginary."""
    basis: WaveletBasis
    """Of one plane."""
    domain: Domain = Domain.PIXELS
    ordering: Ordering = NATURAL
    """From the basis's order to that of x."""
    whole: bool = True
    """False if the picture was made sparse before it was measured."""
    sampling: Sampling = Sampling.RANDOM
    orthonormal: bool = True
    """Whether the rows are, for a method that must decide before there is an operator."""
    certain_rows: int = 0
    """How many of the first readings were always to be taken, instead of drawn at random."""
    scale_rule: Callable[[Floats, float], float] = _largest_reading
    """From b and M to `SolverInput.scale`."""


@dataclass(frozen=True, eq=False)
class SolverInput:
    """b ≈ Fx. The paper's methods minimise τ·Σu + ½‖b − Fx‖² with |x| ≤ M·u and u binary."""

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
    sigma: float = 0.0
    """The deviation of the noise on b; 0 if there is none, or if it is not known."""
    chosen_tau: float | None = None
    """τ if the user gave it, as the weight in τ‖x‖₁ + ½‖b − Fx‖². `tau` may be a rule's."""
    parts: int = 1
    """2 if x is complex: its real parts, and then its imaginary ones."""
    told: Mask | int | None = None
    """The true support or the true k, for a method that is told one by its definition."""
    acquisition: Acquisition | None = None
    """None unless x is a picture."""

    @property
    def picture(self) -> Acquisition:
        """`acquisition`, for a method that only takes pictures."""
        assert self.acquisition is not None
        return self.acquisition

    @property
    def row_length(self) -> float:
        """The root mean square length of F's rows. Only an instrument's may differ from 1."""
        return 1.0 if self.acquisition is None else self.operator.row_length

    def normalised(self) -> "SolverInput":
        """With F, b and σ divided by `row_length`, as the paper's rules assume. x stays as it is,
        and so do τ and M, which are in its units."""
        if (length := self.row_length) == 1:
            return self
        operator = Normalised(self.operator)
        return replace(self, operator=operator, b=self.b / length, sigma=self.sigma / length)

    @property
    def scale(self) -> float:
        """s, by default ‖b‖∞. The ADM solvers only work once b, τ and M are divided by it."""
        rule = _largest_reading if self.acquisition is None else self.acquisition.scale_rule
        return rule(self.b, self.bound) or 1.0
