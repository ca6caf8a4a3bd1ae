"""A single-pixel camera: mirrors send a ±1 pattern of the picture to one light sensor."""

from functools import lru_cache
from typing import Self

import numpy as np

from miqp_studio.instruments.base import (
    Display,
    Instrument,
    Pattern,
    Readout,
    part,
    permutation,
    show_noise_like,
)
from miqp_studio.instruments.masks import MaskChoice
from miqp_studio.sensing.arrays import Floats, share
from miqp_studio.sensing.hadamard import Hadamard
from miqp_studio.sensing.kinds import Sampling
from miqp_studio.sensing.operators import Composed, Operator, Subset
from miqp_studio.sensing.signals import Stream
from miqp_studio.sensing.wavelets import WaveletBasis


class SinglePixel(Instrument):
    """Rows of a Hadamard transform of the shuffled pixels, always with the all-on pattern."""

    name = "single-pixel"
    label = "Single-pixel camera"
    summary = "One light sensor behind an array of mirrors, which shows a new pattern each reading."
    sampling = Sampling.RANDOM
    orthonormal = True
    certain_rows = 1

    def __init__(self, basis: WaveletBasis, pattern: Pattern, notes: tuple[str, ...] = ()) -> None:
        super().__init__(basis, pattern, notes)
        self._rows = part(pattern, "rows", np.bool_, (self.n,))
        self.m = int(np.count_nonzero(self._rows))
        permutation(pattern, "order", self.n)
        if not self._rows[0]:
            raise ValueError("the pattern lacks the all-on row")

    @classmethod
    def draw(cls, basis: WaveletBasis, ratio: float, mask: MaskChoice | None, seed: int) -> Self:
        n = basis.picture_shape[0] * basis.picture_shape[1]
        order, turns = _draws(n, seed)
        rows = np.zeros(n, bool)
        rows[turns[: share(ratio, n)]] = True
        return cls(basis, {"rows": rows, "order": order})

    def on_pixels(self) -> Operator:
        transform, order = Hadamard(self.n), self.pattern["order"].astype(np.intp)
        position = np.empty_like(order)
        position[order] = np.arange(self.n)
        return Composed(
            Subset(self._rows),
            lambda pixels: transform.forward(pixels.take(order, mode="wrap")),
            lambda readings: transform.inverse(readings).take(position, mode="wrap"),
            self.n,
        )

    def readouts(self) -> tuple[Readout, ...]:
        # The first pattern is all white, which would look like an empty panel.
        mirrors = Readout("Mirrors", self._show_mirrors, self.m, "Reading", min(1, self.m - 1))
        return mirrors, *super().readouts()

    def show_readings(self, b: Floats) -> Display:
        taken = (np.arange(self.n) < self.m).reshape(self.shape)
        return show_noise_like(b, taken, "the readings, row by row")

    def _show_mirrors(self, b: Floats, reading: int) -> Display:
        row = self.on_pixels().rmatvec((np.arange(self.m) == reading).astype(np.float32))
        # A camera sums the light itself; the orthonormal row has entries of this size instead.
        entry = float(np.abs(row).max())
        mirrors = np.where(np.abs(row) < 1e-3 * entry, np.nan, np.sign(row)).reshape(self.shape)
        return Display(mirrors, -1, 1, f"{b[reading] / entry:,.0f}")


@lru_cache(maxsize=1)
def _draws(n: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The shuffle, and the rows in the order in which a growing m takes them."""
    turns = np.append(0, 1 + Stream.ROWS.of(seed).permutation(n - 1))
    return Stream.SIGNAL.of(seed).permutation(n).astype(np.int32), turns.astype(np.int32)
