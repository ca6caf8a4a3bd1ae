"""A picture with holes: some pixels are measured, and the rest are missing."""

from typing import Self

import numpy as np

from miqp_studio.instruments.base import Display, Instrument, Pattern, at_places, part
from miqp_studio.instruments.masks import MaskChoice, OwnMask, draw_mask
from miqp_studio.sensing.arrays import Floats, Mask
from miqp_studio.sensing.kinds import Sampling
from miqp_studio.sensing.operators import Operator, Subset
from miqp_studio.sensing.wavelets import WaveletBasis


class Pixels(Instrument):
    name = "pixels"
    label = "Missing pixels"
    summary = "Some of the pixels themselves; the method must fill in the holes."
    sampling = Sampling.POINTS
    orthonormal = True
    masks = ("uniform",)
    readings_name = "Pixels kept"
    wavelet_fault = (
        "fine ones look like single pixels, so a few can fit the readings and leave the holes "
        "dark. Try TV."
    )

    def __init__(self, basis: WaveletBasis, pattern: Pattern, notes: tuple[str, ...] = ()) -> None:
        super().__init__(basis, pattern, notes)
        self._mask = part(pattern, "mask", np.bool_, self.shape)
        self.m = int(np.count_nonzero(self._mask))

    @classmethod
    def draw(cls, basis: WaveletBasis, ratio: float, mask: MaskChoice | None, seed: int) -> Self:
        shape = basis.picture_shape
        if isinstance(mask, OwnMask):
            return cls(basis, {"mask": mask.points(shape)})
        return cls(basis, {"mask": draw_mask(mask or cls.masks[0], shape, ratio, seed)})

    @classmethod
    def reduced_mask(cls, mask: Mask, shape: tuple[int, int]) -> Mask:
        sides = zip(mask.shape, shape, strict=True)
        return mask[np.ix_(*(np.arange(side) * full // side for full, side in sides))]

    def on_pixels(self) -> Operator:
        return Subset(self._mask)

    def show_readings(self, b: Floats) -> Display:
        return Display(at_places(b, self._mask), 0, 255, "the picture with its holes")
