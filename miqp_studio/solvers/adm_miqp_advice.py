"""Where ADM-MIQP fails, from the fixed points of its iteration.

In the caller's units a switch costs τs, and turns on above the pressure M + τs/(ρM).

- One that is on settles at the pressure 2M, so it stays on only if ρ > τs/M².
- One that is off settles at |g|/ρ, with g = Fᵀ(b − Fx), so it needs |g| > λ = ρM + τs/M.
- A missing entry of size c gives |g| ≈ c(m − k)/n, so those below λn/(m − k) are left out.
"""

import math
from collections.abc import Hashable
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from miqp_studio.sensing.arrays import Floats, peak
from miqp_studio.sensing.kinds import Sampling
from miqp_studio.solvers.advice import Advisor, Choices, Forecast, Goal, Verdict, figure
from miqp_studio.solvers.input import SolverInput

# Measured: switches flicker up to 1.1 times τs/M², and settle from 1.4 times.
_SETTLES_FROM = 1.3
# Entries that are left out disturb g, so some that are a little larger go missing too.
_LEFT_OUT_FROM = 0.9
# Noise that is more than this share of the smallest entry that matters moves the edges.
_QUIET = 0.1
# A λ this far below the smallest entry that matters plays no part.
_NEGLIGIBLE = 1e-3


class _Switch(NamedTuple):
    """What τ, ρ, M and the scale s make of a switch."""

    tau: float
    rho: float
    bound: float
    scale: float

    @property
    def least_rho(self) -> float:
        return self.tau * self.scale / self.bound**2

    @property
    def threshold(self) -> float:
        return self.bound * (1 + self.least_rho / self.rho)

    @property
    def least_pull(self) -> float:
        """λ."""
        return self.rho * self.threshold


class AdmMiqpForecast(Forecast):
    def __init__(self, default: SolverInput, goal: Goal, sizes: Floats) -> None:
        """`sizes` are those of the true entries, from the smallest up."""
        (m, n), k = default.operator.shape, len(sizes)
        self._tau, self._bound, self._largest = default.tau, default.bound, float(sizes[-1])
        self._unit, self._success = goal.unit, goal.success
        self._scale = lru_cache(8)(lambda bound: replace(default, bound=bound).scale)
        self._strongest_pull = peak(default.operator.rmatvec(default.b))
        self.pull = (m - k) / n
        """|g| for each unit of a missing entry."""
        # What is left out also acts as noise on the fit of the rest.
        lost = np.cumsum(np.square(sizes, dtype=np.float64)) * m / (m - k)
        self.needed = float(sizes[min(k - 1, np.searchsorted(lost, goal.allowed))])
        """The size of the smallest entry that success depends on."""

    def verdict(self, settings: Choices) -> Verdict:
        switch = self._switch(settings)
        left_out = switch.least_pull / self.pull
        if switch.bound < 0.8 * self._largest:
            return Verdict(True, "M cuts off the largest entries")
        if switch.least_pull > self._strongest_pull:
            return Verdict(True, "leaves out every entry")
        if switch.rho < _SETTLES_FROM * switch.least_rho:
            return Verdict(True, "entries flicker on and off: ρ is too small")
        if left_out > _LEFT_OUT_FROM * self.needed:
            return Verdict(True, f"leaves out entries below {figure(left_out)}{self._unit}")
        # The pressure on a missing entry grows by its |g| in each iteration.
        iterations = switch.threshold / (self.needed * self.pull)
        if settings.max_iter < 0.6 * iterations:
            return Verdict(True, f"needs about {figure(1.3 * iterations)} iterations")
        if settings.max_iter < 1.5 * iterations:
            return Verdict(False, "may need more iterations")
        if switch.bound < 0.98 * self._largest or settings.tol > 3e-4:
            return Verdict(False, "")
        return Verdict(False, f"should {self._success}")

    def rho_range(self, settings: Choices) -> tuple[float, float]:
        switch = self._switch(settings)
        most = _LEFT_OUT_FROM * self.needed * self.pull / switch.bound - switch.least_rho
        return _SETTLES_FROM * switch.least_rho, most

    def is_hopeless(self, settings: Choices) -> bool:
        switch = self._switch(settings)
        return switch.rho < switch.least_rho or switch.least_pull > self._strongest_pull

    def twin_key(self, settings: Choices) -> Hashable:
        switch = self._switch(settings)
        # The pressure may overshoot its fixed point, but not twice over.
        if switch.least_pull > 2 * self._strongest_pull:
            return math.inf
        if switch.least_pull < _NEGLIGIBLE * self.needed * self.pull:
            return f"{switch.threshold:.6g}"
        return None

    def _switch(self, settings: Choices) -> _Switch:
        tau, bound = settings.tau or self._tau, settings.bound or self._bound
        return _Switch(tau, settings.parameters.get("rho", tau / bound), bound, self._scale(bound))


class AdmMiqpAdvisor(Advisor):
    def forecast(self, default: SolverInput, goal: Goal) -> AdmMiqpForecast | None:
        """It takes evenly spread sampling, enough measurements and little noise."""
        sizes = np.sort(np.abs(goal.x[goal.x != 0]))
        if default.sampling is not Sampling.RANDOM or not len(sizes):
            return None
        m, n = default.operator.shape
        if m < _enough_measurements(sizes, n):
            return None
        forecast = AdmMiqpForecast(default, goal, sizes)
        noise = default.sigma / math.sqrt(forecast.pull)
        return forecast if noise <= _QUIET * forecast.needed else None


def _enough_measurements(sizes: Floats, n: int) -> float:
    """Just past the phase transition, as measured. Entries of one size are the hardest to find."""

    def cost(k: float) -> float:
        return k * (1 + math.log(n / k))

    squares = np.square(sizes, dtype=np.float64)
    alike = float(squares.sum() ** 2 / np.square(squares).sum())
    return max(0.93 * cost(len(sizes)), 1.25 * cost(alike)) + 50
