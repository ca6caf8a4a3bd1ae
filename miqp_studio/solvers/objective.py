"""The value that the MIQP minimises."""

import numpy as np

from miqp_studio.sensing.arrays import Floats, Mask, energy
from miqp_studio.solvers.task import Task


def objective(task: Task, x: Floats, support: Mask) -> float:
    """τ·Σu + ½‖b − Fx‖² of the scaled problem, for an x in the caller's units."""
    scale = task.scale
    misfit = energy((task.b - task.operator.matvec(x)) / scale)
    return task.tau / scale * int(np.count_nonzero(support)) + misfit / 2
