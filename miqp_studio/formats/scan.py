"""A loaded scan."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Scan:
    """One slice of a user's k-space, and where it came from. Compared and hashed by identity."""

    kspace: NDArray[np.complex64] = field(repr=False)
    """Coils×H×W, C-contiguous and read-only, with DC at [H // 2, W // 2].

    Its zero-filled root-sum-of-squares picture, by the orthonormal inverse FFT, peaks at 255.
    """
    scale: float = 1.0
    """`kspace` times this is in the user's units. It may be beyond the range of float32."""
    was_centred: bool = True
    name: str = "k-space"
    notes: tuple[str, ...] = ()
    """What was found or done, such as "8 coils" or "slice 3 of 16"."""
    source: str | None = None
    """The file's absolute path."""
    choices: Mapping[str, str | int] = field(default_factory=dict)
    """The keywords with which `read_scan` reads the same data again."""
    frames: int = 1
    """How many slices the file has."""

    def __post_init__(self) -> None:
        kspace = self.kspace
        if kspace.flags.writeable or kspace.dtype != np.complex64 or not kspace.flags.c_contiguous:
            kspace = np.array(kspace, dtype=np.complex64, order="C")
            kspace.flags.writeable = False
            object.__setattr__(self, "kspace", kspace)

    @cached_property
    def digest(self) -> str:
        """The SHA-256 of the data in the user's units: equal for one scan opened twice."""
        digest = hashlib.sha256(repr((self.kspace.shape, float(self.scale))).encode())
        digest.update(self.kspace.data)
        return digest.hexdigest()

    @cached_property
    def sampled(self) -> NDArray[np.bool_]:
        """H×W and read-only: where any coil measured something."""
        sampled = np.asarray(self.kspace.any(axis=0))
        sampled.flags.writeable = False
        return sampled
