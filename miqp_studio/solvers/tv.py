"""Total variation, by Chambolle and Pock's primal-dual method (J. Math. Imaging Vis. 40, 2011),
over-relaxed as in Condat (J. Optim. Theory Appl. 158, 2013)."""

import math
from collections import deque

import numpy as np

from miqp_studio.sensing.arrays import Floats, energy, length, peak
from miqp_studio.sensing.kinds import Sampling
from miqp_studio.solvers.advice import Advisor, wrong_strength
from miqp_studio.solvers.consistency import STRENGTH, DataConsistency, NormalEquations
from miqp_studio.solvers.input import SolverInput
from miqp_studio.solvers.inside import Change, Diagram, Equation, Explanation, Watch
from miqp_studio.solvers.picture import DEFAULT_TOLERANCE, PictureSolver

_RELAXATION = 1.8
_STEP_PER_ROUGHNESS = 0.6
# The step follows the roughness while the aliasing clears. Then it is fixed, so the proof holds.
_STEP_SET_AT = range(0, 40, 4)
# Of the noise's length, σ√m. A ball of the whole length smooths more than pays.
_NOISE_ALLOWED = 0.75
# The default tolerance then ends a run when the pixels move by 1% of the mean gradient.
_CHANGE_UNIT = 100
_PULL = 0.1
# A picture creeps if this share of its move is in the means of blocks, while the readings lack
# coarse waves; or if it is mostly flat, and its move has this kurtosis and can be seen somewhere.
_COARSE_SHARE, _BLOCK = 0.3, 8
_KURTOSIS = 40
# As shares of the picture's range: the slope of nine in ten pixels, and the largest move.
_FLAT_SLOPE, _VISIBLE_MOVE = 0.025, 3e-4
# It then gets a longer step, for so many iterations at most, and its usual step again after that.
_LONGER, _HASTENED_FOR = 4, 300
# It swings about its answer, so for a while the largest of the latest moves counts, and for more.
_WARY_FOR, _MOVES_KEPT, _STRICTER = 500, 20, 4
# With any other rows, the step starts at this share of the roughness, and is halved by then.
_FIRST_STEP, _HALVED_AT = 0.35, 50
# λ starts at this many steps and falls as 1/k, which damps the fit as Nesterov's momentum would.
_DAMPING = 1.8
# Exact readings count as having this much noise, in units of the roughness.
_LEAST_NOISE = 0.01
# Above a strength of 1, λ is at least this share of the picture's range for each further unit.
_SLACK = 0.0005
# The default tolerance ends a run when as many iterations again, at the present pace, would move
# the pixels by twice the noise, or by this share of their range. Spokes and views get more: their
# iterations are costly, and their weights leave no direction that creeps.
_DRIFT_ALLOWED = 0.003
_DRIFT_ALLOWED_FOR = {Sampling.PROJECTIONS: 0.01, Sampling.OFF_GRID: 0.018}
_REVIEWED_EVERY, _FURTHEST_AHEAD = 8, 400

_SYMBOLS = {
    "x": "the picture",
    "∇": "the slope at each pixel",
    "y": "the picture that a step starts from",
    "p": "the direction of the slope, learnt so far",
    "q": "the new p",
    "t": "the step's length, in grey levels",
}
_SLOPES = (
    "p learns which way the picture slopes. Its length is capped at 1, so a strong edge is pulled "
    "no harder than a faint ripple."
)
_EXPLANATION = Explanation(
    Equation(
        r"\min_x\ \ \Sigma\,|\nabla x|\ \ \mathrm{with}\ \ \|Ax - b\| \leq r",
        "Of the pictures that fit the measurements, take the one that changes least from pixel "
        "to pixel. Edges survive, and aliasing does not. A higher Strength loosens the fit r.",
        "x",
    ),
    (
        Equation(
            r"x = \mathrm{fit}(y + t\ \mathrm{div}\,p)",
            "The denoising step: div p flattens the picture, and the result is moved the least "
            "distance that fits the measurements.",
            "x",
        ),
        Equation(
            r"q = p + \nabla(2x - y)/(8t)" "\n" r"q \leftarrow q/\max(1, |q|)",
            _SLOPES,
            "p",
        ),
        Equation(
            r"y \leftarrow y + 1.8\,(x - y)" "\n" r"p \leftarrow p + 1.8\,(q - p)",
            "Both go a little further than the step asked, which gets there sooner.",
            "step",
        ),
    ),
    _SYMBOLS | {"r": "the misfit allowed"},
)
_PENALISED_EXPLANATION = Explanation(
    Equation(
        r"\min_x\ \ \lambda\,\Sigma\,|\nabla x| + \frac{1}{2}\|Ax - b\|^2",
        "Take the picture that best combines fitting the measurements with changing little from "
        "pixel to pixel. λ falls to a value set by the noise; a higher Strength raises it.",
        "x",
    ),
    (
        Equation(
            r"x = y + t\,(\mathrm{div}\,p - w)",
            "div p flattens the picture, and w pulls it towards the measurements. In CT, x is "
            "then cut off at zero, unless a reading is clearly negative.",
            "x",
        ),
        Equation(
            r"z = (2t\,w + A^T(A(2x - y) - b))/(2t + \lambda)",
            "w gathers what the picture has missed of the measurements, and λ makes it forget. So "
            "the smaller λ is, the closer the fit.",
            "w",
        ),
        Equation(r"q = p + \nabla(2x - y)/(16t)" "\n" r"q \leftarrow q/\max(1, |q|)", _SLOPES, "p"),
        Equation(
            r"y \leftarrow y + 1.8\,(x - y),\ \ p \leftarrow p + 1.8\,(q - p)"
            "\n"
            r"w \leftarrow w + 1.8\,(z - w)",
            "All three go a little further than the step asked, which gets there sooner.",
            "step",
        ),
    ),
    _SYMBOLS
    | {
        "A": "measures a picture; it and b are weighted, and scaled to ‖A‖ = 1",
        "λ": "the price of change, in grey levels",
        "w": "the pull towards the readings",
        "z": "the new w",
    },
)


class PrimalDual:
    """Minimises Σ|∇x| + ½μ‖x − x₀‖² subject to ‖Ax − b‖ ≤ r, from y = x₀ and p = 0:

        x = the nearest picture in that ball to (y + t·div p + tμ·x₀)/(1 + tμ)
        q = p + ∇(2x − y)/(8t), shortened to a length of at most 1 at each pixel
        y, p = y + 1.8·(x − y), p + 1.8·(q − p)

    x₀ is the flattest picture that fits, and μ is 0 unless the strength is below 1. A complex
    picture's planes share one |∇x|.
    """

    def __init__(self, consistency: DataConsistency, sigma: float, strength: float) -> None:
        self._consistency = consistency
        noise = _NOISE_ALLOWED * sigma * math.sqrt(consistency.readings)
        self._radius = consistency.allowance(noise, strength)
        self.x = self._y = consistency.flattest()
        self._dual = np.zeros((2, *self.x.shape), np.float32)
        # Rounding is not roughness, and a picture that is being flattened still needs a step.
        self.roughness = self._least_roughness = max(1e-4 * peak(self.x), 1e-12)
        self._measure_roughness()
        self._least_roughness = max(self._least_roughness, self.roughness / 50)
        self._pull = _PULL * max(1 / strength - 1, 0) / self.roughness
        self._anchor = self._pull * self.x if self._pull else None
        self._steps, self.t = 0, _STEP_PER_ROUGHNESS * self.roughness
        self._hastened_until = 0
        self._moves: deque[float] = deque(maxlen=_MOVES_KEPT)

    def step(self) -> float:
        """One iteration. Return its change, for the stop rule."""
        self._set_step()
        self._steps += 1
        t, y, dual = self.t, self._y, self._dual
        smoothed = self._force()
        smoothed *= t
        smoothed += y
        if self._anchor is not None:
            smoothed = (smoothed + t * self._anchor) / (1 + t * self._pull)
        self.x = self._constrained(smoothed)
        move = self.x - y
        ahead = self.x + move
        ahead *= self._dual_step(ahead)
        q = _gradient(ahead)
        q += dual
        lengths = _lengths(q)
        # `clip` with both limits is several times faster than `maximum`.
        q *= np.divide(_RELAXATION, lengths.clip(1, np.inf, out=lengths), out=lengths)
        dual *= 1 - _RELAXATION
        dual += q
        change = math.sqrt(energy(move.reshape(-1)) / move.size)
        move *= _RELAXATION
        self._y = np.add(move, y, out=move)
        return self._for_stop_rule(change) if math.isfinite(change) else math.nan

    def adapt_step(self, sampling: Sampling) -> bool:
        """Once the moves are small: lengthen the step if they are small only because it is, or
        shorten it again. Return whether it changed, so that the run must go on.

        The step and the stop rule follow the mean gradient, which says how fast aliasing and noise
        clear. A wrong level across a flat area, or one edge in a flat picture, takes far longer.
        """
        if self._steps < self._hastened_until:
            self._hastened_until = self._steps
            self._moves.append(math.inf)
            return True
        move, spread = self._y - self.x, float(np.ptp(self.x))
        if self._hastened_until or not move.any():
            return False
        visible = peak(move) > _VISIBLE_MOVE * spread
        move /= length(move.reshape(-1), move.size)
        creeps = (
            visible
            and float(np.mean(np.square(np.square(move)))) > _KURTOSIS
            and float(np.mean(self.slopes() < _FLAT_SLOPE * spread)) > 0.9
        ) or (
            sampling not in (Sampling.RANDOM, Sampling.POINTS)
            and _coarse_size(move) > _COARSE_SHARE
            and self._consistency.lacks_coarse_waves()
        )
        self._hastened_until = self._steps + _HASTENED_FOR if creeps else 0
        return creeps

    def slopes(self) -> Floats:
        """|∇x| at each pixel."""
        return _lengths(_gradient(self.x))

    def remark(self) -> str:
        return ""

    def before_denoising(self) -> Floats:
        """x − t·div p. As p settles, x becomes what TV denoising with weight t makes of this."""
        return self.x - self.t * _divergence(self._dual)

    def duals(self) -> dict[str, tuple[str, Floats]]:
        """Each dual variable as a picture, with its title."""
        lengths = 255 * _lengths(self._dual) / math.sqrt(len(self.x))
        return {"p": ("The length of p, white at 1", np.broadcast_to(lengths, self.x.shape))}

    def _set_step(self) -> None:
        if self._steps in _STEP_SET_AT:
            self._measure_roughness()
        longer = _LONGER if self._steps < self._hastened_until else 1
        self.t = longer * _STEP_PER_ROUGHNESS * self.roughness

    def _force(self) -> Floats:
        return _divergence(self._dual)

    def _constrained(self, x: Floats) -> Floats:
        return self._consistency.within(x, self._radius)

    def _dual_step(self, ahead: Floats) -> float:
        """The length of p's step. Any other dual variable takes its own step here."""
        return 1 / (8 * self.t)

    def _for_stop_rule(self, move: float) -> float:
        if self._hastened_until and self._steps < self._hastened_until + _WARY_FOR:
            self._moves.append(move)
            move = _STRICTER * (move if self._steps <= self._hastened_until else max(self._moves))
        return move / (_CHANGE_UNIT * self.roughness)

    def _measure_roughness(self) -> None:
        mean = float(_lengths(_gradient(self._y)).mean())
        self.roughness = max(mean, self._least_roughness)


class PenalisedPrimalDual(PrimalDual):
    """Minimises λ·Σ|∇x| + ½‖Ax − b‖² for any A, with one AᵀA an iteration and no inner loop.

    The fit has a dual variable of its own, kept as the picture w, which tends to Aᵀ(Ax − b)/λ.
    """

    _consistency: NormalEquations

    def __init__(self, equations: NormalEquations, strength: float) -> None:
        super().__init__(equations, 0.0, strength)
        self._drift_allowed = _DRIFT_ALLOWED_FOR.get(equations.sampling, _DRIFT_ALLOWED)
        self._range = min(float(np.ptp(self.x)), 8 * float(self.x.std()))
        self._strength, self._misfit, self._earlier = strength, 0.0, self.x
        self.w = np.zeros_like(self.x)
        self.weight = self._last_weight = 0.0
        """λ as the latest iteration used it."""

    def adapt_step(self, sampling: Sampling) -> bool:
        """Its stop rule watches the drift, and so is not misled."""
        return False

    def remark(self) -> str:
        """Whoever wrote the operator may want to solve the same problem with another program."""
        if self._consistency.sampling is not Sampling.UNKNOWN:
            return ""
        weight = self.weight / self._consistency.gain**2
        return f"It minimised λ·Σ|∇x| + ½‖Ax − b‖² with λ = {weight:.3g}."

    def duals(self) -> dict[str, tuple[str, Floats]]:
        title = f"The size of w, white at 4, with λ = {self.weight:.3g}"
        return super().duals() | {"w": (title, 255 / 4 * np.abs(self.w))}

    def _set_step(self) -> None:
        steps, strength = self._steps, self._strength
        if steps % (_REVIEWED_EVERY // 2) == 0:
            self._measure_roughness()
            if steps and steps % (_REVIEWED_EVERY * (1 if steps < 64 else 4)) == 0:
                # Only the least counts, or a high λ and the misfit would drive each other up.
                misfit = self._consistency.review(self.x)
                self._misfit = min(self._misfit or misfit, misfit)
            # The misfit shows noise that nobody told of, and what A fails to model.
            self._last_weight = max(
                strength * self._weight_for(self._consistency.sigma),
                min(strength, math.sqrt(strength)) * self._weight_for(self._misfit),
                (strength - 1) * _SLACK * self._range * math.sqrt(self._consistency.coverage),
            )
        settled = 0.7 * math.sqrt(self._last_weight * self.roughness)
        self.t = max(_FIRST_STEP * self.roughness / (1 + (steps / _HALVED_AT) ** 2), settled)
        self.weight = max(self._last_weight, _DAMPING * self.t / (steps + 2))

    def _weight_for(self, noise: float) -> float:
        """A share of the noise in Aᵀb, which is the greater the more of the roughness is noise.
        It is near the best for coils, CT, blurs and sparse matrices, from 20 to 55 dB."""
        noise = max(noise, _LEAST_NOISE * self.roughness)
        share = min(0.85 * math.sqrt(noise / self.roughness), 1.2)
        return share * noise * math.sqrt(self._consistency.coverage)

    def _for_stop_rule(self, move: float) -> float:
        if self._steps % _REVIEWED_EVERY:
            return math.inf
        moved, self._earlier = (self.x - self._earlier).reshape(-1), self.x
        drift = length(moved, len(moved)) * min(self._steps, _FURTHEST_AHEAD) / _REVIEWED_EVERY
        allowed = max(
            min(2 * self._consistency.sigma, self.roughness / 2),
            self._drift_allowed * self._range,
            self._least_roughness,
        )
        return DEFAULT_TOLERANCE * drift / allowed

    def _force(self) -> Floats:
        force = super()._force()
        force -= self.w
        return force

    def _constrained(self, x: Floats) -> Floats:
        return x.clip(0, np.inf, out=x) if self._consistency.non_negative else x

    def _dual_step(self, ahead: Floats) -> float:
        gain = _RELAXATION / (2 * self.t + self.weight)
        pull = self._consistency.gradient(ahead)
        pull *= gain
        pull += (1 - gain * self.weight) * self.w
        self.w = pull
        return 1 / (16 * self.t)


class TotalVariation(PictureSolver):
    """The picture of least total variation among those that agree with the measurements."""

    name = "tv"
    label = "TV"
    summary = (
        "An addition to the paper: total variation. Of the pictures that fit, it finds the one "
        "with the least change from pixel to pixel."
    )
    settings = (STRENGTH,)
    least_iterations = 10
    explanation = _EXPLANATION
    advisor = Advisor(wrong_strength)

    def __init__(self, given: SolverInput) -> None:
        super().__init__(given)
        strength = self.values[STRENGTH.key]
        if given.operator.orthonormal:
            consistency = DataConsistency(given.operator, given.b, self.shape)
            self._method = PrimalDual(consistency, given.sigma, strength)
        else:
            self._method = PenalisedPrimalDual(NormalEquations(given), strength)

    @classmethod
    def explanation_for(cls, orthonormal: bool) -> Explanation:
        return _EXPLANATION if orthonormal else _PENALISED_EXPLANATION

    def step(self) -> float:
        change = self._method.step()
        self.x, given = self._method.x, self.given
        settled = change <= given.tol and self.iteration >= self.least_iterations
        return math.inf if settled and self._method.adapt_step(given.picture.sampling) else change

    def finish(self) -> None:
        self.remark = self._method.remark()

    @property
    def noisy(self) -> Floats:
        """The picture before the denoising step. Neither it nor `denoised` is written again."""
        return self._method.before_denoising()

    @property
    def denoised(self) -> Floats:
        return self.x

    def watch(self) -> Watch:
        x, method = self.x.copy(), self._method
        before = method.duals()

        def views() -> dict[str, Diagram]:
            duals = method.duals().items()
            return {
                "x": Change("Denoising", self.noisy, self.denoised, ("x − t·div p", "denoised x")),
                **{key: Change(title, before[key][1], now) for key, (title, now) in duals},
                "step": Change("The whole iteration", x, self.x),
            }

        return views


def _coarse_size(x: Floats) -> float:
    """The root mean square of the means of its blocks."""
    for axis in (1, 2):
        x = np.add.reduceat(x, np.arange(0, x.shape[axis], _BLOCK), axis) / _BLOCK
    return length(x.reshape(-1), x.size)


def _gradient(x: Floats) -> Floats:
    """Each pixel's difference to the next one down and across; 0 at the far edges."""
    # Whole flat runs are quicker than rows. What crosses an edge is then cleared.
    flat, width = x.reshape(-1), x.shape[-1]
    out = np.empty((2, *x.shape), x.dtype)
    down, across = out.reshape(2, -1)
    np.subtract(flat[width:], flat[:-width], out=down[:-width])
    np.subtract(flat[1:], flat[:-1], out=across[:-1])
    out[0, :, -1] = 0
    out[1, :, :, -1] = 0
    return out


def _divergence(field: Floats) -> Floats:
    """−∇ᵀ of a field that is 0 where gradients are."""
    width = field.shape[-1]
    down, across = field.reshape(2, -1)
    total = down + across
    total[width:] -= down[:-width]
    total[1:] -= across[:-1]
    return total.reshape(field.shape[1:])


def _lengths(field: Floats) -> Floats:
    squares = np.einsum("dphw,dphw->hw", field, field)
    return np.sqrt(squares, out=squares)
