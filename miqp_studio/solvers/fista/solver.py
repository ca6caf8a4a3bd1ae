"""FISTA (Beck and Teboulle, SIAM J. Imaging Sci. 2, 2009), and ISTA, which lacks its momentum."""

import math
from functools import partial

import numpy as np

from miqp_studio.interruption import check_interruption
from miqp_studio.sensing.arrays import Floats, Mask, energy, peak
from miqp_studio.sensing.operators import Operator
from miqp_studio.solvers.agreement import STRENGTH
from miqp_studio.solvers.base import Parameter, ScaledSolver, relative_change, representable
from miqp_studio.solvers.fista.explanation import EXPLANATION, threshold_for
from miqp_studio.solvers.fista.thresholds import PictureThreshold, soft_threshold
from miqp_studio.solvers.fista.weight import schedule
from miqp_studio.solvers.input import SolverInput
from miqp_studio.solvers.inside import Diagram, Entries, Rule, Shrinkage, Threshold, Watch
from miqp_studio.solvers.sparsity import sizes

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


class Fista(ScaledSolver):
    """Minimises τ‖x‖₁ + ½‖b − Fx‖², from x = y = 0 and t = 1, with L = ‖F‖²:

        v  = y + Fᵀ(b − Fy)/L
        x' = sign(v)·max(|v| − τ/L, 0)
        t' = (1 + √(1 + 4t²))/2
        y  = x' + (x' − x)·(t − 1)/t'

    With the user's own τ it is just that. Otherwise τ falls by its `schedule`, and t returns to
    1 when the momentum points uphill (O'Donoghue and Candès, 2015). A whole picture then gets
    a `PictureThreshold`, and its answer is the mean of the last iterates if the grid shifts.
    """

    name = "fista"
    label = "FISTA"
    summary = "An addition to the paper: ℓ1 by gradient steps and soft thresholds, with momentum."
    parameters = (STRENGTH, _MOMENTUM, _SHIFTS)
    in_paper = False
    uses_bound = False
    selects_support = False
    explanation = EXPLANATION

    @classmethod
    def automatic_tau(cls, given: SolverInput) -> float:
        return schedule(given, 1.0).last

    def __init__(self, given: SolverInput) -> None:
        super().__init__(given)
        self._schedule = schedule(given, self.values["strength"])
        self.values["tau"] = self._schedule.last
        self._automatic = given.chosen_tau is None
        self.step_size = 1 / _squared_norm(given.operator)
        self.x, self._ahead, self.t = self.zeros(), self.zeros(), 1.0
        self.moved = self.zeros()
        """What the threshold acts on: v, or a whole picture's details. Like x and the threshold,
        it is in units of `scale`."""
        self.threshold = self._threshold_at(1)
        on_picture = given.whole and self._automatic
        self._shifting = on_picture and bool(self.values["shifts"])
        self._on_picture = PictureThreshold(given, self._shifting) if on_picture else None
        self._mean: Floats | None = None

    def step(self) -> float:
        operator, ahead = self.given.operator, self._ahead
        v = ahead + operator.rmatvec((self.b - operator.matvec(ahead)) * self.step_size)
        self.threshold = self._threshold_at(self.iteration)
        if self._on_picture is None:
            x, self.moved = soft_threshold(v, self.threshold, self.given.parts), v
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
        settled_for = self.iteration - self._schedule.steps
        if math.isnan(moving) or settled_for <= 0:
            return moving + math.inf
        if self._shifting:
            self._mean = x if self._mean is None else self._mean + (x - self._mean) / settled_for
            return 0.0 if settled_for >= _AVERAGED else math.inf
        # A small τ moves x by little, however far off the minimum is.
        rounding = 1000 * float(np.finfo(x.dtype).eps) * peak(x)
        return max(moving, _OPTIMALITY * peak(pull) / (self.threshold + rounding or 1.0))

    def _threshold_at(self, iteration: int) -> float:
        return representable(self._schedule.at(iteration) / self.scale * self.step_size)

    def estimate(self) -> Floats:
        return (self.x if self._mean is None else self._mean) * self.scale

    def iterate(self) -> Floats:
        return self.x * self.scale

    def support(self) -> Mask:
        return np.tile(sizes(self.x, self.given.parts) > 0, self.given.parts)

    @property
    def present_values(self) -> dict[str, float]:
        return self.values | {"tau": self.threshold * self.scale / self.step_size}

    def watch(self) -> Watch:
        operator, y, parts = self.given.operator, self._ahead, self.given.parts
        v = y + operator.rmatvec((self.b - operator.matvec(y)) * self.step_size)

        def views() -> dict[str, Diagram]:
            on_auto = self.threshold / self.values["strength"] if self._automatic else math.nan
            rule = partial(threshold_for, self.step_size / self.scale, on_auto)
            cut = Threshold("τ/L", self.threshold, rule)
            name, met = ("v", self.moved) if parts == 1 else ("|v|", sizes(self.moved, parts))
            acts_on = name if self._on_picture is None else f"the details of {name}"
            return {
                "v": Entries("The gradient step", {"v": v}, ("y", y)),
                "x": Rule("Soft thresholding", acts_on, met, Shrinkage.SOFT, cut),
                "y": Entries("Momentum", {"y": self._ahead}, ("new x", self.x)),
            }

        return views


def _squared_norm(operator: Operator) -> float:
    """‖F‖², by the power method with a margin. FISTA is stable down to three quarters of it."""
    if operator.orthonormal:
        return 1.0
    x: Floats = np.random.default_rng(0).standard_normal(operator.shape[1])
    for _ in range(_POWER_STEPS):
        check_interruption()
        x = operator.normal(x / math.sqrt(energy(x)))
    return _POWER_MARGIN * math.sqrt(energy(x))
