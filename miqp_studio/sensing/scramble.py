"""A random signed permutation, which makes wavelet coefficients look like a random signal.

Without the permutation the large coefficients sit together and the DCT measures them badly.
Without the signs the all-positive approximation band makes DCT row 0 huge, and with it ‖b‖∞.
"""

import numpy as np

from miqp_studio.sensing.arrays import Floats


class Scramble:
    """scrambled[i] = signs[i] · natural[order[i]], and natural[j] sits at position[j]."""

    def __init__(self, n: int, rng: np.random.Generator) -> None:
        self.order = rng.permutation(n)
        self.signs = rng.choice(np.array([-1, 1], np.int8), n)
        self.position = np.empty_like(self.order)
        self.position[self.order] = np.arange(n)

    @property
    def nbytes(self) -> int:
        return self.order.nbytes + self.signs.nbytes + self.position.nbytes

    def apply(self, natural: Floats) -> Floats:
        return natural[self.order] * self.signs

    def undo(self, scrambled: Floats) -> Floats:
        return (scrambled * self.signs)[self.position]
