"""How closely a picture prior keeps to the measurements, and the Strength that changes it."""

import math

import numpy as np

from miqp_studio.sensing.arrays import Floats, Mask, energy
from miqp_studio.sensing.operators import Operator
from miqp_studio.solvers.base import Parameter

STRENGTH = Parameter(
    "strength",
    "Strength",
    "How hard the prior smooths. At 1 it follows from the measurements; less leaves aliasing and "
    "noise in, and more wipes out detail.",
    0.01,
    100.0,
    1.0,
)

# At the greatest strength, a picture may miss the readings by nearly half of what a flat one does.
_SLACK = 0.05
# Below this share of a flat picture's energy, the readings say nothing about brightness.
_BRIGHTNESS_SEEN = 1e-6


class DataConsistency:
    """Moves a planes×H×W picture towards b = Ax, where A has orthonormal rows.

    Readings that are `ignored` count as never taken. Every picture returned is a new array.
    """

    def __init__(
        self,
        operator: Operator,
        b: Floats,
        shape: tuple[int, int, int],
        ignored: Mask | None = None,
    ) -> None:
        self._operator, self._b, self._shape = operator, b, shape
        self._ignored = np.flatnonzero([] if ignored is None else ignored)
        self.readings = len(b) - len(self._ignored)

    def flattest(self) -> Floats:
        """The picture that fits and is nearest to being flat: Aᵀb, with holes filled in grey."""
        return self.towards(self._nearest_flat(), 1.0)

    def allowance(self, noise: float, strength: float) -> float:
        """The ‖Ax − b‖ to put up with at this strength, if `noise` is right at a strength of 1."""
        if strength <= 1:
            return noise * strength
        contrast = math.sqrt(energy(self._misfit(self._nearest_flat())))
        return noise + _SLACK * contrast * (math.sqrt(strength) - 1)

    def towards(self, x: Floats, share: float) -> Floats:
        """x, moved that share of the way to the nearest picture that fits."""
        return self._moved(x, self._misfit(x), share)

    def within(self, x: Floats, radius: float) -> Floats:
        """The nearest picture to x with ‖Ax − b‖ ≤ radius."""
        misfit = self._misfit(x)
        share = 1 - radius / max(math.sqrt(energy(misfit)), radius) if radius else 1.0
        return self._moved(x, misfit, share)

    def _misfit(self, x: Floats) -> Floats:
        misfit = self._b - self._operator.matvec(x.reshape(-1))
        misfit[self._ignored] = 0
        return misfit

    def _moved(self, x: Floats, misfit: Floats, share: float) -> Floats:
        if share != 1:
            misfit *= share
        return x + self._operator.rmatvec(misfit).reshape(self._shape)

    def _nearest_flat(self) -> Floats:
        """The picture with one level in each plane that fits best."""
        flat = np.zeros(self._shape, np.float32)
        for plane in range(len(flat)):
            unit = np.zeros_like(flat)
            unit[plane] = 1
            seen = self._operator.matvec(unit.reshape(-1))
            seen[self._ignored] = 0
            if energy(seen) > _BRIGHTNESS_SEEN * unit[plane].size:
                flat[plane] = np.sum(seen * self._b, dtype=np.float64) / energy(seen)
        return flat
