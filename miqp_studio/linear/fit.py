"""Judging the entries that a method proposes: which of them does b really call for?"""

import math
from dataclasses import dataclass

import numpy as np

from miqp_studio.linear.columns import Columns
from miqp_studio.sensing.arrays import Floats, Mask, energy, peak
from miqp_studio.sensing.operators import DenseOperator
from miqp_studio.solvers.least_squares import Refit

# The share of ‖b‖ that rounding leaves unexplained: after a QR, and after conjugate gradients.
_ROUNDING = 3e-14
_ITERATIVE_ROUNDING = 1e-11
# A unit column this close to the span of the ones before it adds nothing.
_DEPENDENT = 1e-7
# Weighing k entries one by one takes k³ operations and m·k numbers.
_MOST_WEIGHED = 300
_MOST_NUMBERS = 1 << 24
# Any m columns explain m readings, so some readings must be left over to judge by.
_FULLEST = 0.75
_PRUNING_PASSES = 3
_MOST_EXCHANGED = 100
_MOST_MOVES = 40
_LOOKS_AHEAD = 6
# A fit must be this much cheaper than none at all, which chance seldom manages.
_EVIDENCE = 6


@dataclass(frozen=True, eq=False)
class Fit:
    """Least squares on a support, in the unknowns of `Columns.operator`."""

    x: Floats
    residual: Floats
    cost: float
    """The length of a description of b by this fit, in half nats. Lower is better."""
    exact: bool
    noise: float
    """The deviation of the noise, if the residual is noise."""
    error: Floats
    """The standard error that such noise gives each entry."""

    @property
    def support(self) -> Mask:
        return self.x != 0

    @property
    def k(self) -> int:
        return int(np.count_nonzero(self.x))


class Fitter:
    """Chooses among candidates by minimum description length, which needs no noise level.

    With R = ‖b − Fx‖², k entries cost (m − k)·ln(R/(m − k)) + k·ln((‖b‖² − R)/k) + 2·ln C(n, k)
    (after Hansen and Yu's gMDL, with a term for naming the support).
    """

    def __init__(self, columns: Columns, b: Floats) -> None:
        self.columns, self.b = columns, b
        self._energy = energy(b)
        self.readings = len(b)
        """How many independent readings b holds. A row copied with its noise adds none."""
        spectrum = columns.spectrum(b)
        self.determined = determined = columns.full_rank and columns.rank < len(b)
        """Whether there are readings to spare even for an x with no zeros."""
        in_range = spectrum is not None and spectrum[1] <= _ITERATIVE_ROUNDING**2 * self._energy
        if in_range and not determined:
            self.readings = columns.rank
        self.room = columns.rank if determined else max(1, int(_FULLEST * columns.rank))
        """The most entries that a fit may have."""

    def ranked(self, x: Floats) -> np.ndarray:
        """The entries of x that are not zero, from the one that adds most to Fx."""
        sizes = np.nan_to_num(np.abs(x) * self.columns.lengths)
        return np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]

    def best(self, *groups: np.ndarray) -> Fit:
        """The best fit among these entries, which come with the likeliest first."""
        every = np.concatenate(groups)
        candidates = every[np.sort(np.unique(every, return_index=True)[1])][: self.room]
        most = min(_MOST_WEIGHED, _MOST_NUMBERS // len(self.b))
        if len(candidates) <= most:
            return self._weigh(candidates)
        pruned = self._prune(candidates)
        if pruned.exact or pruned.k > most or self.columns.well_conditioned:
            return pruned
        return min(pruned, self._weigh(candidates[:most]), key=lambda fit: fit.cost)

    def believes(self, fit: Fit) -> bool:
        """Whether the fit explains most of b, with too few entries to do so by chance."""
        few = fit.k <= self.readings / 3 or (self.determined and fit.k <= self.readings * _FULLEST)
        telling = fit.cost < self._cost(0, self._energy) - _EVIDENCE
        return fit.exact or (few and telling and energy(fit.residual) < 0.2 * self._energy)

    def exchanges(self, fit: Fit) -> Floats | None:
        """For each entry and each column: the change in ‖b − Fx‖² if the column took its place.

        None if that is too much work.
        """
        operator = self.columns.operator
        if not isinstance(operator, DenseOperator) or not 0 < fit.k <= _MOST_EXCHANGED:
            return None
        matrix = operator.matrix
        basis, inverse = _factorise(matrix[:, fit.support])
        inside = basis.T @ matrix
        outside = matrix - basis @ inside
        # The direction that each entry alone adds to the span.
        own = inverse / np.linalg.norm(inverse, axis=1, keepdims=True)
        of_b, of_columns = (own @ (self.b @ basis))[:, None], own @ inside
        squares = np.einsum("ij,ij->j", outside, outside) + of_columns**2
        usable = (squares > (_DEPENDENT * self.columns.lengths) ** 2) & ~fit.support
        gains = (fit.residual @ outside + of_b * of_columns) ** 2 / np.where(usable, squares, 1)
        return np.where(usable, of_b**2 - gains, np.inf)

    def settle(self, fit: Fit) -> Fit:
        """Where columns are alike, a method may put an entry beside its place. Move it there."""
        if fit.exact or self.columns.well_conditioned:
            return fit
        for _ in range(_MOST_MOVES):
            if fit.exact or (changes := self.exchanges(fit)) is None:
                break
            entry, column = np.unravel_index(np.argmin(changes), changes.shape)
            chosen = np.flatnonzero(fit.support)
            chosen[entry] = column
            if changes[entry, column] >= 0 or (moved := self._weigh(chosen)).cost >= fit.cost:
                break
            fit = moved
        return fit

    def look_ahead(self, fit: Fit) -> Fit:
        """Try the columns that match the residual best, for a few turns."""
        columns = self.columns
        squares = np.where(columns.live, columns.lengths, 1) ** 2
        for _ in range(_LOOKS_AHEAD):
            if fit.exact:
                break
            matches = self.ranked(columns.operator.rmatvec(fit.residual) / squares)
            further = self.settle(self.best(self.ranked(fit.x), matches[: fit.k + 5]))
            if further.cost > fit.cost - 1:
                break
            fit = further
        return fit

    def _weigh(self, chosen: np.ndarray) -> Fit:
        """Drop the least useful entry again and again, and keep the cheapest stage."""
        matrix = self.columns.take(chosen)
        # R of [columns, b] holds all that matters, in k + 1 rows.
        small = np.asarray(np.linalg.qr(np.column_stack([matrix, self.b]), mode="r"))
        columns, b = small[:, :-1], small[:, -1]
        kept = np.flatnonzero(
            np.abs(columns.diagonal()) > _DEPENDENT * np.linalg.norm(columns, axis=0)
        )
        basis, inverse = _factorise(columns[:, kept])
        along = b @ basis
        misfit = energy(b - basis @ along)
        best, lowest = kept, self._cost(len(kept), misfit)
        while len(kept):
            lengths = np.linalg.norm(inverse, axis=1)
            losses = (inverse @ along / lengths) ** 2
            weakest = int(np.argmin(losses))
            direction = inverse[weakest] / lengths[weakest]
            inverse, kept = np.delete(inverse, weakest, 0), np.delete(kept, weakest)
            inverse -= np.outer(inverse @ direction, direction)
            misfit += losses[weakest]
            if (cost := self._cost(len(kept), misfit)) <= lowest:
                best, lowest = kept, cost
        basis, inverse = _factorise(columns[:, best])
        x, gains = np.zeros((2, len(self.columns.live)))
        x[chosen[best]] = inverse @ (b @ basis)
        gains[chosen[best]] = np.linalg.norm(inverse, axis=1)
        return self._fit(x, self.b - matrix @ x[chosen], gains, _ROUNDING)

    def _prune(self, chosen: np.ndarray) -> Fit:
        """For many entries: drop at once all those that noise could account for."""
        operator, lengths = self.columns.operator, self.columns.lengths
        refit, n = Refit(operator, self.b), len(lengths)
        support = np.isin(np.arange(n), chosen)
        for _ in range(_PRUNING_PASSES):
            refit.solve(support)
            gains = np.zeros(n)
            gains[support] = 1 / lengths[support] / math.sqrt(1 - support.sum() / (len(self.b) + 1))
            fit = self._fit(refit.x, self.b - operator.matvec(refit.x), gains, _ITERATIVE_ROUNDING)
            limit = np.maximum(
                math.sqrt(2 * math.log(n)) * fit.error, _ITERATIVE_ROUNDING * peak(fit.x)
            )
            if np.array_equal(support, support := np.abs(fit.x) > limit):
                break
        return fit

    def _fit(self, x: Floats, residual: Floats, gains: Floats, rounding: float) -> Fit:
        k, misfit = int(np.count_nonzero(x)), energy(residual)
        noise = math.sqrt(misfit / max(1, self.readings - k))
        exact = misfit <= rounding**2 * self._energy
        return Fit(x, residual, self._cost(k, misfit), exact, noise, noise * gains)

    def _cost(self, k: int, misfit: float) -> float:
        m, n = self.readings, len(self.columns.live)
        misfit = max(misfit, _ROUNDING**2 * self._energy)
        noise = misfit / max(1, m - k)
        signal = max((self._energy - misfit) / k, noise) if k else 1.0
        naming = math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)
        return (m - k) * math.log(noise) + k * math.log(signal) + 2 * naming


def _factorise(matrix: Floats) -> tuple[Floats, Floats]:
    """Q and R⁻¹."""
    basis, triangle = np.linalg.qr(matrix)
    return basis, np.linalg.inv(triangle)
