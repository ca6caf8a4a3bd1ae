"""FISTA (Beck and Teboulle, SIAM J. Imaging Sci. 2, 2009), and ISTA, which lacks its momentum."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from miqp_studio.interruption import check_interruption
from miqp_studio.sensing.arrays import Floats, Mask, energy, peak
from miqp_studio.sensing.kinds import Sampling
from miqp_studio.sensing.operators import Operator
from miqp_studio.sensing.planes import PlaneTransform
from miqp_studio.sensing.signals import Stream
from miqp_studio.solvers.advice import (
    Advisor,
    ended_too_soon,
    too_few,
    too_noisy,
    wrong_strength,
    wrong_weight,
)
from miqp_studio.solvers.base import L1_PRICE, Parameter, Solver, relative_change, representable
from miqp_studio.solvers.consistency import STRENGTH, coverage, normalised
from miqp_studio.solvers.input import SolverInput
from miqp_studio.solvers.inside import (
    L1,
    Diagram,
    Entries,
    Equation,
    Explanation,
    Rule,
    Shrinkage,
    Threshold,
    Watch,
)

_EXPLANATION = Explanation(
    Equation(
        L1,
        "An entry costs τ times its size, which makes the problem convex. On auto, τ starts high "
        "and falls, so that the large entries are found first.",
        "x",
    ),
    (
        Equation(
            r"v = y + F^T(b - Fy)/L",
            "A gradient step towards the measurements, of length 1/L with L = ‖F‖². It spreads "
            "a little over every entry, so v is not sparse.",
            "v",
        ),
        Equation(
            r"x_\mathrm{new} = \mathrm{soft}(v,\ \tau/L)",
            "Soft thresholding: every entry moves τ/L towards zero, and stops there. A higher τ "
            "leaves fewer entries, and makes them all smaller.",
            "x",
        ),
        Equation(
            r"t_\mathrm{new} = (1 + \sqrt{1 + 4t^2}\,)/2"
            "\n"
            r"y = x_\mathrm{new} + (x_\mathrm{new} - x)(t - 1)/t_\mathrm{new}",
            "Momentum: the next step starts a little further on, the way x is moving. Without it "
            "y is the new x, which is plain ISTA.",
            "y",
        ),
    ),
    {
        "y": "where the next step starts",
        "v": "y after the gradient step",
        "L": "‖F‖²; a picture's F and b are weighted and scaled so that it is 1",
        "t": "a count that builds up the momentum",
    },
)


_TAU = replace(L1_PRICE, default=lambda given: _continuation(_prepared(given), 1.0).last)
_MOMENTUM = Parameter(
    "momentum", "Momentum", "Without it, this is plain ISTA, which is far slower.", 0, 1, 1, True
)
_SHIFTS = Parameter(
    "shifts",
    "Grid shifts",
    "Move the wavelet grid at random in every iteration, which removes blockiness. It applies to "
    "whole pictures, with τ left to its rule.",
    0,
    1,
    1,
    integer=True,
)
# A moving grid makes x jitter. More momentum would amplify that, and a mean removes it.
_MOST_MOMENTUM = 0.9
_AVERAGED = 40
# At the default tolerance, the conditions for the minimum then hold to a hundredth of τ.
_OPTIMALITY = 0.01
_POWER_STEPS = 40
_POWER_MARGIN = 1.03
# For a sparse x, as shares of ‖Fᵀb‖∞, the τ that gives x = 0: the first τ, and the least.
_SPARSE_FIRST, _SPARSE_LEAST = 0.5, 1e-5
_SPARSE_STEPS = 170
# For a whole picture: shares of the largest detail of Fᵀb, and of its root mean square. Both are
# divided by m/n, since the fewer the measurements, the further Fᵀb is from the answer.
_PICTURE_FIRST, _PICTURE_LEAST = 0.05, 0.0004
_PICTURE_STEPS = 60
_WEAK_LEAST = 0.0005
# τ reaches its last value within this share of the iteration limit.
_FALLING = 0.7
# Coarse levels hold more of a picture, so each has this share of the next finer one's threshold.
# Not in MRI, where they hold more of the aliasing too.
_COARSER = 0.55
# What lies below zero is ringing if it has at most these shares of the energy and of the peak.
_RINGING_ENERGY, _RINGING_DEPTH = 0.005, 0.25


class Fista(Solver):
    """Minimises τ‖x‖₁ + ½‖b − Fx‖², from x = y = 0 and t = 1, with L = ‖F‖²:

        v  = y + Fᵀ(b − Fy)/L
        x' = sign(v)·max(|v| − τ/L, 0)
        t' = (1 + √(1 + 4t²))/2
        y  = x' + (x' − x)·(t − 1)/t'

    With the user's own τ it is just that. Otherwise τ falls by `Continuation`, and t returns to
    1 when the momentum points uphill (O'Donoghue and Candès, 2015). A whole picture then gets
    a `PictureThreshold`, and its answer is the mean of the last iterates if the grid shifts.
    """

    name = "fista"
    label = "FISTA"
    summary = "An addition to the paper: ℓ1 by gradient steps and soft thresholds, with momentum."
    settings = (_TAU, STRENGTH, _MOMENTUM, _SHIFTS)
    joins_coils = True
    explanation = _EXPLANATION
    advisor = Advisor(wrong_strength, wrong_weight, ended_too_soon, too_few, too_noisy)

    def __init__(self, given: SolverInput) -> None:
        super().__init__(given)
        given = _prepared(given)
        self._operator, self._planes = given.operator, _planes(given)
        self._taus = _continuation(given, self.values["strength"])
        self.values["tau"] = self._taus.last
        self._automatic = given.chosen_tau is None
        self.step_size = 1.0 if given.acquisition else 1 / _squared_norm(given.operator)
        self.scale = given.scale
        self.b, self.t = given.b / self.scale, 1.0
        self.x = self._ahead = self.moved = np.zeros(given.operator.shape[1], given.operator.dtype)
        """`moved` is what the threshold acts on: v, or a whole picture's details. Like x and the
        threshold, it is in units of `scale`."""
        self.threshold = self._threshold_at(1)
        on_picture = _is_whole_picture(given) and self._automatic
        self._shifting = on_picture and bool(self.values["shifts"])
        self._on_picture = PictureThreshold(given, self._shifting) if on_picture else None
        self._mean: Floats | None = None
        # For coils and trajectories, FᵀF costs much less than F and Fᵀ.
        by_normal = given.acquisition is not None and not given.operator.orthonormal
        self._back_projection = given.operator.rmatvec(self.b) if by_normal else None

    def step(self) -> float:
        ahead, v = self._ahead, self._gradient_step()
        self.threshold = self._threshold_at(self.iteration)
        if self._on_picture is None:
            x, self.moved = soft_threshold(v, self.threshold, self._planes), v
        else:
            x, self.moved = self._on_picture(v, self.threshold)
        change, pull = x - self.x, ahead - x
        if self._automatic and not self._shifting and np.einsum("i,i->", pull, change) > 0:
            self.t = 1.0
        t = (1 + math.sqrt(1 + 4 * self.t**2)) / 2
        momentum = self.values["momentum"] * (self.t - 1) / t
        momentum = min(momentum, _MOST_MOMENTUM) if self._shifting else momentum
        self.x, self._ahead, self.t = x, x + momentum * change, t

        moving = relative_change(energy(change), energy(x))
        settled_for = self.iteration - self._taus.steps
        if math.isnan(moving) or settled_for <= 0:
            return moving + math.inf
        if self._shifting:
            self._mean = x if self._mean is None else self._mean + (x - self._mean) / settled_for
            return 0.0 if settled_for >= _AVERAGED else math.inf
        # A small τ moves x by little, however far off the minimum is.
        rounding = 1000 * float(np.finfo(x.dtype).eps) * peak(x)
        return max(moving, _OPTIMALITY * peak(pull) / (self.threshold + rounding or 1.0))

    def _gradient_step(self) -> Floats:
        operator, y = self._operator, self._ahead
        if self._back_projection is not None:
            return y + self._back_projection - operator.normal(y)
        return y + operator.rmatvec((self.b - operator.matvec(y)) * self.step_size)

    def _threshold_at(self, iteration: int) -> float:
        return representable(self._taus.at(iteration) / self.scale * self.step_size)

    def estimate(self) -> Floats:
        return (self.x if self._mean is None else self._mean) * self.scale

    def iterate(self) -> Floats:
        return self.x * self.scale

    def support(self) -> Mask:
        return (_sizes(self.x, self._planes) > 0).repeat(self.given.parts, axis=0).reshape(-1)

    def watch(self) -> Watch:
        y, v, planes = self._ahead, self._gradient_step(), self._planes

        def views() -> dict[str, Diagram]:
            scale, level = self.scale, self.threshold * self.scale
            on_auto = level / self.values["strength"] if self._automatic else math.nan
            rule = partial(_threshold_for, self.step_size, on_auto)
            terms = {"τ": level / self.step_size, "L": 1 / self.step_size}
            cut, moved = Threshold("τ/L", level, rule, terms), self.moved * scale
            name, met = ("v", moved) if planes == 1 else ("|v|", _sizes(moved, planes).ravel())
            acts_on = name if self._on_picture is None else f"the details of {name}"
            return {
                "v": Entries("The gradient step", {"v": v * scale}, ("y", y * scale)),
                "x": Rule("Soft thresholding", acts_on, met, Shrinkage.SOFT, cut),
                "y": Entries("Momentum", {"y": self._ahead * scale}, ("new x", self.x * scale)),
            }

        return views


def _prepared(given: SolverInput) -> SolverInput:
    """A picture's τ is in grey levels, whatever the scale of the instrument."""
    return given if given.acquisition is None else normalised(given)


def _squared_norm(operator: Operator) -> float:
    """‖F‖², by the power method with a margin. FISTA is stable down to three quarters of it."""
    if operator.orthonormal:
        return 1.0
    x: Floats = np.random.default_rng(0).standard_normal(operator.shape[1])
    for _ in range(_POWER_STEPS):
        check_interruption()
        x = operator.normal(x / math.sqrt(energy(x)))
    return _POWER_MARGIN * math.sqrt(energy(x))


@dataclass(frozen=True)
class Continuation:
    """A geometric fall from `first` to `last`, which holds after `steps` iterations."""

    first: float
    last: float
    steps: int

    def at(self, iteration: int) -> float:
        if iteration > self.steps or self.first <= self.last:
            return self.last
        return self.first * (self.last / self.first) ** ((iteration - 1) / self.steps)


def _continuation(given: SolverInput, strength: float) -> Continuation:
    """τ, from the measurements and their noise alone. A small τ fits b well but moves x slowly."""
    if given.chosen_tau is not None:
        return Continuation(0.0, strength * given.chosen_tau, 0)
    m, n = given.operator.shape
    seen_share = m / n if given.acquisition is None else coverage(given.operator)
    share, scale = min(1, seen_share), given.scale
    seen = _sizes(given.operator.rmatvec(given.b / scale), _planes(given)).max(axis=0)
    if _is_whole_picture(given):
        details = given.picture.ordering.undo(seen)[given.picture.basis.bands[0].span.stop :]
        first, steps = min(1, _PICTURE_FIRST / share) * peak(details), _PICTURE_STEPS
        least = _PICTURE_LEAST / max(share, _PICTURE_FIRST) * math.sqrt(energy(seen) / len(seen))
        # Near the best over the samples at 20 and 30 dB, for m/n from 0.05 to 0.6.
        deviations = 0.45 + 0.5 * share
        if not given.operator.orthonormal:
            # Much is then measured only weakly, and so high a τ would wipe it out.
            least, deviations = _WEAK_LEAST * math.sqrt(energy(seen) / len(seen)), 0.8 * share**0.5
    else:
        first, steps = _SPARSE_FIRST * peak(seen), _SPARSE_STEPS
        # Without noise, a τ that is to show as too much must rise by more than the strength does.
        least = _SPARSE_LEAST * peak(seen) * max(1, strength)
        # The noise in Fᵀb is σ·√(m/n). The fewer the measurements, the more of it must be cut.
        deviations = math.sqrt(seen_share) * (0.55 - 0.48 * math.log(share))
    last = max(least * scale, deviations * given.sigma)
    steps = min(steps, int(_FALLING * given.max_iter))
    return Continuation(strength * first * scale, strength * last, steps)


def _is_whole_picture(given: SolverInput) -> bool:
    return given.acquisition is not None and given.acquisition.whole


def _planes(given: SolverInput) -> int:
    return given.parts if given.acquisition is None else given.acquisition.shape[0]


def _sizes(v: Floats, planes: int) -> Floats:
    """|v|, with a row for each pair of a real and an imaginary plane."""
    if planes == 1:
        return np.abs(v)[None]
    return np.hypot(*v.reshape(planes // 2, 2, -1).transpose(1, 0, 2))


def soft_threshold(v: Floats, threshold: float, planes: int = 1) -> Floats:
    """Each entry brought nearer to zero by `threshold`; a complex one keeps its phase."""
    if planes == 1:
        return v - v.clip(-threshold, threshold)
    size = _sizes(v, planes)
    gain = np.maximum(size - threshold, 0) / np.maximum(size, np.finfo(v.dtype).tiny)
    return (v.reshape(len(gain), 2, -1) * gain[:, None]).reshape(-1)


class PictureThreshold:
    """Thresholds the details alone, on a grid that is shifted at random each time (Figueiredo and
    Nowak, IEEE Trans. Image Process. 12, 2003), and cuts off a real picture's ringing at black."""

    def __init__(self, given: SolverInput, shifting: bool) -> None:
        basis, ordering = given.picture.basis, given.picture.ordering
        self._transform = PlaneTransform(replace(basis, picture_shape=basis.shape), _planes(given))
        self._ordering, self._planes, self._shape = ordering, _planes(given), basis.shape
        self._period = 1 << basis.levels if shifting else 1
        self._random = Stream.SHIFTS.of(given.seed)
        self._details = np.s_[:, basis.bands[0].span.stop :]
        self._weights: Floats | float = 1.0
        if given.picture.sampling is not Sampling.FOURIER:
            levels = np.arange(3 * basis.levels)[::-1] // 3
            counts = [band.span.stop - band.span.start for band in basis.bands[1:]]
            self._weights = np.repeat((_COARSER**levels).astype(np.float32), counts)

    def __call__(self, v: Floats, threshold: float) -> tuple[Floats, Floats]:
        """The new x, and the details as the threshold met them: shifted, and over their weights."""
        planes, (down, across) = self._planes, self._random.integers(self._period, size=2)
        coefficients = self._ordering.undo(v)
        if down or across:
            coefficients = self._transform.analyse(self._rolled(coefficients, down, across))
        details = coefficients.reshape(planes, -1)[self._details]
        met = (details / self._weights).reshape(-1)
        details[:] = soft_threshold(met, threshold, planes).reshape(planes, -1) * self._weights
        pixels = self._rolled(coefficients, -down, -across)
        if planes == 1 and _only_rings_below_zero(pixels):
            pixels.clip(0, None, out=pixels)
        return self._ordering.apply(self._transform.analyse(pixels)), met

    def _rolled(self, coefficients: Floats, down: int, across: int) -> Floats:
        pixels = self._transform.synthesise(coefficients).reshape(-1, *self._shape)
        return np.roll(pixels, (down, across), (1, 2)).reshape(-1)


def _only_rings_below_zero(pixels: Floats) -> bool:
    """False for a caller's signed array."""
    below = np.minimum(pixels, 0)
    shallow = peak(below) <= _RINGING_DEPTH * peak(pixels)
    return shallow and energy(below) <= _RINGING_ENERGY * energy(pixels)


def _threshold_for(per_tau: float, on_auto: float, settings: Mapping[str, float]) -> float:
    """`on_auto` is the threshold at a strength of 1 with τ left to its rule, or NaN if unknown."""
    chosen = settings.get("chosen_tau")
    return settings["strength"] * (on_auto if chosen is None else chosen * per_tau)
