"""Zero filling: the baseline in every table."""

from miqp_studio.solvers.base import Ending
from miqp_studio.solvers.inside import Change, Equation, Explanation, Watch
from miqp_studio.solvers.picture import PictureSolver


class ZeroFill(PictureSolver):
    """x = Aᵀb: the shortest picture that fits the measurements, with all the rest taken as zero."""

    name = "zero-fill"
    label = "Zero fill"
    summary = "The baseline: it takes whatever was not measured to be zero."
    joins_coils = False
    explanation = Explanation(
        Equation(
            r"\min_x\ \ \|x\|^2\ \ \mathrm{with}\ \ Ax = b",
            "Countless pictures fit the measurements. This takes the one with the least energy, "
            "and knows nothing else about pictures.",
            "x",
        ),
        (
            Equation(
                r"x = A^Tb",
                "Each reading adds its own pattern to the picture, and what was not measured "
                "stays zero. There is nothing to iterate.",
                "x",
            ),
        ),
    )

    def step(self) -> float:
        self.ending = Ending.CONVERGED
        return 0.0

    def watch(self) -> Watch:
        x = self.estimate()
        return lambda: {"x": Change("The back-projection", 0 * x, x, ("nothing", "Aᵀb"))}
