"""A run at one iteration, in a form that another thread may keep."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from miqp_studio.runs.outcome import Outcome
from miqp_studio.runs.run import Run
from miqp_studio.sensing.arrays import Floats, Mask, peak
from miqp_studio.sensing.kinds import Domain
from miqp_studio.sensing.wavelets import NATURAL, Ordering
from miqp_studio.solvers.base import Solver


@dataclass(frozen=True, eq=False)
class Packed:
    """A vector as `values`·`step`. Sixteen bits halve the memory and lose nothing visible."""

    values: np.ndarray
    step: float

    @classmethod
    def of(cls, vector: Floats) -> "Packed":
        largest = peak(vector)
        if not 1e-30 < largest < 1e30:
            return cls(np.zeros(len(vector), np.int16), 1.0)
        step = largest / 32767
        scaled = vector * (1 / step)
        return cls(np.rint(scaled, out=scaled).astype(np.int16), step)

    def unpack(self) -> Floats:
        return self.values * np.float32(self.step)


@dataclass(frozen=True, eq=False)
class Frame:
    """Its arrays are never written again.

    Whoever looks at a frame undoes the ordering, so the solver's thread does not pay for it.
    """

    iteration: int
    packed_estimate: Packed
    packed_iterate: Packed
    support_bits: NDArray[np.uint8] | None
    domain: Domain = Domain.COEFFICIENTS
    ordering: Ordering = NATURAL

    @classmethod
    def of(cls, run: Run) -> "Frame":
        solver = run.solver
        with np.errstate(all="ignore"):
            estimate = solver.estimate()
            packed = Packed.of(estimate)
            bits = _bits(run.support(estimate))
            has_own = type(solver).iterate is not Solver.iterate
            raw = solver.iterate() if has_own else estimate
            iterate = packed if raw is estimate else Packed.of(raw)
        return cls(solver.iteration, packed, iterate, bits, run.domain, run.ordering)

    @classmethod
    def final(cls, outcome: Outcome, iterate: Packed) -> "Frame":
        """The exact answer, with the last raw iterate in the basis's order."""
        exact = Packed(outcome.x, 1.0)
        return cls(outcome.iterations, exact, iterate, _bits(outcome.support), outcome.domain)

    @property
    def is_rounded(self) -> bool:
        """False for a run's final frame."""
        return self.packed_estimate.values.dtype == np.int16

    @property
    def stand_in(self) -> str:
        """What `shown` is, while the method has no estimate yet but has an iterate; else ""."""
        waiting = self.is_rounded and not self.packed_estimate.values.any()
        return "raw iterate" if waiting and self.packed_iterate.values.any() else ""

    def shown(self) -> Floats:
        """For a paused run: the estimate, or until there is one the raw iterate."""
        return self.iterate() if self.stand_in else self.estimate()

    @property
    def nbytes(self) -> int:
        vectors = sum(each.values.nbytes for each in {self.packed_estimate, self.packed_iterate})
        return vectors + (0 if self.support_bits is None else self.support_bits.nbytes)

    def estimate(self) -> Floats:
        return self.natural(self.packed_estimate).unpack()

    def iterate(self) -> Floats:
        return self.natural(self.packed_iterate).unpack()

    def support(self) -> Mask | None:
        if self.support_bits is None:
            return None
        mask = np.unpackbits(self.support_bits, count=len(self.packed_iterate.values)).view(bool)
        return self.ordering.undo_mask(mask)

    def natural(self, packed: Packed) -> Packed:
        return Packed(self.ordering.undo(packed.values), packed.step)


def _bits(support: Mask | None) -> NDArray[np.uint8] | None:
    return None if support is None else np.packbits(support)
