"""Zero filling: the baseline in every table."""

from miqp_studio.sensing.kinds import Sampling
from miqp_studio.solvers.base import Ending
from miqp_studio.solvers.inside import Change, Equation, Explanation, Watch
from miqp_studio.solvers.picture import PictureSolver

_LABELS = {
    Sampling.OFF_GRID: "Gridding",
    Sampling.PROJECTIONS: "Filtered back-projection",
    Sampling.UNKNOWN: "Back-projection",
}
_WEIGHTED_EXPLANATION = Explanation(
    Equation(
        r"x \approx A^{-1}b",
        "Readings that overlap count the same part of the picture more than once. This undoes "
        "that as far as one pass can, and knows nothing about pictures.",
        "x",
    ),
    (
        Equation(
            r"x = A^TWb",
            "Each reading adds its own pattern to the picture. W is the ramp filter in CT, the "
            "area that a sample stands for off the grid, and otherwise one number.",
            "x",
        ),
    ),
    {"x": "the picture", "W": "the readings' weights"},
)


class ZeroFill(PictureSolver):
    """The operator's back-projection. With orthonormal rows that is Aᵀb: the shortest picture that
    fits the measurements, with all the rest taken as zero."""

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

    @classmethod
    def label_for(cls, sampling: Sampling) -> str:
        return _LABELS.get(sampling, cls.label)

    @classmethod
    def explanation_for(cls, orthonormal: bool) -> Explanation | None:
        return cls.explanation if orthonormal else _WEIGHTED_EXPLANATION

    def step(self) -> float:
        self.ending = Ending.CONVERGED
        return 0.0

    def watch(self) -> Watch:
        x = self.estimate()
        return lambda: {"x": Change("The back-projection", 0 * x, x, ("nothing", "x"))}
