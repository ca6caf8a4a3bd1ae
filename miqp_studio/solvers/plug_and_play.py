"""Plug-and-play ADMM (Venkatakrishnan, Bouman and Wohlberg, 2013): any denoiser as the prior."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, TypeAlias

import numpy as np
import scipy

from miqp_studio.interruption import check_interruption
from miqp_studio.sensing.arrays import Floats, Mask, energy, peak
from miqp_studio.sensing.kinds import Sampling
from miqp_studio.solvers import non_local
from miqp_studio.solvers.consistency import STRENGTH, DataConsistency
from miqp_studio.solvers.input import SolverInput
from miqp_studio.solvers.inside import Change, Diagram, Equation, Explanation, Watch
from miqp_studio.solvers.picture import PictureSolver
from miqp_studio.solvers.tv import PrimalDual

Denoiser: TypeAlias = Callable[[Floats, float, Floats, np.random.Generator], Floats]
"""From a planes×H×W picture and its noise's deviation to a new, cleaner picture. It may use the
other two arguments: a less noisy picture of the same scene, and the run's random numbers."""

_RELAXATION = 1.3
# The denoiser's σ stays above this share of the noise's.
_NOISE_FLOOR = 0.5
# The answer gets back half of what the denoiser took if error² = this × their variance.
_DISTRUST = 40.0
# What the denoiser leaves below zero by error, in units of σ: its root mean square, and its peak.
_RIPPLE = 0.15
_DEEPEST_RIPPLE = 3.0
# In pixels: the blur that leaves of a complex picture's phase only what the scanner put there.
_PHASE_BLUR = 3.0
_MID_GREY = 128

_HELD_SHARE = 0.04
_MOST_HELD = 1024
_FEWEST_HELD = 8
# The largest readings, such as the centre of k-space, are neither typical nor to be spared.
_LARGEST_KEPT = 0.05
_TV_TOLERANCE = 1e-4
_TV_ITERATIONS = range(10, 150)
# A mask without gaps, like a low-resolution scan, predicts a missing reading far worse than it
# does the picture.
_MOST_ERROR_PER_ROUGHNESS = 4.0
_LEAST_ERROR_PER_ROUGHNESS = 0.02


_SYMBOLS = {
    "x": "the picture",
    "d": "the denoised picture",
    "z": "d, fitted to the readings",
    "v": "what the denoiser is given",
    "u": "what it has removed",
    "σ": "the noise that it is told of, in grey levels",
}


def _explanation(problem: Equation, denoising: str, **symbols: str) -> Explanation:
    steps = (
        Equation(
            r"z = \mathrm{fit}(d - u)" "\n" r"v = 1.3\,z - 0.3\,d + u",
            "The last clean picture is moved to fit the measurements. That brings back true "
            "detail, and with it aliasing that looks like noise.",
            "v",
        ),
        Equation(
            r"d = \mathrm{denoise}(v,\ \sigma)",
            f"{denoising} σ falls from round to round; a higher Strength raises it.",
            "d",
        ),
        Equation(
            r"u = v - d",
            "The multiplier remembers what was removed, so detail that the measurements insist "
            "on survives a later round.",
            "d",
        ),
    )
    return Explanation(problem, steps, _SYMBOLS | symbols)


class PlugAndPlay(PictureSolver):
    """The first iteration finds the total-variation picture. Each later one is a round of

        z = d − u + momentum, moved to fit the measurements (with noise, part of the way)
        v = 1.3·z − 0.3·d + u
        d = denoise(v, σ)
        u = v − d

    as σ falls. Then d is cut off at zero, if it dips no further below than its error explains.
    The answer is the mean of the last few d, moved to fit the measurements.
    """

    settings = (STRENGTH,)
    denoiser: ClassVar[Denoiser]

    def __init__(self, given: SolverInput) -> None:
        super().__init__(given)
        m, n = given.operator.shape
        self._strength = self.values[STRENGTH.key]
        self._consistency = DataConsistency(given.operator, given.b, self.shape)
        allowed = self._consistency.allowance(given.sigma * math.sqrt(m), self._strength)
        self._noise = allowed / math.sqrt(m)
        # The more readings there are, the less each needs to be believed.
        self._doubt = (0.45 + m / n) * self._noise**2 * max(self._strength, 1)
        """The variance that the readings are taken to have."""
        schedule = schedule_for(given.picture.sampling, m / n)
        self._schedule = replace(schedule, rounds=min(schedule.rounds, given.max_iter - 1))
        self._random = np.random.default_rng(given.seed)
        self._error: float | None = None
        self._rounds = 0
        self._dual: Floats | float = 0.0
        self.noisy = self.denoised = self._earlier = self._mean = self.x
        """The picture before and after the latest denoising step. Neither is written again."""
        self.level = 0.0
        """The σ of that step."""

    def step(self) -> float:
        if self._error is None:
            self._begin()
        else:
            self._round(self._error)
        if not math.isfinite(energy(self.estimate())):
            return math.nan
        return 0.0 if self._rounds >= max(self._schedule.rounds, 1) else math.inf

    def _begin(self) -> None:
        start = find_start(self.given, self.shape, min(self._strength, 1), self._random)
        self.x = self.noisy = self.denoised = self._earlier = start.picture
        self._error = start.error * min(self._strength, math.sqrt(self._strength))

    def _round(self, error: float) -> None:
        schedule, last = self._schedule, self.denoised
        level = math.hypot(schedule.level(self._rounds) * error, _NOISE_FLOOR * self._noise)
        dual = self._dual
        trust = level**2 / (level**2 + self._doubt)
        ahead = last + schedule.momentum * (last - self._earlier)
        fitted = self._consistency.towards(ahead - dual, trust)
        noisy = _RELAXATION * fitted + (1 - _RELAXATION) * last + dual
        denoised = type(self).denoiser(noisy, level, fitted, self._random)
        self._dual = noisy - denoised
        # The cut stays out of u, so values that are truly negative keep coming back, and are kept.
        if _only_ripples_below_zero(denoised, level):
            denoised.clip(0, np.inf, out=denoised)
        self._earlier, self.noisy, self.denoised, self.level = last, noisy, denoised, level
        self._rounds += 1
        count = min(self._rounds - (schedule.rounds - schedule.averaged), self._rounds // 2)
        self._mean = denoised if count <= 1 else self._mean + (denoised - self._mean) / count
        share = error**2 / (error**2 + _DISTRUST * self._doubt)
        self.x = self._consistency.towards(self._mean, share)

    def watch(self) -> Watch:
        last, starting = self.denoised, self._error is None

        def views() -> dict[str, Diagram]:
            if starting:
                start = Change("The start", last, self.denoised, ("Aᵀb", "TV's picture"))
                return {"v": start, "d": start}
            title = f"Denoising at σ = {self.level:.3g}"
            return {
                "v": Change("Fitting to b", last, self.noisy, ("last d", "v")),
                "d": Change(title, self.noisy, self.denoised, ("noisy v", "denoised d")),
            }

        return views


class NonLocal(PlugAndPlay):
    name = "non-local"
    label = "Non-local"
    summary = (
        "An addition to the paper: it cleans each patch with others that look like it. The best "
        "pictures, and the slowest."
    )
    explanation = _explanation(
        Equation(
            r"\min_x\ \ \Sigma_G\ \mathrm{rank}(x_G)\ \ \mathrm{with}\ \ Ax \approx b",
            "A picture repeats itself: a group G of patches that look alike has a low rank, and "
            "aliasing does not. The first iteration finds the TV picture to start from.",
            "d",
        ),
        "Each patch is grouped with others like it, and what they do not share is removed.",
        G="a group of patches that look alike",
    )
    denoiser = non_local.denoise


def method_from_denoiser(
    name: str, function: Callable[[Floats, float], Floats], summary: str = ""
) -> type[PlugAndPlay]:
    """The method whose prior is `function(picture, sigma)`, on H×W grey levels."""

    def denoiser(picture: Floats, sigma: float, guide: Floats, _: np.random.Generator) -> Floats:
        def cleaned(plane: Floats) -> Floats:
            check_interruption()
            return np.array(function(np.array(plane, np.float32), sigma), np.float32)

        if len(picture) == 1:
            return cleaned(picture[0])[None]
        # With its slow phase taken out, a complex picture's real part is an ordinary picture, and
        # its imaginary part is faint. That is lifted, in case the function cuts off at black.
        blurred = scipy.ndimage.gaussian_filter(guide, (0, _PHASE_BLUR, _PHASE_BLUR))
        phases = np.exp(1j * np.arctan2(blurred[1::2], blurred[::2]))
        turned = (picture[::2] + 1j * picture[1::2]) * phases.conj()
        parts = [cleaned(z.real) + 1j * (cleaned(z.imag + _MID_GREY) - _MID_GREY) for z in turned]
        found = phases * parts
        return np.stack([found.real, found.imag], axis=1).reshape(picture.shape)

    problem = Equation(
        r"x = \mathrm{denoise}(x)\ \ \mathrm{with}\ \ Ax \approx b",
        "Plug and play looks for a picture x that fits the measurements b, and in which the "
        "denoiser finds nothing to remove. The first iteration finds the TV picture to start from.",
        "d",
    )
    attributes = {
        "name": name,
        "label": name,
        "summary": summary or f"Plug and play, with the denoiser {name} as its prior.",
        "explanation": _explanation(problem, "The denoiser is told to remove noise of size σ."),
        "denoiser": denoiser,
    }
    return type(name, (PlugAndPlay,), attributes)


def _only_ripples_below_zero(picture: Floats, level: float) -> bool:
    if len(picture) > 1:
        return False
    below = picture.clip(-np.inf, 0).reshape(-1)
    spread = math.sqrt(energy(below) / len(below))
    return spread <= _RIPPLE * level and peak(below) <= _DEEPEST_RIPPLE * level


@dataclass(frozen=True)
class Schedule:
    """σ falls geometrically from `first` to `last`, both in units of the start's error."""

    first: float
    last: float
    rounds: int
    momentum: float
    averaged: int
    """The answer is the mean of so many last rounds, whose patch grids differ."""

    def level(self, done: int) -> float:
        """σ after `done` rounds."""
        progress = min(done / (self.rounds - 1), 1) if self.rounds > 1 else 1
        return self.first * (self.last / self.first) ** progress


def schedule_for(sampling: Sampling, ratio: float) -> Schedule:
    """A Fourier mask has the coarse picture right from the start, and leaves only fine detail to
    settle. Elsewhere the coarse picture is wrong too, and a round mends about m/n of it."""
    if sampling is Sampling.FOURIER:
        return Schedule(first=1.2, last=0.38, rounds=24, momentum=0.0, averaged=6)
    rounds = min(round(18 * ratio ** (-1 / 3)), 60)
    first = 2.5 if sampling is Sampling.POINTS else 1.8
    return Schedule(first, last=0.2, rounds=rounds, momentum=0.3, averaged=4)


@dataclass(frozen=True)
class Start:
    picture: Floats
    error: float
    """The deviation of its error in what was not measured."""


def find_start(
    given: SolverInput, shape: tuple[int, int, int], strength: float, random: np.random.Generator
) -> Start:
    """Run TV without a few readings, and see by how much it misses them."""
    held = _held_out(given.b, random)
    method = PrimalDual(
        DataConsistency(given.operator, given.b, shape, held), given.sigma, strength
    )
    for iteration in range(_TV_ITERATIONS.stop):
        check_interruption()
        if method.step() <= _TV_TOLERANCE and iteration in _TV_ITERATIONS:
            break
    if not held.any():
        return Start(method.x, method.roughness)
    misses = (given.b - given.operator.matvec(method.x.reshape(-1)))[held]
    variance = _mean_square(misses, given.picture.sampling) - given.sigma**2
    ratio = math.sqrt(max(variance, 0)) / method.roughness
    ratio = min(max(ratio, _LEAST_ERROR_PER_ROUGHNESS), _MOST_ERROR_PER_ROUGHNESS)
    return Start(method.x, ratio * method.roughness)


def _mean_square(misses: Floats, sampling: Sampling) -> float:
    if sampling is Sampling.FOURIER:
        # A few low frequencies would dominate the squares. For a Gaussian this says the same.
        return math.pi / 2 * float(np.abs(misses).mean()) ** 2
    return energy(misses) / len(misses)


def _held_out(b: Floats, random: np.random.Generator) -> Mask:
    held = np.zeros(len(b), bool)
    count = min(int(_HELD_SHARE * len(b)), _MOST_HELD)
    if count >= _FEWEST_HELD:
        sizes = np.abs(b)
        ordinary = np.flatnonzero(sizes <= np.quantile(sizes, 1 - _LARGEST_KEPT))
        held[random.choice(ordinary, count, replace=False)] = True
    return held
