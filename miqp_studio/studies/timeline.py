"""Frames of a run, kept for replay within a memory budget."""

import math
from bisect import bisect_right
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from miqp_studio.runs.run import Outcome, Run
from miqp_studio.sensing.arrays import Floats, Mask, peak
from miqp_studio.sensing.scramble import Scramble

RUN_BUDGET = 64_000_000
"""Bytes of frames that one run keeps."""
_MOST_FRAMES = 200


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
    """A run at one iteration. Its arrays are never written again.

    Whoever looks at a frame undoes the scrambling, so the solver's thread does not pay for it.
    """

    iteration: int
    packed_estimate: Packed
    packed_iterate: Packed
    support_bits: NDArray[np.uint8]
    scramble: Scramble | None = None

    @classmethod
    def of(cls, run: Run) -> "Frame":
        solver = run.solver
        with np.errstate(all="ignore"):
            iterate = Packed.of(solver.iterate())
            estimate = solver.estimate()
            packed = Packed.of(estimate)
            bits = np.packbits(run.scorer.support(solver, estimate))
        return cls(solver.iteration, packed, iterate, bits, run.problem.scramble)

    @classmethod
    def final(cls, outcome: Outcome, iterate: Packed) -> "Frame":
        """The exact answer, with the last raw iterate (unscrambled)."""
        return cls(
            outcome.iterations, Packed(outcome.x, 1.0), iterate, np.packbits(outcome.support)
        )

    @property
    def nbytes(self) -> int:
        arrays = (self.packed_estimate.values, self.packed_iterate.values, self.support_bits)
        return sum(array.nbytes for array in arrays)

    def estimate(self) -> Floats:
        return self.unscrambled(self.packed_estimate).unpack()

    def iterate(self) -> Floats:
        return self.unscrambled(self.packed_iterate).unpack()

    def support(self) -> Mask:
        mask = np.unpackbits(self.support_bits, count=len(self.packed_iterate.values)).view(bool)
        return mask if self.scramble is None else mask[self.scramble.position]

    def unscrambled(self, packed: Packed) -> Packed:
        if self.scramble is None:
            return packed
        return Packed(self.scramble.undo(packed.values), packed.step)


class Timeline:
    """Frames about evenly spaced in √iteration, since a run changes fastest at its start."""

    def __init__(self, frames: tuple[Frame, ...] = ()) -> None:
        self.frames = frames
        self._next = 1

    @property
    def nbytes(self) -> int:
        scramble = self.frames[0].scramble if self.frames else None
        return sum(frame.nbytes for frame in self.frames) + (scramble.nbytes if scramble else 0)

    def wants(self, iteration: int) -> bool:
        return iteration >= self._next

    def add(self, frame: Frame) -> None:
        self._next = frame.iteration + max(1, math.isqrt(frame.iteration) - 3)
        self.frames = (*self.frames, frame)
        self.frames = self.thinned(_MOST_FRAMES)
        # The scrambling belongs to the problem, which is in memory for as long as the run goes on.
        self.shrink_to(RUN_BUDGET + (frame.scramble.nbytes if frame.scramble else 0))

    def shrink_to(self, budget: int) -> None:
        while self.nbytes > budget:
            self.frames = self.thinned(len(self.frames) - 1)

    def thinned(self, count: int) -> tuple[Frame, ...]:
        """At most `count` frames, dropping first those whose neighbours are closest."""
        frames = list(self.frames)
        while len(frames) > max(count, 2):
            places = np.sqrt([frame.iteration for frame in frames])
            del frames[1 + int(np.argmin(places[2:] - places[:-2]))]
        return tuple(frames[len(frames) - min(count, len(frames)) :])

    def at(self, iteration: int) -> Frame | None:
        """The last frame not after `iteration`, or the first if all are."""
        frames = self.frames
        index = bisect_right(frames, iteration, key=lambda frame: frame.iteration)
        return frames[max(0, index - 1)] if frames else None
