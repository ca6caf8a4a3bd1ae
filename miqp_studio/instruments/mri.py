"""An MRI scanner: points of the picture's 2-D Fourier transform, which it calls k-space."""

import cmath
import math
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from miqp_studio.errors import InputError
from miqp_studio.instruments.base import (
    Display,
    Instrument,
    Pattern,
    Readout,
    at_places,
    part,
    show_mask,
)
from miqp_studio.instruments.masks import MASKS, MaskChoice, OwnMask, draw_mask, mirrored
from miqp_studio.interruption import check_interruption
from miqp_studio.sensing.arrays import Floats, Mask
from miqp_studio.sensing.coils import Cartesian, CoilOperator, Complexes, power, total_power
from miqp_studio.sensing.fourier import Hartley
from miqp_studio.sensing.kinds import Sampling
from miqp_studio.sensing.operators import Operator
from miqp_studio.sensing.wavelets import WaveletBasis

_DECADES_SHOWN = 5.5
# Of a simulated coil, in fields of view: how far from the middle it sits, and its own radius.
_COIL_DISTANCE, _COIL_RADIUS = 0.75, 0.4
_MOST_MAP_PIXELS = 1 << 25
# A mask whose aliasing has a peak this high, beside the picture's own, makes ghosts.
_GHOST = 0.8
_NO_DC = (
    "The mask is at fault: it misses the centre of k-space, so nothing says how bright the "
    "picture is. Paint the centre in."
)
_MADE_SYMMETRIC = "The mask was made symmetric, as the k-space of a real picture is."
_GHOSTS = (
    "The mask is at fault: it is so regular that it folds the picture into ghosts that fit the "
    "measurements as well as it does. Make it more random."
)


class KSpace(Instrument):
    """Whatever measures the points of the grid under a mask."""

    sampling = Sampling.FOURIER
    masks = tuple(MASKS)
    orthonormal = True
    readings_name = "k-space"

    def __init__(self, basis: WaveletBasis, pattern: Pattern, notes: tuple[str, ...] = ()) -> None:
        super().__init__(basis, pattern, notes)
        self._mask = part(pattern, "mask", np.bool_, self.shape)
        self.m = int(np.count_nonzero(self._mask))

    @classmethod
    def reduced_mask(cls, mask: Mask, shape: tuple[int, int]) -> Mask:
        """A smaller picture has the middle of the larger one's k-space."""
        top, left = (full // 2 - side // 2 for full, side in zip(mask.shape, shape, strict=True))
        return mask[top : top + shape[0], left : left + shape[1]]

    def readouts(self) -> tuple[Readout, ...]:
        caption = "the points of k-space that are measured"
        mask = Readout("Mask", lambda *_: show_mask(self._mask, caption), paintable=True)
        return super().readouts()[0], mask

    def fault(self, mask: MaskChoice | None) -> str:
        height, width = self.shape
        if self.m == self.n:
            return ""
        if isinstance(mask, str):
            return MASKS[mask].fault
        if not self._mask[height // 2, width // 2]:
            return _NO_DC
        return _GHOSTS if self._makes_ghosts() else ""

    def _makes_ghosts(self) -> bool:
        height, width = self.shape
        spread = np.abs(np.fft.fft2(self._mask)) / self.m
        down, across = height // 16 + 1, width // 16 + 1
        far = spread[down : height - down + 1], spread[:, across : width - across + 1]
        return bool(max(each.max() for each in far) > _GHOST)

    def _show_coils(self, b: Floats) -> Display:
        """The root sum of squares of complex readings, which go coil by coil."""
        squares = power(b.reshape(-1).view(np.complex64).reshape(-1, self.m)).sum(axis=0)
        return show_power(np.fft.fftshift(at_places(squares, np.fft.ifftshift(self._mask))))


class Mri(KSpace):
    """A real picture's k-space is symmetric, so a point gives its mirror away. The mask is made
    symmetric before m is counted, and then exactly m real numbers are measured.

    Several coils each read a complex number at those m points, through maps that are known.
    """

    name = "mri"
    label = "MRI"
    summary = "Points of the picture's Fourier transform, its k-space, under a mask."
    options = ("coils",)

    def __init__(self, basis: WaveletBasis, pattern: Pattern, notes: tuple[str, ...] = ()) -> None:
        super().__init__(basis, pattern, notes)
        if not np.array_equal(self._mask, self.completed(self._mask)):
            raise ValueError("the pattern's mask is not symmetric")
        self._maps: Complexes | None = None
        if "maps" in pattern:
            self._maps = part(pattern, "maps", np.complex64, pattern["maps"].shape[:1] + self.shape)
            if not total_power(self.shape, self._maps).max() < 1.001:
                raise ValueError("the pattern's maps have a root sum of squares above 1")
        self.orthonormal = self._maps is None
        self.footprint = 0 if self._maps is None else self._maps.nbytes + 12 * self.rows

    @classmethod
    def draw(
        cls, basis: WaveletBasis, ratio: float, mask: MaskChoice | None, seed: int, coils: int = 1
    ) -> Self:
        shape = basis.picture_shape
        maps = {"maps": _ring_of_coils(shape, coils)} if coils > 1 else {}
        if not isinstance(mask, OwnMask):
            points = draw_mask(mask or cls.masks[0], shape, ratio, seed, True)
            return cls(basis, {"mask": points, **maps})
        given, layout = mask.in_k_space(shape)
        points = cls.completed(given)
        notes = (layout, "" if np.array_equal(points, given) else _MADE_SYMMETRIC)
        return cls(basis, {"mask": points, **maps}, tuple(filter(None, notes)))

    @classmethod
    def completed(cls, mask: Mask) -> Mask:
        return mask | mirrored(mask)

    @property
    def rows(self) -> int:
        return self.m if self._maps is None else 2 * len(self._maps) * self.m

    def on_pixels(self) -> Operator:
        if self._maps is None:
            return self._hartley
        return CoilOperator(Cartesian(np.fft.ifftshift(self._mask)), self._maps[None], real=True)

    @cached_property
    def _hartley(self) -> Hartley:
        return Hartley(np.fft.ifftshift(self._mask))

    def readouts(self) -> tuple[Readout, ...]:
        if (maps := self._maps) is None:
            return super().readouts()

        def picture(b: Floats, coil: int) -> Complexes:
            samples = b.view(np.complex64).reshape(len(maps), -1)
            return Cartesian(np.fft.ifftshift(self._mask)).adjoint(samples[coil])

        return (*super().readouts(), *coil_readouts(len(maps), picture, maps.__getitem__, 1))

    def show_readings(self, b: Floats) -> Display:
        if self._maps is not None:
            return self._show_coils(b)
        squares = np.fft.fftshift(at_places(b * b, np.fft.ifftshift(self._mask)))
        return show_power((squares + mirrored(squares)) / 2)

    def fault(self, mask: MaskChoice | None) -> str:
        """Coils tell ghosts apart, if there are no more ghosts than coils."""
        unfolds = self._maps is not None and len(self._maps) * self.m >= 0.9 * self.n
        return "" if unfolds else super().fault(mask)


@lru_cache(maxsize=1)
def _ring_of_coils(shape: tuple[int, int], coils: int) -> Complexes:
    """The maps of loops around the picture, from the top, with a root sum of squares of 1.

    Each falls off as the field on a loop's axis does, and its phase is the bearing from the loop.
    """
    if coils * math.prod(shape) > _MOST_MAP_PIXELS:
        raise InputError(
            f"{coils} coils on a picture of {shape[1]}×{shape[0]} (width×height) need too much "
            "memory. Use fewer coils, or a smaller size."
        )
    down, across = ((np.arange(side, dtype=np.float32) + 0.5) / side - 0.5 for side in shape)
    places, maps = across + 1j * down[:, None], np.empty((coils, *shape), np.complex64)
    for coil in range(coils):
        check_interruption()
        away = places + 1j * _COIL_DISTANCE * cmath.exp(2j * math.pi * coil / coils)
        squares = power(away)
        maps[coil] = away / np.sqrt(squares * (_COIL_RADIUS**2 + squares) ** 3)
    maps /= np.sqrt(total_power(shape, maps))
    return maps


def coil_readouts(
    coils: int,
    picture: Callable[[Floats, int], Complexes],
    coil_map: Callable[[int], Complexes] | None,
    sets: int,
) -> tuple[Readout, ...]:
    """Each coil's picture, and its map if it has one. Maps are counted set by set."""

    def show_picture(b: Floats, coil: int) -> Display:
        magnitude = np.abs(picture(b, coil))
        white = float(np.quantile(magnitude, 0.999)) or 1.0
        return Display(magnitude, 0, white, f"what coil {coil + 1} sees, with no solver")

    def show_map(b: Floats, index: int) -> Display:
        assert coil_map is not None
        which, coil = divmod(index, coils)
        caption = f"how strongly coil {coil + 1} sees each pixel"
        return Display(
            np.abs(coil_map(index)), 0, 1, caption + (f", in set {which + 1}" if sets > 1 else "")
        )

    pictures = Readout("Coil pictures", show_picture, coils, "Coil")
    maps = Readout("Coil maps", show_map, sets * coils, "Coil" if sets == 1 else "Map")
    return () if coils == 1 else (pictures, maps) if coil_map else (pictures,)


def show_power(squares: Floats) -> Display:
    """Centred k-space, given its squared magnitude."""
    logarithm = np.log10(np.maximum(squares, 1e-20)) / 2
    white = float(np.nanmax(logarithm))
    return Display(logarithm, white - _DECADES_SHOWN, white, "log₁₀ of the magnitude")
