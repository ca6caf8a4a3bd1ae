"""Plain least squares. With several coils it is SENSE (Pruessmann, Weiger, Börnert and Boesiger,
Magn. Reson. Med. 46, 2001)."""

import numpy as np

from miqp_studio.sensing.arrays import energy
from miqp_studio.sensing.kinds import Sampling
from miqp_studio.solvers.base import relative_change
from miqp_studio.solvers.consistency import normalised
from miqp_studio.solvers.input import SolverInput
from miqp_studio.solvers.inside import Equation, Explanation
from miqp_studio.solvers.least_squares import ConjugateGradients
from miqp_studio.solvers.picture import PictureSolver

# The default tolerance then ends a run when a step moves the picture by 1%.
_CHANGE_UNIT = 100


class Sense(PictureSolver):
    """Conjugate gradients on AᵀAx = Aᵀb, from zero."""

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
            "is measured weakly comes back last, and brings the most noise with it.",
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
        scaled, everywhere = normalised(given), np.ones(self.x.size, bool)
        operator = scaled.operator
        self._method = ConjugateGradients(operator, operator.rmatvec(scaled.b), everywhere)

    @classmethod
    def label_for(cls, sampling: Sampling) -> str:
        return cls.label if sampling in (Sampling.FOURIER, Sampling.OFF_GRID) else "Least squares"

    def step(self) -> float:
        before = self._method.x.copy()
        self._method.step()
        x = self._method.x.copy()
        self.x = x.reshape(self.shape)
        if self._method.solved:
            return 0.0
        return relative_change(energy(x - before), energy(x)) / _CHANGE_UNIT
