"""Any method on a scan's coils, one by one or together. The estimate is the magnitude picture."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from miqp_studio.interruption import check_interruption
from miqp_studio.sensing.arrays import Floats, energy
from miqp_studio.sensing.operators import Operator
from miqp_studio.solvers.base import Ending, Solver
from miqp_studio.solvers.input import SolverInput

# Joint coils are scored at the iterations that divide this, and then at its multiples.
_STRIDE = 16


class _OnCoils(Solver):
    def __init__(self, lead: Solver) -> None:
        super().__init__(lead.given)
        self.lead, self.values, self.limit = lead, lead.values, lead.limit

    @property
    def representative(self) -> Solver:
        return self.lead

    def advance(self) -> None:
        """An iteration counts only if a coil's did: a plug-in may end without another."""
        self.judge(self.step())

    def _advance(self, solver: Solver) -> None:
        solver.limit = min(solver.limit, self.limit)
        solver.advance()
        self.iteration = max(self.iteration, solver.iteration)
        self.remark = self.lead.remark


class EachCoil(_OnCoils):
    """An iteration is one of every coil's, and the picture is their root sum of squares.

    The strongest coil's settings and inner state stand for them all. The work comes in pieces of
    one coil, so that a stop never waits for all of them.
    """

    def __init__(
        self,
        method: type[Solver],
        inputs: Sequence[Callable[[], SolverInput]],
        on_pixels: Operator,
        to_pixels: Callable[[Floats], Floats],
        crop: Callable[[Floats], Floats],
    ) -> None:
        """`inputs` has the strongest coil first. `to_pixels` takes a coil's estimate to A's x,
        and `crop` takes a magnitude picture, row by row, to the part that is shown."""
        super().__init__(method(inputs[0]()))
        self._method, self._inputs = method, inputs
        self._on_pixels, self._to_pixels, self._crop = on_pixels, to_pixels, crop
        self._running: dict[int, Solver | None] = dict.fromkeys(range(len(inputs)))
        self._running[0] = self.lead
        self._endings: set[Ending] = set()
        self._power = np.zeros((len(inputs), on_pixels.shape[1] // 2), np.float32)
        self._misfits, self._energies = np.zeros((2, len(inputs)))
        self._magnitude = crop(self._power[0].copy())
        self._changed = False

    def step(self) -> float:
        self._changed = False
        try:
            for coil in list(self._running):
                check_interruption()
                self._step_coil(coil)
        finally:
            if self._changed:
                self._magnitude = self._crop(np.sqrt(self._power.sum(axis=0)))
        return math.inf

    def _step_coil(self, coil: int) -> None:
        solver = self._running[coil] = self._running[coil] or self._method(self._inputs[coil]())
        self._advance(solver)
        if solver.estimate_changed or solver.ending is not None or solver.iteration == 1:
            pixels, b = self._to_pixels(solver.estimate()), solver.given.b
            self._power[coil] = _power(pixels)
            self._misfits[coil] = energy(b - self._on_pixels.matvec(pixels))
            self._energies[coil], self._changed = energy(b), True
        if solver.ending is not None:
            self._endings.add(solver.ending)
            solver.close()
            del self._running[coil]

    def ending_after(self, change: float) -> Ending | None:
        if Ending.DIVERGED in self._endings:
            return Ending.DIVERGED
        return None if self._running else max(self._endings, key=list(Ending).index)

    def close(self) -> None:
        for solver in filter(None, self._running.values()):
            solver.close()
        self._running = {}

    @property
    def estimate_changed(self) -> bool:
        return self._changed

    def estimate(self) -> Floats:
        return self._magnitude

    def iterate(self) -> Floats:
        """Until the method has an estimate to show, that of the coils' raw iterates."""
        if self._magnitude.any() or not self._running:
            return self._magnitude
        started = filter(None, self._running.values())
        power = sum(_power(self._to_pixels(solver.iterate())) for solver in started)
        return self._crop(np.sqrt(power))

    def residual(self) -> float:
        return math.sqrt(self._misfits.sum() / (self._energies.sum() or 1.0))


class JointCoils(_OnCoils):
    """One solver for all the coils. Its picture costs several steps, and is made on demand."""

    def __init__(
        self,
        method: type[Solver],
        given: SolverInput,
        show: Callable[[Floats], tuple[Floats, float]],
    ) -> None:
        """`show` takes the method's estimate to the picture, row by row, and its residual."""
        super().__init__(method(given))
        self._show = show
        self._latest: tuple[Floats, float] | None = None
        self._is_fresh = False

    def step(self) -> float:
        self._advance(self.lead)
        self._is_fresh = False
        return math.inf

    def ending_after(self, change: float) -> Ending | None:
        return self.lead.ending

    def close(self) -> None:
        self.lead.close()

    @property
    def estimate_changed(self) -> bool:
        return math.gcd(self.iteration, _STRIDE) == min(self.iteration, _STRIDE)

    def estimate(self) -> Floats:
        return self._shown()[0]

    def residual(self) -> float:
        return self._shown()[1]

    def _shown(self) -> tuple[Floats, float]:
        # A stop does not wait for a newer picture.
        if self._latest is None or not (self._is_fresh or self.ending is Ending.STOPPED):
            self._latest, self._is_fresh = self._show(self.lead.estimate()), True
        return self._latest


def _power(planes: Floats) -> Floats:
    return np.square(planes).reshape(2, -1).sum(axis=0)
