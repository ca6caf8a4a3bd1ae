"""VAMP (Rangan, Schniter and Fletcher, 2017), with the prior and the noise learned as it goes."""

import math

import numpy as np

from miqp_studio.errors import InputError
from miqp_studio.sensing.arrays import Floats, Mask, energy
from miqp_studio.sensing.kinds import Sampling
from miqp_studio.solvers.advice import SparseAdvisor
from miqp_studio.solvers.base import Ending, Solver, relative_change
from miqp_studio.solvers.input import Acquisition, SolverInput
from miqp_studio.solvers.inside import Change, Diagram, Equation, Explanation, Watch
from miqp_studio.solvers.least_squares import Refit
from miqp_studio.solvers.vamp.denoisers import PictureDenoiser, VectorDenoiser
from miqp_studio.solvers.vamp.linear import can_factorise, linear_stage

# The least deviation of r that rounding lets us claim, with ‖b‖∞ = 1, by bytes per number.
_ROUNDING = {4: 5e-7, 8: 1e-14}
_STEEPEST_SLOPE = 0.95
# Each measurement pays for one unit of slope, so a sound prior keeps a below about α.
_OVERSPEND = 1.5
# The posterior mean is about this many deviations of r when an entry is as likely zero as not.
_SIGNIFICANT = 2.0
_OUTLIER_SHARE = 0.01
_NOISE_FREE = 1e-6
_WIDEST_SPREAD = 30
_NOT_MIXING = (
    "VAMP needs fewer readings than pixels, each a random mixture of them. On anything like a "
    "blur it runs away once there is noise. Try TV or ADM-MIQP."
)
_DAMPING = 0.95
_HEAVIEST_DAMPING = 0.3
# A misfit this many times an earlier one is a setback, and not just jitter.
_SETBACK = 1.05
_SLOWING = 0.7
_RECOVERY = 1.1
# A run has settled once this many iterations have not lowered the misfit to this share.
_PATIENCE = 8
_HEADWAY = 0.99
# Runs that lack measurements end with a load of 1 or more, and noisy ones mostly under 0.93.
_FULL_LOAD = 0.97
# The slope jitters, so it is averaged over the last few iterations.
_SLOPE_MEMORY = 0.7
_EXPLANATION = Explanation(
    Equation(
        r"\hat{x} = \mathrm{E}[\,x \mid b\,]\ \ \mathrm{with}\ \ b = Fx + \mathrm{noise}",
        "VAMP turns recovery into denoising: it arranges for its guess to be the true x plus "
        "plain noise, removes that noise, and repeats with less of it.",
        "x",
    ),
    (
        Equation(
            r"r = h + F^T(b - Fh)/\alpha",
            "The measurements correct h, scaled up by α = m/n. The result is the true x plus "
            "Gaussian noise, whose variance v the misfit reveals.",
            "r",
        ),
        Equation(
            r"x = \mathrm{E}[\,x \mid r, v\,]",
            "The denoising step: each entry gets its mean under a prior that is learned from r. "
            "Small entries all but vanish, and large ones stay.",
            "x",
        ),
        Equation(
            r"a = \mathrm{mean}(\partial x/\partial r)" "\n" r"h \rightarrow (x - a\,r)/(1 - a)",
            "h moves towards x with the share a of r taken out. That keeps the next noise "
            "independent of this one, which is why VAMP needs so few iterations.",
            "h",
        ),
    ),
    {
        "x\u0302": "the answer",
        "E": "the mean, given what follows the bar",
        "h": "the guess",
        "r": "x plus noise",
        "v": "the noise's variance",
        "α": "m/n, readings per unknown",
        "a": "the denoiser's mean slope",
        "∂": "a derivative",
    },
)


class Vamp(Solver):
    """Alternates between the measurements and the prior, starting from h = 0:

        r = h + Fᵀ(b − Fh)/α      x plus Gaussian noise of variance v; α = m/n
        x = E[x | r, v]           under a prior that is learned from r
        a = mean of ∂x/∂r
        h = (x − a·r)/(1 − a)     damped; its error has a variance of about v·a/(1 − a)

    Taking a·r away, the Onsager term, is what keeps the noise in the next r independent of x.
    """

    name = "vamp"
    label = "VAMP"
    summary = "An addition to the paper: message passing that learns its own prior, with no τ or M."
    selects_support = True
    explanation = _EXPLANATION
    advisor = SparseAdvisor()

    @classmethod
    def objection_to(cls, m: int, n: int, acquisition: Acquisition | None = None) -> str:
        if acquisition is None:
            return ""
        if acquisition.sampling in (Sampling.FOURIER, Sampling.OFF_GRID):
            return (
                "VAMP needs aliasing that looks like white noise. MRI's does not: even with a "
                "noise level for each sub-band, VAMP often ends below zero fill. Try FISTA or TV."
            )
        if not acquisition.orthonormal and m >= n:
            return _NOT_MIXING
        if not (acquisition.orthonormal or can_factorise(m, n)):
            return (
                "VAMP must factorise an instrument whose rows are not orthonormal, and one of "
                f"{m:,} readings and {n:,} pixels is too large for that. Use a smaller size."
            )
        return ""

    def __init__(self, given: SolverInput) -> None:
        super().__init__(given := given.normalised())
        n, dtype = given.operator.shape[1], given.operator.dtype
        self._scale, self._rounding = given.scale, _ROUNDING[dtype.itemsize]
        picture = given.acquisition
        certain_rows = picture.certain_rows if picture else 0
        self._measure = linear_stage(given.operator, given.b / self._scale, certain_rows)
        if picture and self._measure.spread > _WIDEST_SPREAD:
            raise InputError(_NOT_MIXING)
        self._denoise = (
            PictureDenoiser(picture.basis, picture.ordering) if picture else VectorDenoiser(n)
        )
        self._progress = Progress(self._measure.alpha)
        self._h, self._work = np.zeros(n, dtype), np.empty(n, dtype)
        self._h_error: float | None = None
        self._r = self._x = self._best = np.zeros(n, dtype)
        self._best_deviation = 0.0

    def step(self) -> float:
        r, v, misfit = self._measure(self._h, self._h_error)
        deviation = max(math.sqrt(v), self._rounding)
        x, slope = self._denoise(r, deviation)
        if slope > (affordable := _OVERSPEND * self._measure.alpha):
            # With only a few measurements, the prior has been fitted to r's noise.
            x *= affordable / slope
            slope = affordable
        a = min(slope, _STEEPEST_SLOPE)
        self._progress.record(misfit, slope)
        self._move_h(x, r, a, deviation)

        change = relative_change(energy(np.subtract(x, self._x, out=self._work)), energy(x))
        self._r, self._x = r, x
        if self._progress.at_best:
            self._best, self._best_deviation = x, deviation
        # Learning makes x jitter, so with noise it settles without ever meeting the tolerance.
        return 0.0 if self._progress.settled else change

    def _move_h(self, x: Floats, r: Floats, a: float, deviation: float) -> None:
        """Move h part of the way to (x − a·r)/(1 − a), and its error's deviation likewise."""
        share, h = self._progress.damping, self._h
        h *= 1 - share
        h += np.multiply(x, share / (1 - a), out=self._work)
        h -= np.multiply(r, share * a / (1 - a), out=self._work)
        before = math.sqrt(self._h_error or 0)
        self._h_error = ((1 - share) * before + share * deviation * math.sqrt(a / (1 - a))) ** 2

    def finish(self) -> None:
        if self.ending is not Ending.CONVERGED:
            return
        if self._progress.starved:
            self.ending = Ending.STALLED
            self.remark = (
                "VAMP stopped improving: there are too few measurements, or too much noise, "
                "to recover x. This is its best estimate."
            )
        elif self.given.acquisition is None:
            self._polish()

    def _polish(self) -> None:
        """Least squares on the support, which is exact without noise. A picture would look no
        different, and take several times as long."""
        operator, b, support = self.given.operator, self.given.b / self._scale, self.support()
        noise_free = energy(b - operator.matvec(self._best)) < _NOISE_FREE * energy(b)
        if noise_free and 2 * np.count_nonzero(support) <= len(b):
            refit = Refit(operator, b)
            refit.solve(support)
            self._best = self._x = refit.x

    @property
    def estimate_changed(self) -> bool:
        return self._best is self._x

    def estimate(self) -> Floats:
        return self._best * self._scale

    def iterate(self) -> Floats:
        return self._r * self._scale

    def support(self) -> Mask:
        sizes, deviation = np.abs(self._best, out=self._work), self._best_deviation
        likely = sizes > _SIGNIFICANT * deviation
        certain = likely & (sizes > math.sqrt(2 * math.log(len(sizes))) * deviation)
        # When hardly any entries lie between the two limits, those are outliers of the noise.
        clear_gap = np.count_nonzero(likely) <= (1 + _OUTLIER_SHARE) * np.count_nonzero(certain)
        return certain if clear_gap else likely

    def watch(self) -> Watch:
        h = self._h * self._scale

        def views() -> dict[str, Diagram]:
            r, x, next_h = (each * self._scale for each in (self._r, self._x, self._h))
            return {
                "r": Change("Fitting to b", h, r, ("h", "noisy r")),
                "x": Change("Denoising", r, x, ("noisy r", "denoised x")),
                "h": Change("The next guess", x, next_h, ("x", "next h")),
            }

        return views


class Progress:
    """The damping, the best iteration and the reason for stopping, for an F of rank α·n.

    It goes by the misfit ‖b − Fh‖², which falls for as long as the run is improving.
    """

    def __init__(self, alpha: float) -> None:
        self.damping = 1.0
        """The share of its step that h should take."""
        self.at_best = True
        """Whether the latest misfit is about as low as any."""
        self._alpha = alpha
        self._first = self._previous = self._lowest = self._milestone = math.inf
        self._idle = 0
        self._slope = 0.0

    @property
    def settled(self) -> bool:
        return self._idle >= _PATIENCE

    @property
    def starved(self) -> bool:
        """Whether the measurements are too few, as opposed to merely noisy.

        v stops falling when the slope reaches α, every measurement being spent. Alternatively the
        entries that were never found pass for noise, and then much of b stays unexplained.
        """
        # The first misfit is that of h = 0, and so b's own energy.
        unexplained = self._lowest / self._first if self._first else 0.0
        return self._alpha < 1 and self._slope / self._alpha + unexplained > _FULL_LOAD

    def record(self, misfit: float, slope: float) -> None:
        if self._first == math.inf:
            self._first, self._slope = misfit, slope
        elif misfit > _SETBACK * self._previous:
            # Short vectors are far from the limit in which VAMP is exact, and can overshoot.
            self.damping = max(_SLOWING * self.damping, _HEAVIEST_DAMPING)
        else:
            self.damping = min(_RECOVERY * self.damping, _DAMPING)
        self._slope += (1 - _SLOPE_MEMORY) * (slope - self._slope)

        self._previous, self._lowest = misfit, min(misfit, self._lowest)
        self.at_best = misfit <= _SETBACK * self._lowest
        if misfit < _HEADWAY * self._milestone:
            self._milestone, self._idle = misfit, 0
        else:
            self._idle += 1
