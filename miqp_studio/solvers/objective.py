"""The value that the MIQP minimises."""

import numpy as np

from miqp_studio.sensing.arrays import Floats, Mask, energy
from miqp_studio.solvers.input import SolverInput


def objective(given: SolverInput, x: Floats, support: Mask) -> float:
    """τ·Σu + ½‖b − Fx‖² of the scaled problem, for an x in the caller's units."""
    scale = given.scale
    misfit = energy((given.b - given.operator.matvec(x)) / scale)
    return given.tau / scale * int(np.count_nonzero(support)) + misfit / 2
