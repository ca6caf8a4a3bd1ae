"""Plug-and-play ADMM (Venkatakrishnan, Bouman and Wohlberg, 2013): any denoiser as the prior."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, TypeAlias

import numpy as np
import scipy

from miqp_studio.interruption import check_interruption
from miqp_studio.sensing.arrays import Floats, Mask, energy, length, peak
from miqp_studio.sensing.kinds import Sampling
from miqp_studio.solvers import non_local
from miqp_studio.solvers.advice import Advisor, wrong_strength
from miqp_studio.solvers.consistency import STRENGTH, DataConsistency, NormalEquations, coverage
from miqp_studio.solvers.input import SolverInput
from miqp_studio.solvers.inside import Change, Diagram, Equation, Explanation, Watch
from miqp_studio.solvers.picture import DEFAULT_TOLERANCE, PictureSolver
from miqp_studio.solvers.tv import PenalisedPrimalDual, PrimalDual

Denoiser: TypeAlias = Callable[[Floats, float, Floats, np.random.Generator], Floats]
"""From a planes×H×W picture and its noise's deviation to a new, cleaner picture. It may use the
other two arguments: a less noisy picture of the same scene, and the run's random numbers."""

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
_TV_ITERATIONS = range(10, 150)
# A mask without gaps, like a low-resolution scan, predicts a missing reading far worse than it
# does the picture.
_MOST_ERROR_PER_ROUGHNESS = 4.0
_LEAST_ERROR_PER_ROUGHNESS = 0.02


class Pace(NamedTuple):
    """How boldly the rounds go."""

    relaxation: float
    momentum: float
    """The share of the schedule's that is used."""
    memory: float
    """The share of what the denoiser removed that goes into u."""
    strength: float
    """The share of the start's error that σ is reckoned from."""


_BOLD = Pace(relaxation=1.3, momentum=1.0, memory=1.0, strength=1.0)
# For a denoiser of which nothing is known. A median filter diverges at the bold pace, and most
# simple ones wipe out more than the readings bring back.
_CAUTIOUS = Pace(relaxation=1.0, momentum=0.0, memory=0.8, strength=0.45)
# Such a denoiser's change is cut to this many σ, so that Strength works on one that ignores σ.
_MOST_REMOVED = 1.5
_SPIN = 8
_SYMBOLS = {
    "x": "the picture",
    "d": "the denoised picture",
    "z": "d, fitted to the readings",
    "v": "what the denoiser is given",
    "u": "what it has removed",
    "σ": "the noise that it is told of, in grey levels",
}


def _explanation(problem: Equation, denoising: str, pace: Pace, **symbols: str) -> Explanation:
    relaxation, memory = pace.relaxation, pace.memory
    relaxed = "z" if relaxation == 1 else rf"{relaxation:g}\,z - {relaxation - 1:g}\,d"
    steps = (
        Equation(
            rf"z = \mathrm{{fit}}(d - u)" "\n" f"v = {relaxed} + u",
            "The last clean picture is moved to fit the measurements, as far as their noise "
            "warrants. That brings back true detail, and with it aliasing that looks like noise.",
            "v",
        ),
        Equation(
            r"d = \mathrm{denoise}(v,\ \sigma)",
            f"{denoising} σ falls from round to round; a higher Strength raises it.",
            "d",
        ),
        Equation(
            "u = v - d" if memory == 1 else rf"u = {memory:g}\,(v - d)",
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
    The numbers are those of the bold `pace`.
    """

    settings = (STRENGTH,)
    denoiser: ClassVar[Denoiser]
    pace: ClassVar[Pace]

    def __init__(self, given: SolverInput) -> None:
        super().__init__(given)
        self._strength = self.values[STRENGTH.key]
        self._random = np.random.default_rng(given.seed)
        self._start: Start | None = None
        self._rounds = 0
        self._dual: Floats | float = 0.0
        self.noisy = self.denoised = self._earlier = self._mean = self.x
        """The picture before and after the latest denoising step. Neither is written again."""
        self.level = 0.0
        """The σ of that step."""

    def step(self) -> float:
        if self._start is None:
            self._begin()
        else:
            self._round(self._start)
        if not math.isfinite(energy(self.estimate())):
            return math.nan
        return 0.0 if self._rounds >= max(self._schedule.rounds, 1) else math.inf

    def _begin(self) -> None:
        given, strength = self.given, self._strength
        if given.operator.orthonormal:
            start = _start_by_holding_out(given, min(strength, 1), self._random)
        else:
            start = _start_by_rule(given, min(strength, 1))
        root = math.sqrt(len(given.b))
        self._noise = start.consistency.allowance(start.noise * root, strength) / root
        # The more readings there are, the less each needs to be believed.
        self._doubt = (0.45 + start.share) * self._noise**2 * max(strength, 1)
        """The variance that the readings are taken to have."""
        rounds = min(start.schedule.rounds, given.max_iter - 1)
        self._schedule = replace(start.schedule, rounds=rounds)
        self._start = start._replace(error=start.error * min(strength, math.sqrt(strength)))
        self.x = self.noisy = self.denoised = self._earlier = start.picture

    def _round(self, start: "Start") -> None:
        schedule, pace, last, error = self._schedule, self.pace, self.denoised, start.error
        level = math.hypot(
            schedule.level(self._rounds) * error * pace.strength, schedule.floor * self._noise
        )
        dual = self._dual
        trust = level**2 / (level**2 + self._doubt)
        ahead = last + pace.momentum * schedule.momentum * (last - self._earlier)
        fitted = start.consistency.towards(ahead - dual, trust)
        noisy = pace.relaxation * fitted + (1 - pace.relaxation) * last + dual
        denoised = type(self).denoiser(noisy, level, fitted, self._random)
        self._dual = pace.memory * (noisy - denoised)
        # The cut stays out of u, so values that are truly negative keep coming back, and are kept.
        if _only_ripples_below_zero(denoised, level):
            denoised.clip(0, np.inf, out=denoised)
        self._earlier, self.noisy, self.denoised, self.level = last, noisy, denoised, level
        self._rounds += 1
        count = min(self._rounds - (schedule.rounds - schedule.averaged), self._rounds // 2)
        self._mean = denoised if count <= 1 else self._mean + (denoised - self._mean) / count
        share = error**2 / (error**2 + _DISTRUST * self._doubt)
        # Where a fit takes several products, only the answer gets one.
        fit = self.given.operator.orthonormal or self._rounds >= schedule.rounds
        self.x = start.consistency.towards(self._mean, share) if fit else self._mean

    def watch(self) -> Watch:
        last, starting = self.denoised, self._start is None

        def views() -> dict[str, Diagram]:
            if starting:
                start = Change("The start", last, self.denoised, ("zero fill", "TV's picture"))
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
    advisor = Advisor(wrong_strength)
    pace = _BOLD
    explanation = _explanation(
        Equation(
            r"\min_x\ \ \Sigma_G\ \mathrm{rank}(x_G)\ \ \mathrm{with}\ \ Ax \approx b",
            "A picture repeats itself: a group G of patches that look alike has a low rank, and "
            "aliasing does not. The first iteration finds the TV picture to start from.",
            "d",
        ),
        "Each patch is grouped with others like it, and what they do not share is removed.",
        pace,
        G="a group of patches that look alike",
    )
    denoiser = non_local.denoise


def method_from_denoiser(
    name: str, function: Callable[[Floats, float], Floats], summary: str = ""
) -> type[PlugAndPlay]:
    """The method whose prior is `function(picture, sigma)`, on H×W grey levels."""

    def denoiser(
        picture: Floats, sigma: float, guide: Floats, random: np.random.Generator
    ) -> Floats:
        # Cycle spinning: a denoiser with a grid of its own, like wavelets, then leaves no blocks.
        shift = random.integers(_SPIN, size=2)

        def cleaned(plane: Floats) -> Floats:
            check_interruption()
            found = function(np.roll(plane, shift, (0, 1)), sigma)
            change = np.roll(np.asarray(found, np.float32), -shift, (0, 1)) - plane
            size = length(change.reshape(-1), change.size)
            return plane + change * min(1, _MOST_REMOVED * sigma / (size or 1.0))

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
    denoising = (
        "The denoiser gets the picture shifted by a few pixels, and may change it by "
        f"{_MOST_REMOVED:g}σ on average at most."
    )
    attributes = {
        "name": name,
        "label": name,
        "summary": summary or f"Plug and play, with the denoiser {name} as its prior.",
        "explanation": _explanation(problem, denoising, _CAUTIOUS),
        "denoiser": denoiser,
        "pace": _CAUTIOUS,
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
    floor: float = 0.5
    """σ stays above this share of the noise."""

    def level(self, done: int) -> float:
        """σ after `done` rounds."""
        progress = min(done / (self.rounds - 1), 1) if self.rounds > 1 else 1
        return self.first * (self.last / self.first) ** progress


# For rows that are not orthonormal, where the roughness stands in for the error. A scan's maps are
# only estimates, and much smoothing there loses detail that the readings do not bring back.
_ANY = Schedule(first=1.1, last=0.17, rounds=24, momentum=0.3, averaged=4, floor=0.8)
_SCAN = Schedule(first=0.5, last=0.15, rounds=9, momentum=0.2, averaged=3, floor=0.8)
_SCAN_SHARE = 0.85


def schedule_for(sampling: Sampling, ratio: float) -> Schedule:
    """A Fourier mask has the coarse picture right from the start, and leaves only fine detail to
    settle. Elsewhere the coarse picture is wrong too, and a round mends about m/n of it."""
    if sampling is Sampling.FOURIER:
        return Schedule(first=1.2, last=0.38, rounds=24, momentum=0.0, averaged=6)
    rounds = min(round(18 * ratio ** (-1 / 3)), 60)
    first = 2.5 if sampling is Sampling.POINTS else 1.8
    return Schedule(first, last=0.2, rounds=rounds, momentum=0.3, averaged=4)


class Start(NamedTuple):
    """The total-variation picture, and what finding it showed of the problem."""

    picture: Floats
    error: float
    """The deviation of its error in what was not measured."""
    consistency: DataConsistency
    noise: float
    share: float
    """Roughly m/n, counting only readings that tell something new."""
    schedule: Schedule


def _start_by_holding_out(
    given: SolverInput, strength: float, random: np.random.Generator
) -> Start:
    """Run TV without a few readings, and see by how much it misses them."""
    operator, b, shape, sampling = (
        given.operator,
        given.b,
        given.picture.shape,
        given.picture.sampling,
    )
    held = _held_out(b, random)
    method = PrimalDual(DataConsistency(operator, b, shape, held), given.sigma, strength)
    _settle(method, sampling, DEFAULT_TOLERANCE)
    ratio = 1.0
    if held.any():
        misses = (b - operator.matvec(method.x.reshape(-1)))[held]
        variance = _mean_square(misses, sampling) - given.sigma**2
        ratio = math.sqrt(max(variance, 0)) / method.roughness
        ratio = min(max(ratio, _LEAST_ERROR_PER_ROUGHNESS), _MOST_ERROR_PER_ROUGHNESS)
    share = coverage(operator)
    consistency, schedule = DataConsistency(operator, b, shape), schedule_for(sampling, share)
    return Start(method.x, ratio * method.roughness, consistency, given.sigma, share, schedule)


def _start_by_rule(given: SolverInput, strength: float) -> Start:
    """Readings that overlap predict each other, so holding some out says little of the error."""
    equations = NormalEquations(given)
    method = PenalisedPrimalDual(equations, strength)
    # The rounds would undo the last of TV's work anyway.
    _settle(method, given.picture.sampling, 2 * DEFAULT_TOLERANCE)
    noise = max(equations.review(method.x), equations.sigma)
    if len(method.x) == 1:
        share = min(2 * equations.coverage, 1)
        return Start(method.x, method.roughness, equations, noise, share, _ANY)
    # Where most of a scan is flat, TV is nearly right, however sharp its few edges are.
    error = min(method.roughness, 2 * (float(np.quantile(method.slopes(), 0.75)) + noise))
    return Start(method.x, error, equations, noise, _SCAN_SHARE, _SCAN)


def _settle(method: PrimalDual, sampling: Sampling, tolerance: float) -> None:
    steps, most = 0, _TV_ITERATIONS.stop
    while steps < most:
        check_interruption()
        if method.step() <= tolerance and steps >= _TV_ITERATIONS.start:
            if not method.adapt_step(sampling):
                break
            most = 3 * _TV_ITERATIONS.stop
        steps += 1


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
