"""An MRI scanner: points of the picture's 2-D Fourier transform, which it calls k-space."""

from typing import Self

import numpy as np

from miqp_studio.instruments.base import Display, Instrument, Pattern, at_places, part, show_mask
from miqp_studio.instruments.masks import MASKS, MaskChoice, OwnMask, draw_mask, mirrored
from miqp_studio.sensing.arrays import Floats, Mask
from miqp_studio.sensing.fourier import Hartley
from miqp_studio.sensing.kinds import Sampling
from miqp_studio.sensing.operators import Operator
from miqp_studio.sensing.wavelets import WaveletBasis

_DECADES_SHOWN = 5.5
# A mask whose aliasing has a peak this high, beside the picture's own, makes ghosts.
_GHOST = 0.8
_NO_DC = (
    "The mask is at fault: it misses the centre of k-space, so nothing says how bright the "
    "picture is. Paint the centre in."
)
_GHOSTS = (
    "The mask is at fault: it is so regular that it folds the picture into ghosts that fit the "
    "measurements as well as it does. Make it more random."
)


class Mri(Instrument):
    """A real picture's k-space is symmetric, so a point gives its mirror away. The mask is made
    symmetric before m is counted, and then exactly m real numbers are measured."""

    name = "mri"
    label = "MRI"
    summary = "Points of the picture's Fourier transform, its k-space, under a mask."
    sampling = Sampling.FOURIER
    masks = tuple(MASKS)
    readings_name = "k-space"

    def __init__(self, basis: WaveletBasis, pattern: Pattern, notes: tuple[str, ...] = ()) -> None:
        super().__init__(basis, pattern, notes)
        self._mask = part(pattern, "mask", np.bool_, self.shape)
        self.m = int(np.count_nonzero(self._mask))
        if not np.array_equal(self._mask, self.completed(self._mask)):
            raise ValueError("the pattern's mask is not symmetric")

    @classmethod
    def draw(cls, basis: WaveletBasis, ratio: float, mask: MaskChoice | None, seed: int) -> Self:
        shape = basis.picture_shape
        if not isinstance(mask, OwnMask):
            return cls(basis, {"mask": draw_mask(mask or cls.masks[0], shape, ratio, seed, True)})
        given, layout = mask.in_k_space(shape)
        points = cls.completed(given)
        notes = (layout, "" if np.array_equal(points, given) else "mask made symmetric")
        return cls(basis, {"mask": points}, tuple(filter(None, notes)))

    @classmethod
    def completed(cls, mask: Mask) -> Mask:
        return mask | mirrored(mask)

    @classmethod
    def reduced_mask(cls, mask: Mask, shape: tuple[int, int]) -> Mask:
        """A smaller picture has the middle of the larger one's k-space."""
        top, left = (full // 2 - side // 2 for full, side in zip(mask.shape, shape, strict=True))
        return mask[top : top + shape[0], left : left + shape[1]]

    def on_pixels(self) -> Operator:
        return Hartley(np.fft.ifftshift(self._mask))

    def show_readings(self, b: Floats) -> Display:
        squares = np.fft.fftshift(at_places(b * b, np.fft.ifftshift(self._mask)))
        return show_power((squares + mirrored(squares)) / 2)

    def show_pattern(self, b: Floats, reading: int) -> Display:
        return show_mask(self._mask, "the points of k-space that are measured")

    def fault(self, mask: MaskChoice | None) -> str:
        height, width = self.shape
        if self.m == self.n:
            return ""
        if isinstance(mask, str):
            return MASKS[mask].fault
        if not self._mask[height // 2, width // 2]:
            return _NO_DC
        spread = np.abs(np.fft.fft2(self._mask)) / self.m
        down, across = height // 16 + 1, width // 16 + 1
        far = spread[down : height - down + 1], spread[:, across : width - across + 1]
        return _GHOSTS if max(each.max() for each in far) > _GHOST else ""


def show_power(power: Floats) -> Display:
    """Centred k-space, given its squared magnitude."""
    logarithm = np.log10(np.maximum(power, 1e-20)) / 2
    white = float(np.nanmax(logarithm))
    return Display(logarithm, white - _DECADES_SHOWN, white, "log₁₀ of the magnitude")
