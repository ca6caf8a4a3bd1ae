"""What the methods that work on pixels have in common."""

from miqp_studio.sensing.arrays import Floats
from miqp_studio.sensing.kinds import Domain
from miqp_studio.solvers.base import Solver
from miqp_studio.solvers.input import SolverInput

DEFAULT_TOLERANCE = 1e-4
"""A change is scaled so that it reaches this when there is nothing left to gain."""


class PictureSolver(Solver):
    """It keeps its answer in `x`, shaped planes×height×width, and starts from zero fill."""

    domains = (Domain.PIXELS,)
    joins_coils = True

    def __init__(self, given: SolverInput) -> None:
        super().__init__(given)
        self.shape = given.picture.shape
        self.x = given.operator.back_projection(given.b).reshape(self.shape)

    def estimate(self) -> Floats:
        return self.x.reshape(-1)
