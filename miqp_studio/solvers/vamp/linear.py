"""The measurements' half of VAMP: from a guess h to r, which is x plus Gaussian noise."""

import numpy as np

from miqp_studio.errors import InputError
from miqp_studio.sensing.arrays import Floats, energy
from miqp_studio.sensing.operators import DenseOperator, Operator

# The first guess at the noise, as a share of the measurements' energy.
_FIRST_NOISE = 0.1
# A matrix of this many entries takes 130 MB, and seconds to factorise.
_FACTORISED_ENTRIES = 1 << 24
_SCORING_STEPS = 4
# A scoring step may lower a variance to this share, which keeps it positive.
_STEEPEST_FALL = 0.01


class OrthonormalStage:
    """For FFᵀ = I, with α = m/n and E = ‖b − Fh‖²/m:

        r = h + Fᵀ(b − Fh)/α
        v = E·(1/α − 1) + σ²

    E is the variance of h's error plus σ², so σ² is what the denoiser's forecast leaves over.

    A row that is always measured, such as a camera's all-on pattern, stands for itself alone. Its
    residual is weighted by 1 instead of 1/α, and is no part of E.
    """

    spread = 1.0

    def __init__(self, operator: Operator, b: Floats, certain_rows: int = 0) -> None:
        self._m, n = operator.shape
        units = np.eye(certain_rows, self._m, dtype=operator.dtype)
        self._certain = [operator.rmatvec(unit) for unit in units]
        self.alpha = self._m / n
        self._correct = operator.correction(b, 0.0)

    def __call__(self, h: Floats, forecast: float | None) -> tuple[Floats, float, float]:
        """r, v and the misfit ‖b − Fh‖²/m, given the forecast variance of h's error, if any."""
        move = self._correct(h.copy())
        move -= h
        known = [float(np.einsum("i,i->", row, move, dtype=float)) * row for row in self._certain]
        for part in known:
            move -= part
        misfit = energy(move) / self._m
        noise = _FIRST_NOISE * misfit if forecast is None else max(misfit - forecast, 0)
        move *= 1 / self.alpha
        for part in (*known, h):
            move += part
        return move, misfit * (1 / self.alpha - 1) + noise, misfit


class SvdStage:
    """For any F = U·diag(s)·Vᵀ, with e = Uᵀ(b − Fh), whose entries have variances s²η + σ²:

        d = s²η/(s²η + σ²)
        r = h + V(d·e/s)/α  with α = Σd/n
        v = η·(1/α − 1)

    η is the variance of h's error. It and σ² are fitted to e, starting from the forecast.
    """

    def __init__(self, operator: DenseOperator, b: Floats) -> None:
        left, self._values, self._rows = operator.svd
        m, self._n = operator.shape
        rank = len(self._values)
        self.alpha = rank / self._n
        self.spread = float(self._values[rank // 10] / self._values[rank * 9 // 10])
        """How much more strongly F measures its strong directions than its weak ones."""
        self._data = b @ left
        # What lies outside F's range is noise alone: as if measured with singular values of zero.
        outside = energy(b - left @ self._data) / max(1, m - rank)
        self._powers = np.append(self._values**2, np.zeros(m - rank))
        self._squares = np.full(m, outside)

    def __call__(self, h: Floats, forecast: float | None) -> tuple[Floats, float, float]:
        """r, v and the misfit ‖b − Fh‖²/m, given the forecast variance of h's error, if any."""
        values = self._values
        e = self._data - values * (self._rows @ h)
        self._squares[: len(e)] = e**2
        misfit = float(self._squares.mean())
        if misfit == 0:
            return h.copy(), 0.0, 0.0
        # η and σ² are in units of the misfit, which keeps their powers in range.
        error, noise = 1 - _FIRST_NOISE, _FIRST_NOISE
        if forecast is not None:
            error, noise = self._variances(self._squares / misfit, forecast / misfit)
        totals = values**2 * error + noise
        alpha = float(np.sum(values**2 * error / totals)) / self._n
        unseen = (self._n - len(e) + float(np.sum(noise / totals))) / self._n
        r = h + (values * error / totals * e / alpha) @ self._rows
        return r, misfit * error * unseen / alpha, misfit

    def _variances(self, squares: Floats, error: float) -> tuple[float, float]:
        """η and σ² by Fisher scoring, for squares with a mean of 1."""
        powers, noise = self._powers, _FIRST_NOISE
        error = max(error, 1e-12)
        for _ in range(_SCORING_STEPS):
            weights = (powers * error + noise) ** -2
            fitted = float(weights @ (squares - powers * error) / weights.sum())
            noise = max(fitted, _STEEPEST_FALL * noise)
        weights = powers * (powers * error + noise) ** -2
        fitted = float(weights @ (squares - noise) / (weights @ powers))
        return max(fitted, _STEEPEST_FALL * error), noise


def can_factorise(m: int, n: int) -> bool:
    return m * max(m, n) <= _FACTORISED_ENTRIES


def linear_stage(
    operator: Operator, b: Floats, certain_rows: int = 0
) -> OrthonormalStage | SvdStage:
    """The stage that suits F. One that is known only by its products is written out first."""
    if operator.orthonormal:
        return OrthonormalStage(operator, b, certain_rows)
    if not isinstance(operator, DenseOperator):
        m, n = operator.shape
        if not can_factorise(m, n):
            raise InputError(
                f"VAMP must factorise F unless its rows are orthonormal, and {m:,}×{n:,} is too "
                "large for that. Use ADM-MIQP, or pass F as a dense array."
            )
        operator = DenseOperator(operator.to_dense())
    return SvdStage(operator, b)
