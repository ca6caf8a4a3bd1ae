"""Everything that a solver is told."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from miqp_studio.sensing.arrays import Floats, Mask, peak
from miqp_studio.sensing.kinds import Domain, Sampling
from miqp_studio.sensing.operators import Operator
from miqp_studio.sensing.wavelets import NATURAL, Ordering, WaveletBasis


def never() -> bool:
    return False


def _largest_reading(b: Floats, bound: float) -> float:
    return peak(b)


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
    domain: Domain = Domain.COEFFICIENTS
    sampling: Sampling = Sampling.RANDOM
    certain_rows: int = 0
    """How many of the first readings were always to be taken, instead of drawn at random."""
    picture_shape: tuple[int, int, int] | None = None
    """Planes, height and width. A complex picture has two planes: real, then imaginary."""
    basis: WaveletBasis | None = None
    """Of one plane of a picture."""
    ordering: Ordering = NATURAL
    """From the basis's order to that of x."""
    known_support: Mask | None = None
    """Given only to a method that `needs_support`."""
    known_sparsity: int | None = None
    """Given only to a method that `needs_sparsity`, and only if there is a k."""
    chosen_tau: float | None = None
    """τ if the user gave it, as the weight in τ‖x‖₁ + ½‖b − Fx‖². `tau` may be a rule's."""
    parts: int = 1
    """2 if x is complex: its real parts, and then its imaginary ones."""
    whole: bool = False
    """Whether x is a picture as it came, instead of something that is or was made sparse."""
    scale_rule: Callable[[Floats, float], float] = _largest_reading
    """From b and M to `scale`."""
    interrupted: Callable[[], bool] = never
    """Long inner loops ask this, and end early when it is true."""

    @property
    def scale(self) -> float:
        """s, by default ‖b‖∞. The ADM solvers only work once b, τ and M are divided by it."""
        return self.scale_rule(self.b, self.bound) or 1.0
