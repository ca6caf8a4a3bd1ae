"""A loaded scan."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

# A full scan may have a few readings that round to zero. It may be padded with zeros, or be cut
# to an ellipse, which fills 79% of its box.
_FULL_INSIDE, _FULL_BOX, _FULL_EXTENT = 0.98, 0.7, 1 / 20
_ARRAYS = {"kspace": "c8", "trajectory": "f4", "density": "f4", "maps": "c8", "mask": "?"}


@dataclass(frozen=True, eq=False)
class Scan:
    """One slice of a user's k-space, and where it came from. Compared and hashed by identity.

    Its arrays are C-contiguous and read-only.
    """

    kspace: NDArray[np.complex64] = field(repr=False)
    """Coils×H×W with DC at [H // 2, W // 2], or coils×spokes×samples off the grid.

    It is the orthonormal transform of a picture whose origin is at [H // 2, W // 2], whatever the
    file's was. Its zero-filled or gridded root-sum-of-squares picture peaks at 255.
    """
    scale: float = 1.0
    """`kspace` times this is in the user's units. It may be beyond the range of float32."""
    was_centred: bool = True
    name: str = "k-space"
    notes: tuple[str, ...] = ()
    """Sentences on what was found or done, such as "The scan has 8 coils."."""
    source: str | None = None
    """The file's absolute path."""
    choices: Mapping[str, str | int] = field(default_factory=dict)
    """The keywords with which `read_scan` reads the same data again."""
    frames: int = 1
    """How many slices the file has."""
    warnings: tuple[str, ...] = ()
    """Sentences on why the picture may be wrong, and what to do. A clean file has none."""
    trajectory: NDArray[np.float32] | None = field(default=None, repr=False)
    """Spokes×samples×2, as (ky, kx) in cycles per pixel. None on the grid."""
    density: NDArray[np.float32] | None = field(default=None, repr=False)
    """Spokes×samples: the file's own density weights, on any scale."""
    maps: NDArray[np.complex64] | None = field(default=None, repr=False)
    """Sets×coils×H×W: the user's coil maps, laid out as the picture is shown. Their root sum of
    squares over the coils is at most 1."""
    shape: tuple[int, int] = (0, 0)
    """H and W of the picture that is recovered. On the grid they are those of `kspace`."""
    crop: tuple[int, int] | None = None
    """H and W of the central part of the picture that is shown and scored, if not all of it."""
    mask: NDArray[np.bool_] | None = field(default=None, repr=False)
    """H×W and centred: the file's own sampling mask, where it has readings outside that too."""

    def __post_init__(self) -> None:
        for name, dtype in _ARRAYS.items():
            values = getattr(self, name)
            if values is not None and (
                values.flags.writeable or values.dtype != dtype or not values.flags.c_contiguous
            ):
                values = np.array(values, dtype=dtype, order="C")
                values.flags.writeable = False
                object.__setattr__(self, name, values)
        if self.trajectory is None:
            object.__setattr__(self, "shape", self.kspace.shape[1:])

    @cached_property
    def digest(self) -> str:
        """The SHA-256 of the data in the user's units: equal for one scan opened twice."""
        present = {name: each for name in _ARRAYS if (each := getattr(self, name)) is not None}
        about = (self.kspace.shape, float(self.scale), self.shape, self.crop, *present)
        digest = hashlib.sha256(repr(about).encode())
        for values in present.values():
            digest.update(values.data)
        return digest.hexdigest()

    @cached_property
    def sampled(self) -> NDArray[np.bool_]:
        """Shaped as one coil's readings, and read-only: where any coil measured something."""
        sampled = np.asarray(self.kspace.any(axis=0))
        sampled.flags.writeable = False
        return sampled

    @cached_property
    def is_full(self) -> bool:
        """Whether it is on the grid with nothing left out, so that it can serve as a truth."""
        if self.trajectory is not None:
            return False
        sampled = self.sampled
        rows, columns = (np.flatnonzero(sampled.any(axis=axis)) for axis in (1, 0))
        box = sampled[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
        # With a reading on either side, along a row or along a column.
        between = np.logical_or.reduce(
            [
                np.logical_or.accumulate(box, axis)
                & np.flip(np.logical_or.accumulate(np.flip(box, axis), axis), axis)
                for axis in (0, 1)
            ]
        )
        has_dc = (
            rows[0] < len(sampled) // 2 < rows[-1]
            and columns[0] < sampled.shape[1] // 2 < columns[-1]
        )
        return bool(
            has_dc
            and box[between].mean() >= _FULL_INSIDE
            and box.mean() >= _FULL_BOX
            and box.size >= _FULL_EXTENT * sampled.size
        )

    def cropped(self, picture: NDArray[Any]) -> NDArray[Any]:
        """A view of the part of a centred picture, or of a stack of them, that is shown."""
        height, width = self.crop or self.shape
        top, left = self.shape[0] // 2 - height // 2, self.shape[1] // 2 - width // 2
        return picture[..., top : top + height, left : left + width]
