"""Any method on a scan: each coil by itself, and then the root sum of squares."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from miqp_studio.sensing.arrays import Floats, Mask, energy
from miqp_studio.sensing.operators import Operator
from miqp_studio.solvers.base import Ending, Solver
from miqp_studio.solvers.input import SolverInput


class EachCoil(Solver):
    """An iteration is one of every coil's, and the estimate is the magnitude picture.

    The work comes in pieces of one coil, so that a stop never waits for all of them.
    """

    selects_support = False

    def __init__(
        self,
        method: type[Solver],
        inputs: Sequence[Callable[[], SolverInput]],
        on_pixels: Operator,
        to_pixels: Callable[[Floats], Floats],
    ) -> None:
        """`inputs` has the strongest coil first. `to_pixels` takes a coil's estimate to A's x."""
        self.lead = method(inputs[0]())
        """The strongest coil's solver, whose settings and inner state stand for them all."""
        super().__init__(self.lead.given)
        self.values, self.limit = self.lead.values, self.lead.limit
        self._method, self._inputs = method, inputs
        self._on_pixels, self._to_pixels = on_pixels, to_pixels
        self._running: dict[int, Solver | None] = dict.fromkeys(range(len(inputs)))
        self._running[0] = self.lead
        self._endings: set[Ending] = set()
        self._power = np.zeros((len(inputs), on_pixels.shape[1] // 2), np.float32)
        self._misfits, self._energies = np.zeros((2, len(inputs)))
        self._magnitude = self._power[0].copy()
        self._changed = False

    def step(self) -> float:
        self._changed = False
        for coil in list(self._running):
            if self.given.interrupted():
                self.ending = Ending.STOPPED
                break
            self._advance(coil)
        if self._changed:
            self._magnitude = np.sqrt(self._power.sum(axis=0))
        self.limit, self.remark = self.lead.limit, self.lead.remark
        return math.inf

    def _advance(self, coil: int) -> None:
        solver = self._running[coil] = self._running[coil] or self._method(self._inputs[coil]())
        solver.advance()
        if self.given.interrupted():
            self.ending = Ending.STOPPED
            return
        if solver.estimate_changed or solver.ending is not None or solver.iteration == 1:
            pixels, b = self._to_pixels(solver.estimate()), solver.given.b
            np.square(pixels).reshape(2, -1).sum(axis=0, out=self._power[coil])
            self._misfits[coil] = energy(b - self._on_pixels.matvec(pixels))
            self._energies[coil], self._changed = energy(b), True
        if solver.ending is not None:
            self._endings.add(solver.ending)
            solver.close()
            del self._running[coil]

    def end_after_next(self) -> None:
        for solver in filter(None, self._running.values()):
            solver.end_after_next()

    def ending_after(self, change: float) -> Ending | None:
        if self.ending is not None or Ending.DIVERGED in self._endings:
            return self.ending or Ending.DIVERGED
        return None if self._running else max(self._endings, key=list(Ending).index)

    def close(self) -> None:
        for solver in filter(None, self._running.values()):
            solver.close()
        self._running = {}

    @property
    def representative(self) -> Solver:
        return self.lead

    @property
    def estimate_changed(self) -> bool:
        return self._changed

    def estimate(self) -> Floats:
        return self._magnitude

    def residual(self) -> float:
        return math.sqrt(self._misfits.sum() / (self._energies.sum() or 1.0))

    def support(self) -> Mask:
        return self._magnitude > 0
