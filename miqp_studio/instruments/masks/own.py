"""A mask from the user: a file, an array or a drawing."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np

from miqp_studio.errors import InputError
from miqp_studio.files import one_line
from miqp_studio.formats import read_mask
from miqp_studio.instruments.masks.kind import Grid
from miqp_studio.sensing.arrays import Mask

# In cycles per pixel: how far from DC a mask's density is judged.
_NEAR_DC = 0.05
_CLEARLY_DENSER = 1.3
# A mask that avoids the centre on purpose looks just like one with DC in the corner.
_SAID_TO_BE_CENTRED = re.compile(r"mask(-\w+)?-centred(\W.*)?")


@dataclass(frozen=True)
class OwnMask:
    """Equal for the same points, so that settings that hold one can be compared."""

    shape: tuple[int, int]
    bits: bytes = field(repr=False)
    centred: bool = False
    """Whether DC is known to be at the centre. If not, the density decides."""
    name: str = field(default="own mask", compare=False)
    source: str | None = field(default=None, compare=False)
    """The file's absolute path."""

    @classmethod
    def of(cls, values: Any, centred: bool = False, name: str = "own mask") -> Self:
        try:
            array = np.asarray(values)
        except ValueError:
            array = np.empty(0)
        if array.ndim != 2 or array.dtype.kind not in "biuf" or not np.isin(array, (0, 1)).all():
            raise InputError("A mask is a name, a file, or a 2-D array of booleans.")
        if not array.any():
            raise InputError("The mask is empty: it measures nothing.")
        return cls((len(array), array.shape[1]), np.packbits(array != 0).tobytes(), centred, name)

    @classmethod
    def read(cls, path: str | os.PathLike[str], variable: str | None = None) -> Self:
        file, mask = Path(path), cls.of(read_mask(path, variable=variable))
        centred = _SAID_TO_BE_CENTRED.fullmatch(file.stem) is not None
        source = str(file.absolute()) if variable is None else None
        return cls(mask.shape, mask.bits, centred, one_line(file.name), source)

    def points(self, shape: tuple[int, int]) -> Mask:
        """As it was given, for data of this shape."""
        if shape != self.shape:
            raise InputError(
                f"The mask ({self.name}) is {self.shape[1]}×{self.shape[0]}, but what it is to "
                f"measure is {shape[1]}×{shape[0]}"
                + (": transpose it." if shape == self.shape[::-1] else ". The two must match.")
            )
        bits = np.frombuffer(self.bits, np.uint8)
        return np.unpackbits(bits, count=shape[0] * shape[1]).view(bool).reshape(shape)

    def in_k_space(self, shape: tuple[int, int], usually_centred: bool = True) -> tuple[Mask, str]:
        """With DC at the centre, and a note of where it was. `usually_centred` settles a tie."""
        given = self.points(shape)
        if self.centred:
            return given, ""
        shifted = np.fft.fftshift(given)
        nearness = np.exp(-((Grid(shape).frequency() / _NEAR_DC) ** 2))
        at_centre, at_corner = (float(nearness[each].sum()) for each in (given, shifted))
        has_dc = [bool(each[shape[0] // 2, shape[1] // 2]) for each in (given, shifted)]
        if max(at_centre, at_corner) > _CLEARLY_DENSER * min(at_centre, at_corner):
            centred = at_centre > at_corner
        else:
            centred = has_dc[0] if has_dc[0] != has_dc[1] else usually_centred
        return (given, "mask centred") if centred else (shifted, "mask had DC in the corner")
