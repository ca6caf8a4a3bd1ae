"""Zero filling: the baseline in every table."""

from miqp_studio.solvers.base import Ending
from miqp_studio.solvers.picture import PictureSolver


class ZeroFill(PictureSolver):
    """x = Aᵀb: the shortest picture that fits the measurements, with all the rest taken as zero."""

    name = "zero-fill"
    label = "Zero fill"
    summary = "The baseline: it takes whatever was not measured to be zero."

    def step(self) -> float:
        self.ending = Ending.CONVERGED
        return 0.0
