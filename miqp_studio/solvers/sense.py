"""Plain least squares. With several coils it is SENSE (Pruessmann, Weiger, Börnert and Boesiger,
Magn. Reson. Med. 46, 2001)."""

import math

import numpy as np

from miqp_studio.sensing.arrays import length
from miqp_studio.sensing.kinds import Sampling
from miqp_studio.solvers.consistency import coverage, normalised
from miqp_studio.solvers.input import SolverInput
from miqp_studio.solvers.inside import Equation, Explanation
from miqp_studio.solvers.picture import DEFAULT_TOLERANCE, PictureSolver

# The default tolerance ends a run when the gradient is down to this share of Aᵀb; or of what the
# noise puts into it, since later steps would mostly fit that; or of what a misfit like noise would.
_OF_READINGS, _OF_NOISE, _OF_MISFIT = 2e-5, 0.4, 0.05
# Steps beyond this would only amplify rounding.
_ROUNDING = 1e-6


class Sense(PictureSolver):
    """Conjugate gradients on AᵀAx = Aᵀb from zero, in the form that keeps b − Ax (CGLS)."""

    name = "sense"
    label = "SENSE"
    summary = (
        "The baseline for several coils: the picture that fits best, with no prior. It unfolds "
        "what the coils can tell apart, and amplifies the noise."
    )
    explanation = Explanation(
        Equation(
            r"\min_x\ \ \|Ax - b\|^2",
            "Take the picture that fits the measurements best, and assume nothing about it. What "
            "is measured weakly comes back last and is noisiest, so the run ends once g is mostly "
            "noise.",
            "x",
        ),
        (
            Equation(
                r"g = A^T(b - Ax)" "\n" r"d \leftarrow g + d\,\|g\|^2/\|g_\mathrm{old}\|^2",
                "The way downhill, turned so that it undoes none of the earlier steps.",
                "x",
            ),
            Equation(
                r"x \leftarrow x + d\,\|g\|^2/\|Ad\|^2",
                "Go that way for as long as the fit improves.",
                "x",
            ),
        ),
        {
            "x": "the picture",
            "A": "measures a picture; it and b are weighted, and scaled to ‖A‖ = 1",
            "g": "what x misses of the readings, as a picture",
            "d": "the direction of the step",
        },
    )

    def __init__(self, given: SolverInput) -> None:
        super().__init__(given)
        scaled = normalised(given)
        self._operator, self._misfit, self._sigma = scaled.operator, scaled.b, scaled.sigma
        self._noise_gain = math.sqrt(coverage(self._operator) * self.x.size)
        self._direction = self._operator.rmatvec(self._misfit)
        self._first_size = self._size = length(self._direction)

    @classmethod
    def label_for(cls, sampling: Sampling) -> str:
        return cls.label if sampling in (Sampling.FOURIER, Sampling.OFF_GRID) else "Least squares"

    def step(self) -> float:
        if self.iteration <= 1:
            self.x = np.zeros_like(self.x)
        if self._size <= _ROUNDING * self._first_size:
            return 0.0
        seen = self._operator.matvec(self._direction)
        stride = (self._size / length(seen)) ** 2
        misfit = self._misfit - stride * seen
        gradient = self._operator.rmatvec(misfit)
        self.x, self._misfit = self.x + stride * self._direction.reshape(self.shape), misfit
        self._size, before = length(gradient), self._size
        self._direction = gradient + (self._size / before) ** 2 * self._direction
        noise = max(_OF_NOISE * self._sigma, _OF_MISFIT * length(misfit, len(misfit)))
        enough = max(_OF_READINGS * self._first_size, noise * self._noise_gain)
        return DEFAULT_TOLERANCE * self._size / enough
