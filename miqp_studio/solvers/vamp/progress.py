"""Judging a VAMP run by its misfit ‖b − Fh‖², which falls for as long as the run is improving."""

import math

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


class Progress:
    """The damping, the best iteration and the reason for stopping, for an F of rank α·n."""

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
