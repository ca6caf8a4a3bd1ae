"""The one run loop, which the window, the command line and the library all use."""

import time
from collections.abc import Callable

import numpy as np

from miqp_studio.solvers.base import Ending, Solver
from miqp_studio.solvers.input import SolverInput
from miqp_studio.solvers.registry import solver_class


class Loop:
    """Steps a method until it ends or the given is interrupted."""

    def __init__(self, method: str, given: SolverInput) -> None:
        started = time.perf_counter()
        with np.errstate(all="ignore"):
            self.solver: Solver = solver_class(method)(given)
        self.seconds = time.perf_counter() - started
        """The solve alone: time spent in `after_iteration`, paused or scoring, is left out."""

    def run(self, after_iteration: Callable[[], object]) -> Ending:
        solver = self.solver
        try:
            while solver.ending is None:
                if solver.given.interrupted():
                    solver.ending = Ending.STOPPED
                    break
                started = time.perf_counter()
                # Overflow is noticed and reported as divergence.
                with np.errstate(all="ignore"):
                    solver.advance()
                self.seconds += time.perf_counter() - started
                after_iteration()
        finally:
            solver.close()
        return solver.ending
