"""Plug-and-play ADMM (Venkatakrishnan, Bouman and Wohlberg, 2013) with a low-rank denoiser of
similar patches, after Dong, Shi, Li, Ma and Huang (IEEE Trans. Image Process. 23, 2014)."""

import math
from dataclasses import replace

import numpy as np

from miqp_studio.sensing.arrays import Floats, energy, peak
from miqp_studio.solvers.agreement import STRENGTH, Agreement
from miqp_studio.solvers.base import Ending
from miqp_studio.solvers.input import SolverInput
from miqp_studio.solvers.inside import Change, Diagram, Watch
from miqp_studio.solvers.non_local.denoiser import Grouping, denoise
from miqp_studio.solvers.non_local.explanation import EXPLANATION
from miqp_studio.solvers.non_local.schedule import schedule_for
from miqp_studio.solvers.non_local.start import find_start
from miqp_studio.solvers.picture import PictureSolver

_GROUPING = Grouping(side=6, members=32, stride=6, window=32)
_RELAXATION = 1.3
# The denoiser's σ stays above this share of the noise's.
_NOISE_FLOOR = 0.5
# The answer gets back half of what the denoiser took if error² = this × their variance.
_DISTRUST = 40.0
# What the denoiser leaves below zero by error, in units of σ: its root mean square, and its peak.
_RIPPLE = 0.15
_DEEPEST_RIPPLE = 3.0


class NonLocal(PictureSolver):
    """The first iteration finds the total-variation picture. Each later one is a round of

        z = d − u + momentum, moved to fit the measurements (with noise, part of the way)
        v = 1.3·z − 0.3·d + u
        d = denoise(v, σ)
        u = v − d

    as σ falls. Then d is cut off at zero, if it dips no further below than its error explains.
    The answer is the mean of the last few d, moved to fit the measurements.
    """

    name = "non-local"
    label = "Non-local"
    summary = (
        "An addition to the paper: it cleans each patch with others that look like it. The best "
        "pictures, and the slowest."
    )
    parameters = (STRENGTH,)
    explanation = EXPLANATION

    def __init__(self, given: SolverInput) -> None:
        super().__init__(given)
        m, n = given.operator.shape
        self._strength = self.values[STRENGTH.key]
        self._agreement = Agreement(given.operator, given.b, self.shape)
        allowed = self._agreement.allowance(given.sigma * math.sqrt(m), self._strength)
        self._noise = allowed / math.sqrt(m)
        # The more readings there are, the less each needs to be believed.
        self._doubt = (0.45 + m / n) * self._noise**2 * max(self._strength, 1)
        """The variance that the readings are taken to have."""
        schedule = schedule_for(given.sampling, m / n)
        self._schedule = replace(schedule, rounds=min(schedule.rounds, given.max_iter - 1))
        side = min(_GROUPING.side, max(min(self.shape[1:]) // 2, 1))
        self._grouping = replace(_GROUPING, side=side, stride=side)
        self._random = np.random.default_rng(given.seed)
        self._error: float | None = None
        self._rounds = 0
        self._dual: Floats | float = 0.0
        self.noisy = self.denoised = self._earlier = self._mean = self.x
        """The picture before and after the latest denoising step. Neither is written again."""
        self.level = 0.0
        """The σ of that step."""

    def step(self) -> float:
        if not (self._begin() if self._error is None else self._round(self._error)):
            self.ending = Ending.STOPPED
        elif not math.isfinite(energy(self.estimate())):
            return math.nan
        return 0.0 if self._rounds >= max(self._schedule.rounds, 1) else math.inf

    def _begin(self) -> bool:
        start = find_start(self.given, self.shape, min(self._strength, 1), self._random)
        if start is None:
            return False
        self.x = self.noisy = self.denoised = self._earlier = start.picture
        self._error = start.error * min(self._strength, math.sqrt(self._strength))
        return True

    def _round(self, error: float) -> bool:
        schedule, grouping, last = self._schedule, self._grouping, self.denoised
        level = math.hypot(schedule.level(self._rounds) * error, _NOISE_FLOOR * self._noise)
        dual = self._dual
        trust = level**2 / (level**2 + self._doubt)
        ahead = last + schedule.momentum * (last - self._earlier)
        fitted = self._agreement.towards(ahead - dual, trust)
        noisy = _RELAXATION * fitted + (1 - _RELAXATION) * last + dual
        down, across = self._random.integers(grouping.stride, size=2).tolist()
        denoised = denoise(noisy, fitted, level, grouping, (down, across), self.given.interrupted)
        if denoised is None:
            return False
        self._dual = noisy - denoised
        # The cut stays out of u, so values that are truly negative keep coming back, and are kept.
        if _only_ripples_below_zero(denoised, level):
            denoised.clip(0, np.inf, out=denoised)
        self._earlier, self.noisy, self.denoised, self.level = last, noisy, denoised, level
        self._rounds += 1
        count = min(self._rounds - (schedule.rounds - schedule.averaged), self._rounds // 2)
        self._mean = denoised if count <= 1 else self._mean + (denoised - self._mean) / count
        share = error**2 / (error**2 + _DISTRUST * self._doubt)
        self.x = self._agreement.towards(self._mean, share)
        return True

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


def _only_ripples_below_zero(picture: Floats, level: float) -> bool:
    if len(picture) > 1:
        return False
    below = picture.clip(-np.inf, 0).reshape(-1)
    spread = math.sqrt(energy(below) / len(below))
    return spread <= _RIPPLE * level and peak(below) <= _DEEPEST_RIPPLE * level
