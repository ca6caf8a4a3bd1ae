"""How closely a picture prior keeps to the measurements, and the Strength that changes it."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from miqp_studio.sensing.arrays import Floats, Mask, energy, length
from miqp_studio.sensing.kinds import Sampling
from miqp_studio.sensing.lanczos import norm_bound
from miqp_studio.sensing.operators import Operator
from miqp_studio.solvers.base import Parameter
from miqp_studio.solvers.input import SolverInput

STRENGTH = Parameter(
    "strength",
    "Strength",
    "How hard the prior smooths. At 1 it follows from the measurements; less leaves aliasing and "
    "noise in, and more wipes out detail.",
    0.01,
    100.0,
    1.0,
)

# At the greatest strength, a picture may miss the readings by nearly half of what a flat one does.
_SLACK = 0.05
# Below this share of a flat picture's energy, the readings say nothing about brightness.
_BRIGHTNESS_SEEN = 1e-6
# In cycles per pixel; and the share of such waves that a mask with a full centre sees.
_COARSE_FREQUENCY, _COARSE_SEEN = 1 / 32, 0.95
# Of conjugate gradients. An operator with no weights of its own may have many weak directions.
_FEWEST_STEPS, _MOST_STEPS, _MOST_STEPS_UNWEIGHTED = 3, 6, 16
_LANCZOS_STEPS = 14
# A direction is turned down if the operator measures it this much more strongly than any other.
_OUTLIER = 1.3
# Noise takes no reading further below zero than this many deviations.
_DEEPEST_NOISE = 6
_MOST_NOISE_PER_MISFIT = 1.5


class DataConsistency:
    """Moves a planes×H×W picture towards b = Ax, where A has orthonormal rows.

    Readings that are `ignored` count as never taken. Every picture returned is a new array.
    """

    def __init__(
        self,
        operator: Operator,
        b: Floats,
        shape: tuple[int, int, int],
        ignored: Mask | None = None,
    ) -> None:
        self._operator, self._b, self._shape = operator, b, shape
        self._ignored = np.flatnonzero([] if ignored is None else ignored)
        self.readings = len(b) - len(self._ignored)

    def flattest(self) -> Floats:
        """The picture that fits and is nearest to being flat: Aᵀb, with holes filled in grey."""
        return self.towards(self._nearest_flat(), 1.0)

    def allowance(self, noise: float, strength: float) -> float:
        """The ‖Ax − b‖ to put up with at this strength, if `noise` is right at a strength of 1."""
        if strength <= 1:
            return noise * strength
        contrast = math.sqrt(energy(self._misfit(self._nearest_flat())))
        return noise + _SLACK * contrast * (math.sqrt(strength) - 1)

    def towards(self, x: Floats, share: float) -> Floats:
        """x, moved that share of the way to the nearest picture that fits."""
        return self._moved(x, self._misfit(x), share)

    def within(self, x: Floats, radius: float) -> Floats:
        """The nearest picture to x with ‖Ax − b‖ ≤ radius."""
        misfit = self._misfit(x)
        share = 1 - radius / max(math.sqrt(energy(misfit)), radius) if radius else 1.0
        return self._moved(x, misfit, share)

    def lacks_coarse_waves(self) -> bool:
        """Whether the readings leave out a good part of a picture of long waves alone."""
        _, height, width = self._shape
        frequencies = np.hypot(np.fft.fftfreq(height)[:, None], np.fft.rfftfreq(width))
        long = frequencies <= max(_COARSE_FREQUENCY, 2 / min(height, width))
        phases = np.exp(2j * np.pi * np.random.default_rng(0).random(long.shape))
        waves = np.zeros(self._shape, np.float32)
        waves[0] = np.fft.irfft2(long * phases, (height, width), norm="ortho")
        seen = self._operator.measured_energy(waves.reshape(-1))
        return seen < _COARSE_SEEN * energy(waves.reshape(-1))

    def _misfit(self, x: Floats) -> Floats:
        misfit = self._b - self._operator.matvec(x.reshape(-1))
        misfit[self._ignored] = 0
        return misfit

    def _moved(self, x: Floats, misfit: Floats, share: float) -> Floats:
        if share != 1:
            misfit *= share
        return x + self._operator.rmatvec(misfit).reshape(self._shape)

    def _nearest_flat(self) -> Floats:
        """The picture with one level in each plane that fits best."""
        flat = np.zeros(self._shape, np.float32)
        for plane in range(len(flat)):
            unit = np.zeros_like(flat)
            unit[plane] = 1
            seen = self._operator.matvec(unit.reshape(-1))
            seen[self._ignored] = 0
            if energy(seen) > _BRIGHTNESS_SEEN * unit[plane].size:
                flat[plane] = np.sum(seen * self._b, dtype=np.float64) / energy(seen)
        return flat


class NormalEquations(DataConsistency):
    """The same for any A, which it weights and scales to ‖A‖ = 1, through AᵀA and Aᵀb alone."""

    def __init__(self, given: SolverInput) -> None:
        (operator, b), picture = _scaled(given), given.picture
        super().__init__(operator, b, picture.shape)
        self.gain = operator.gain
        self.sigma = self._first_sigma = given.sigma * self.gain
        self.coverage, self.sampling = coverage(operator), picture.sampling
        # Projections measure attenuation, unless a negative sum shows that this picture is none.
        self.non_negative = (
            picture.sampling is Sampling.PROJECTIONS
            and picture.whole
            and given.b.min() >= -_DEEPEST_NOISE * given.sigma - 1e-6 * given.b.max()
        )
        self._back_projection = self._operator.rmatvec(self._b).reshape(self._shape)
        self._correction = np.zeros_like(self._back_projection)
        unweighted = picture.sampling is Sampling.UNKNOWN
        self._most_steps = _MOST_STEPS_UNWEIGHTED if unweighted else _MOST_STEPS

    def gradient(self, x: Floats) -> Floats:
        """Aᵀ(Ax − b)."""
        gradient = self._operator.normal(x.reshape(-1)).reshape(self._shape)
        gradient -= self._back_projection
        return gradient

    def review(self, x: Floats) -> float:
        """The root mean square of b − Ax for a good picture x.

        A complex picture is a scan's, whose `sigma` is an estimate that fine detail inflates. It
        is lowered if x fits too well for it.
        """
        misfit = length(self._misfit(x), self.readings)
        if self._shape[0] > 1:
            self.sigma = min(self._first_sigma, _MOST_NOISE_PER_MISFIT * misfit)
        return misfit

    def flattest(self) -> Floats:
        flat = self._nearest_flat()
        return flat + self._improve(np.zeros_like(flat), flat, 0.0, _FEWEST_STEPS)

    def towards(self, x: Floats, share: float) -> Floats:
        """A few steps do, since they start from the correction of the call before."""
        shift = 1 / share - 1
        steps = int(np.clip(0.7 / math.sqrt(shift or 1e-12), _FEWEST_STEPS, self._most_steps))
        return x + self._improve(self._correction, x, shift, steps)

    def _improve(self, correction: Floats, x: Floats, shift: float, steps: int) -> Floats:
        """Move c towards argmin ‖A(x + c) − b‖² + shift·‖c‖² in place, by conjugate gradients."""
        rest = -(self.gradient(x + correction) + shift * correction).reshape(-1)
        direction, size = rest.copy(), energy(rest)
        for _ in range(steps):
            curved = self._operator.normal(direction) + shift * direction
            if (curvature := float(direction @ curved)) <= 1e-6 * energy(direction):
                break
            correction += size / curvature * direction.reshape(self._shape)
            rest -= size / curvature * curved
            size, before = energy(rest), size
            direction = rest + size / before * direction
        return correction

    def _nearest_flat(self) -> Floats:
        """Coil maps take up an arbitrary phase, so a complex picture has no level to speak of."""
        return super()._nearest_flat() if self._shape[0] == 1 else np.zeros(self._shape, np.float32)


def normalised(given: SolverInput) -> SolverInput:
    """The same measurements of a picture, weighted to flatten the top of AᵀA's spectrum, and
    scaled to ‖A‖ = 1. Orthonormal rows are like that already."""
    if given.operator.orthonormal:
        return given
    operator, b = _scaled(given)
    return replace(given, operator=operator, b=b, sigma=given.sigma * operator.gain)


def coverage(operator: Operator) -> float:
    """The mean of AᵀA's diagonal, by Hutchinson's estimate. With orthonormal rows it is m/n."""
    m, n = operator.shape
    if operator.orthonormal:
        return m / n
    signs = np.random.default_rng(0).choice(np.array([-1, 1], operator.dtype), n)
    return max(float(signs @ operator.normal(signs)) / n, 1 / n)


class _Weighted(Operator):
    """gain·(I − uuᵀ)·A. A unit u removes one direction of the readings, a shorter turns it down."""

    def __init__(self, outer: Operator, gain: float, u: Floats | None = None) -> None:
        self._outer, self.gain, self._u = outer, gain, u
        self.shape, self.dtype = outer.shape, outer.dtype

    def weigh(self, y: Floats) -> Floats:
        y = y * self.gain
        return y if self._u is None else y - self._u * float(self._u @ y)

    def matvec(self, x: Floats) -> Floats:
        return self.weigh(self._outer.matvec(x))

    def rmatvec(self, y: Floats) -> Floats:
        return self._outer.rmatvec(self.weigh(y))

    def normal(self, x: Floats) -> Floats:
        if self._u is not None:
            return super().normal(x)
        if self.gain == 1:
            return self._outer.normal(x)
        return self._outer.normal(x * self.gain) * self.gain

    @cached_property
    def norm(self) -> float:
        start = np.random.default_rng(0).standard_normal(self.shape[1]).astype(self.dtype)
        return norm_bound(self.normal, start, _LANCZOS_STEPS)


def _scaled(given: SolverInput) -> tuple[_Weighted, Floats]:
    operator, b = given.operator.balanced(given.b)
    if given.picture.sampling is Sampling.UNKNOWN:
        scaled = _levelled(operator, b)
    else:
        scaled = _Weighted(operator, 1 / (operator.norm or 1.0))
    return scaled, scaled.weigh(b)


def _levelled(operator: Operator, b: Floats) -> _Weighted:
    """For an operator that has no weights of its own. One with positive entries measures the mean
    brightness far more strongly than all else, which would make every gradient step tiny."""
    u = b if b.any() else np.ones_like(b)
    for _ in range(2):
        back = operator.rmatvec(u / (length(u) or 1.0))
        u = operator.matvec(back / (length(back) or 1.0))
    top = length(u) or 1.0
    rest = _Weighted(operator, 1 / top, u / top).norm
    turned_down = u * (math.sqrt(1 - rest) / top) if 1e-3 < rest < 1 / _OUTLIER else None
    norm = _Weighted(operator, 1 / top, turned_down).norm
    return _Weighted(operator, 1 / (top * norm or 1.0), turned_down)
