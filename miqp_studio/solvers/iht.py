"""Normalised iterative hard thresholding (Blumensath and Davies, IEEE J. Sel. Topics Signal
Process. 4, 2010)."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from miqp_studio.interruption import check_interruption
from miqp_studio.sensing.arrays import Floats, Mask, energy
from miqp_studio.solvers.advice import SparseAdvisor, told_wrong_k
from miqp_studio.solvers.base import ScaledSolver, Told, relative_change
from miqp_studio.solvers.input import SolverInput
from miqp_studio.solvers.inside import (
    Diagram,
    Entries,
    Equation,
    Explanation,
    Rule,
    Shrinkage,
    Threshold,
    Watch,
    comings_and_goings,
)
from miqp_studio.solvers.sparsity import SPARSITY, checked_sparsity, sizes

# The article's c and κ.
_MARGIN = 0.01
_SHORTENING = 2.0
_RANKS_KEPT = 300
_EXPLANATION = Explanation(
    Equation(
        r"\min_x\ \ \|b - Fx\|^2\ \ \mathrm{with}\ \ \|x\|_0 \leq k",
        "IHT has no price τ: it is told how many entries it may keep, and k sets its threshold.",
        "x",
    ),
    (
        Equation(
            r"g = F^T(b - Fx)" "\n" r"v = x + \mu g",
            "A gradient step towards the measurements, of the length μ that is best for the "
            "present support. It spreads a little over every entry.",
            "v",
        ),
        Equation(
            r"x = \mathrm{hard}(v,\ |v|_{(k)})",
            "Hard thresholding at the k-th largest size: k entries are kept whole, and the rest "
            "set to zero. A lower k widens the gap in the middle.",
            "x",
        ),
    ),
    {
        "k": "how many entries are kept",
        "g": "the gradient",
        "v": "x after the gradient step",
        "μ": "the step's length",
        "‖x‖₀": "how many entries are not zero",
    },
)


class Iht(ScaledSolver):
    """From x = 0, with S the support of x and H keeping the k largest entries:

        g  = Fᵀ(b − Fx)
        μ  = ‖g_S‖²/‖F·g_S‖²        the best step if the support stays
        x' = H(x + μg)

    If the support changes, μ is shortened until μ ≤ (1 − c)·‖x' − x‖²/‖F(x' − x)‖², so that
    ‖b − Fx‖ never rises.
    """

    name = "iht"
    label = "IHT"
    summary = "An addition to the paper: a gradient step, then keep the k largest. It is told k."
    settings = (SPARSITY,)
    told = Told.SPARSITY
    selects_support = True
    least_iterations = 10
    explanation = _EXPLANATION
    advisor = SparseAdvisor(told_wrong_k)

    def __init__(self, given: SolverInput) -> None:
        super().__init__(given := given.normalised())
        self.k = checked_sparsity(given)
        self.x = self.zeros()
        self.gradient = given.operator.rmatvec(self.b)
        self.step_size = 1.0
        self.moved = self.gradient.copy()
        """x + μg, which the threshold acts on. Like x, it is in units of `scale`."""
        self._support = self._largest(self.moved)

    def step(self) -> float:
        operator = self.given.operator
        if self.iteration > 1:
            self.gradient = operator.rmatvec(self.b - operator.matvec(self.x))
        # With nothing left to gain on the support, the whole gradient sets the step.
        along = self.gradient * self._support
        along = along if energy(along) else self.gradient
        curvature = operator.measured_energy(along)
        if curvature == 0:
            return 0.0
        self.step_size = energy(along) / curvature
        while True:
            self.moved = self.x + self.step_size * self.gradient
            support = self._largest(self.moved)
            x = self.moved * support
            change = x - self.x
            if np.array_equal(support, self._support) or self._is_safe(change):
                break
            check_interruption()
            self.step_size /= _SHORTENING * (1 - _MARGIN)
        self.x, self._support = x, support
        return relative_change(energy(change), energy(x))

    def _is_safe(self, change: Floats) -> bool:
        seen = self.given.operator.measured_energy(change)
        # Written so that NaN ends the search.
        return not self.step_size * seen > (1 - _MARGIN) * energy(change)

    def _largest(self, moved: Floats) -> Mask:
        size = sizes(moved, self.given.parts)
        threshold = float(np.partition(size, -self.k)[-self.k])
        kept = size > threshold
        # Ties go to the earlier entry, so that every machine keeps the same ones.
        kept[np.flatnonzero(size == threshold)[: self.k - np.count_nonzero(kept)]] = True
        return np.tile(kept, self.given.parts)

    def estimate(self) -> Floats:
        return self.x * self.scale

    def watch(self) -> Watch:
        x, was_on, parts = self.estimate(), self.support(), self.given.parts

        def views() -> dict[str, Diagram]:
            v, on = self.scale * self.moved, self.support()
            size = sizes(v, parts)
            ranks = np.union1d(np.geomspace(1, len(size), _RANKS_KEPT).astype(int), self.k)
            rule = partial(_threshold_for, ranks, np.sort(size)[-ranks])
            cut = Threshold("the k-th largest", rule({"k": self.k}), rule)
            name, met = ("v", v) if parts == 1 else ("|v|", size)
            marks = comings_and_goings(was_on, on)
            return {
                "v": Entries("The gradient step", {"v": v}, ("x", x), on=on, marks=marks),
                "x": Rule("Hard thresholding", name, met, Shrinkage.HARD, cut),
            }

        return views


def _threshold_for(ranks: np.ndarray, sizes: Floats, settings: Mapping[str, float]) -> float:
    return float(np.interp(settings["k"], ranks, sizes))
