"""What the methods that work on pixels have in common."""

import numpy as np

from miqp_studio.sensing.arrays import Floats, Mask
from miqp_studio.sensing.kinds import Domain
from miqp_studio.solvers.base import Solver
from miqp_studio.solvers.input import SolverInput


class PictureSolver(Solver):
    """It keeps its answer in `x`, shaped planes×height×width, and starts from Aᵀb."""

    domains = (Domain.PIXELS,)
    in_paper = False
    uses_tau = False
    selects_support = False

    def __init__(self, given: SolverInput) -> None:
        super().__init__(given)
        assert given.picture_shape is not None
        self.shape = given.picture_shape
        self.x = given.operator.rmatvec(given.b).reshape(self.shape)

    def estimate(self) -> Floats:
        return self.x.reshape(-1)

    def support(self) -> Mask:
        return np.not_equal(self.estimate(), 0)
