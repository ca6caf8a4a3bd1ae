"""Building the measurements that runs share, and the truth that they are scored against."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from miqp_studio.problems.settings import PictureSettings, SignalSettings, SolverSettings
from miqp_studio.runs.scene import Scene
from miqp_studio.sensing.arrays import Floats, Mask, energy, peak
from miqp_studio.sensing.dct import PartialDct
from miqp_studio.sensing.operators import Operator
from miqp_studio.sensing.scramble import Scramble
from miqp_studio.sensing.signals import add_noise, random_operator, random_rows, sparse_signal
from miqp_studio.solvers.input import BandLayout, SolverInput, never
from miqp_studio.solvers.registry import solver_class

NOISE_FREE_TAU = 1e-4
# τ for a whole picture, in multiples of `Problem.tail`: near the best over the samples and m/n from
# 0.1 to 0.4. A method that selects a support must keep it small; the others do best fitting b well.
_TAIL_TAU_SELECTING = 1.3
_TAIL_TAU_OTHERS = 0.1


@dataclass(frozen=True, eq=False)
class Problem:
    """b = Fx + noise. Vectors are in the solver's order, which for a picture is scrambled."""

    operator: Operator
    b: Floats
    x: Floats
    support: Mask
    sigma: float
    tau: float
    """The paper's τ for this noise."""
    seed: int
    tail: float = 0.0
    """For a whole picture: the deviation that its unrecoverable coefficients add to b."""
    scene: Scene | None = None
    scramble: Scramble | None = None

    @cached_property
    def bound(self) -> float:
        """The default M. A black picture has no scale of its own, so any M will do."""
        return peak(self.x) or 1.0

    def tau_for(self, method: str) -> float:
        """The default τ."""
        selecting = solver_class(method).selects_support
        return max(self.tau, self.tail * (_TAIL_TAU_SELECTING if selecting else _TAIL_TAU_OTHERS))

    def solver_input(
        self, settings: SolverSettings, interrupted: Callable[[], bool] = never
    ) -> SolverInput:
        """What the method may know of this problem."""
        layout = None
        if self.scene is not None and self.scramble is not None:
            layout = BandLayout(self.scramble, self.scene.basis.bands)
        return SolverInput(
            self.operator,
            self.b,
            tau=self.tau_for(settings.method) if settings.tau is None else settings.tau,
            bound=self.bound if settings.bound is None else settings.bound,
            max_iter=settings.max_iter,
            tol=settings.tol,
            parameters=settings.parameters,
            seed=self.seed,
            layout=layout,
            known_support=self.support if solver_class(settings.method).needs_support else None,
            interrupted=interrupted,
        )

    def natural(self, vector: Floats) -> Floats:
        """A copy of `vector` with the scrambling undone."""
        return vector.copy() if self.scramble is None else self.scramble.undo(vector)

    def natural_mask(self, mask: Mask) -> Mask:
        return mask.copy() if self.scramble is None else mask[self.scramble.position]


def paper_tau(sigma: float, n: int) -> float:
    return sigma * math.sqrt(2 * math.log(n)) if sigma else NOISE_FREE_TAU


def picture_problem(scene: Scene, settings: PictureSettings) -> Problem:
    n = scene.basis.n
    scramble = _scramble(n, settings.seed)
    rows = random_rows(n, settings.m(n), _stream(settings.seed, 1))
    operator = PartialDct(scene.basis.shape, rows, np.float32)
    x = scramble.apply(scene.decomposition.coefficients if settings.whole else scene.k_terms())
    b, sigma = add_noise(operator.matvec(x), settings.snr, _stream(settings.seed, 2))
    tail = _tail_deviation(x, len(b)) if settings.whole else 0.0
    tau = paper_tau(sigma, n)
    support = scene.support[scramble.order]
    return Problem(operator, b, x, support, sigma, tau, settings.seed, tail, scene, scramble)


def _tail_deviation(x: Floats, m: int) -> float:
    """m measurements pin down about m/4 coefficients; all the smaller ones act as noise."""
    smaller = len(x) - max(1, m // 4)
    return math.sqrt(energy(np.partition(np.abs(x), smaller)[:smaller]) / len(x))


def true_signal(settings: SignalSettings) -> Floats:
    return sparse_signal(settings.n, settings.k, _stream(settings.seed, 0))


def signal_problem(settings: SignalSettings) -> Problem:
    x = true_signal(settings)
    operator = random_operator(settings.matrix, settings.m, settings.n, _stream(settings.seed, 1))
    b, sigma = add_noise(operator.matvec(x), settings.snr, _stream(settings.seed, 2))
    return Problem(operator, b, x, x != 0, sigma, paper_tau(sigma, settings.n), settings.seed)


def _stream(seed: int, purpose: int) -> np.random.Generator:
    """Separate streams, so that changing m, say, leaves the signal and the scrambling alone."""
    return np.random.default_rng([seed, purpose])


@lru_cache(maxsize=1)
def _scramble(n: int, seed: int) -> Scramble:
    return Scramble(n, _stream(seed, 0))
