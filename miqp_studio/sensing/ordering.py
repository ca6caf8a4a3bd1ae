"""The order in which a solver sees the coefficients."""

import numpy as np

from miqp_studio.sensing.arrays import Floats, Mask


class Ordering:
    """The basis's own order. An instrument that rearranges the coefficients has a subclass.

    Every method returns new memory, or `out`.
    """

    def apply(self, natural: Floats) -> Floats:
        return natural.copy()

    def undo(self, ordered: Floats, out: Floats | None = None) -> Floats:
        """With `out`, `ordered` may be overwritten."""
        return np.positive(ordered, out=out)

    def apply_mask(self, natural: Mask) -> Mask:
        return natural.copy()

    def undo_mask(self, ordered: Mask) -> Mask:
        return ordered.copy()


NATURAL = Ordering()
