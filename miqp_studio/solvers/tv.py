"""Total variation, by Chambolle and Pock's primal-dual method (J. Math. Imaging Vis. 40, 2011),
over-relaxed as in Condat (J. Optim. Theory Appl. 158, 2013)."""

import math

import numpy as np

from miqp_studio.sensing.arrays import Floats, energy, peak
from miqp_studio.solvers.consistency import STRENGTH, DataConsistency
from miqp_studio.solvers.input import SolverInput
from miqp_studio.solvers.inside import Change, Diagram, Equation, Explanation, Watch
from miqp_studio.solvers.picture import PictureSolver

_RELAXATION = 1.8
_STEP_PER_ROUGHNESS = 0.6
# The step follows the roughness while the aliasing clears. Then it is fixed, so the proof holds.
_STEP_SET_AT = range(0, 40, 4)
# Of the noise's length, σ√m. A ball of the whole length smooths more than pays.
_NOISE_ALLOWED = 0.75
# The default tolerance then ends a run when the pixels move by 1% of the mean gradient.
_CHANGE_UNIT = 100
_PULL = 0.1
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
            "p learns which way the picture slopes. Its length is capped at 1, so a strong edge "
            "is pulled no harder than a faint ripple.",
            "p",
        ),
        Equation(
            r"y \leftarrow y + 1.8\,(x - y)" "\n" r"p \leftarrow p + 1.8\,(q - p)",
            "Both go a little further than the step asked, which gets there sooner.",
            "step",
        ),
    ),
    {
        "x": "the picture",
        "∇": "the slope at each pixel",
        "r": "the misfit allowed",
        "y": "the picture that a step starts from",
        "p": "the direction of the slope, learnt so far",
        "q": "the new p",
        "t": "the step's length, in grey levels",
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
        self._steps = 0

    def step(self) -> float:
        """One iteration. Return its change, for the stop rule."""
        if self._steps in _STEP_SET_AT:
            self._measure_roughness()
        self._steps += 1
        t, y, dual = _STEP_PER_ROUGHNESS * self.roughness, self._y, self._dual
        smoothed = _divergence(dual)
        smoothed *= t
        smoothed += y
        if self._anchor is not None:
            smoothed = (smoothed + t * self._anchor) / (1 + t * self._pull)
        self.x = self._consistency.within(smoothed, self._radius)
        move = self.x - y
        ahead = self.x + move
        ahead *= 1 / (8 * t)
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
        return change / (_CHANGE_UNIT * self.roughness) if math.isfinite(change) else math.nan

    def before_denoising(self) -> Floats:
        """x − t·div p. As p settles, x becomes what TV denoising with weight t makes of this."""
        return self.x - _STEP_PER_ROUGHNESS * self.roughness * _divergence(self._dual)

    def slopes(self) -> Floats:
        """|p| as a picture, with 1 as white."""
        return np.broadcast_to(255 * _lengths(self._dual) / math.sqrt(len(self.x)), self.x.shape)

    def _measure_roughness(self) -> None:
        mean = float(_lengths(_gradient(self._y)).mean())
        self.roughness = max(mean, self._least_roughness)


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

    def __init__(self, given: SolverInput) -> None:
        super().__init__(given)
        consistency = DataConsistency(given.operator, given.b, self.shape)
        self._method = PrimalDual(consistency, given.sigma, self.values[STRENGTH.key])

    def step(self) -> float:
        change = self._method.step()
        self.x = self._method.x
        return change

    @property
    def noisy(self) -> Floats:
        """The picture before the denoising step. Neither it nor `denoised` is written again."""
        return self._method.before_denoising()

    @property
    def denoised(self) -> Floats:
        return self.x

    def watch(self) -> Watch:
        x, slopes = self.x.copy(), self._method.slopes()

        def views() -> dict[str, Diagram]:
            return {
                "x": Change("Denoising", self.noisy, self.denoised, ("x − t·div p", "denoised x")),
                "p": Change("The length of p, white at 1", slopes, self._method.slopes()),
                "step": Change("The whole iteration", x, self.x),
            }

        return views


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
