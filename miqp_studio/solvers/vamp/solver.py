"""VAMP (Rangan, Schniter and Fletcher, 2017)."""

import math

import numpy as np

from miqp_studio.errors import InputError
from miqp_studio.sensing.arrays import Floats, Mask, energy
from miqp_studio.solvers.base import Ending, Solver, relative_change
from miqp_studio.solvers.task import Task

_DAMPING = 0.85
_PATIENCE = 15


class Vamp(Solver):
    """With α = m/n, and a prior of a spike and two Gaussians for each band:

    r = h + Fᵀ(b − Fh)/α, which is x plus Gaussian noise of variance v
    x = the posterior mean given r, and a its mean slope
    h = (x − a·r)/(1 − a), damped
    """

    name = "vamp"
    label = "VAMP"
    summary = "An addition to the paper: message passing that learns its own prior, with no τ or M."
    in_paper = False
    uses_tau = False

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        if not task.operator.orthonormal:
            raise InputError("VAMP needs a matrix with orthonormal rows. Use ADM-MIQP.")
        m, n = task.operator.shape
        self._alpha, self._scale = m / n, task.scale
        self._b = task.b / self._scale
        self._spans = [band.span for band in task.layout.bands] if task.layout else [slice(0, n)]
        self._priors: dict[int, tuple[Floats, Floats]] = {}
        self._h, self._x, self._r = (np.zeros(n) for _ in range(3))
        self._u = np.zeros(n, bool)
        self._lowest, self._lowest_at = math.inf, 0

    def step(self) -> float:
        operator, layout, alpha = self.task.operator, self.task.layout, self._alpha
        e = self._b - operator.matvec(self._h.astype(operator.dtype))
        self._r = self._h + operator.rmatvec(e) / alpha
        v = max(energy(e) / len(e) * (1 / alpha - 1), 1e-14)
        r = layout.scramble.undo(self._r) if layout else self._r
        x, variance, u = np.empty_like(r), 0.0, np.empty(len(r), bool)
        for index, span in enumerate(self._spans):
            x[span], band_variance, u[span] = self._denoise(index, r[span], v)
            variance += band_variance
        if layout:
            x, u = layout.scramble.apply(x), u[layout.scramble.order]
        a = min(variance / len(x) / v, 0.95)
        self._h += _DAMPING * ((x - a * self._r) / (1 - a) - self._h)
        change = relative_change(energy(x - self._x), energy(x))
        self._x, self._u = x, u
        if v < 0.98 * self._lowest:
            self._lowest, self._lowest_at = v, self.iteration
        elif self.task.tol > 0 and self.iteration - self._lowest_at > _PATIENCE:
            self.ending = Ending.STALLED
            self.remark = "VAMP stopped improving."
        return change

    def _denoise(self, index: int, r: Floats, v: float) -> tuple[Floats, float, Mask]:
        squares = r * r
        if index not in self._priors:
            spread = max(float(squares.mean()) - v, 0.01 * v)
            self._priors[index] = np.array([0.7, 0.2, 0.1]), spread * np.array([0.0, 1, 8])
        weights, variances = self._priors[index]
        for _ in range(2 if self.iteration <= 5 else 1):
            total = (variances + v)[:, None]
            logs = np.log(weights)[:, None] - 0.5 * (np.log(total) + squares / total)
            shares = np.exp(np.clip(logs - logs.max(axis=0), -60, 0))
            shares /= shares.sum(axis=0)
            gains = variances[:, None] / total
            moments = shares * gains * (gains * squares + v)
            weights = shares.mean(axis=1)
            variances = moments.mean(axis=1) / weights
        self._priors[index] = weights, variances
        x = (shares * gains).sum(axis=0) * r
        return x, float(moments.sum()) - energy(x), shares[0] < 0.5

    def estimate(self) -> Floats:
        return (self._x * self._scale).astype(self.task.operator.dtype)

    def iterate(self) -> Floats:
        return (self._r * self._scale).astype(self.task.operator.dtype)

    def support(self) -> Mask:
        return self._u
