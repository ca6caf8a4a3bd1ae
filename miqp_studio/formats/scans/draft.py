"""A scan while it is being read: what is known of it so far, and what has been said about it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from miqp_studio.formats.choosing import Wanted, frame_index, one_of
from miqp_studio.formats.containers.stored import Stored
from miqp_studio.formats.refusals import UndecidedError, UnreadableError
from miqp_studio.formats.scan import Scan
from miqp_studio.formats.scans.energy import normalised

SCAN_LIMIT = 64_000_000
"""The most values in one slice, over all its coils: of readings, of pictures or of maps."""
LEAST_SIDE = 8
MOST_COILS = 128

_SLICES_OFFERED = 10_000


@dataclass
class Draft:
    wanted: Wanted
    beside: Sequence[Stored] = ()
    """The other arrays in its file."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    choices: dict[str, str | int] = field(default_factory=dict)
    frames: int = 1
    frame: int = 0
    """Counted from 0."""

    def choose_frame(self, count: int, having: str = "", labels: Sequence[str] = ()) -> int:
        """Which of `count` slices to read, counted from 0. `having` describes them."""
        if self.wanted.frame is None and count > 1:
            having = having or f"{count} slices"
            labels = labels or [f"Slice {n + 1}" for n in range(min(count, _SLICES_OFFERED))]
            raise UndecidedError(
                f"it has {having}. Choose one from 1 to {count}",
                f"The scan has {having}. Which one?",
                "frame",
                tuple(enumerate(labels, 1)),
            )
        self.frames, self.frame = count, frame_index(self.wanted.frame, count, "slice")
        if count > 1:
            self.choices["frame"] = self.frame + 1
            named = f"This is frame {self.frame + 1} of {count}: {{}}."
            self.notes += (
                [named.format(labels[self.frame].lower())]
                if labels
                else one_of("slice", self.frame, count)
            )
        return self.frame

    def readings(self, values: NDArray[Any]) -> tuple[NDArray[np.complex64], int]:
        """As `normalised`, for values that can be used."""
        holder = f"slice {self.frame + 1} of {self.frames}" if self.frames > 1 else "it"
        if not np.isfinite(values).all():
            raise UnreadableError(
                f"{holder} holds NaN or infinite values. Put zeros where nothing was measured"
            )
        if not values.any():
            raise UnreadableError(f"{holder} holds only zeros, so nothing was measured")
        if len(values) > 1:
            self.notes.insert(0, f"The scan has {len(values)} coils.")
        return normalised(values)

    def scan(
        self, kspace: NDArray[np.complex64], exponent: int, peak: float, **fields: Any
    ) -> Scan:
        """Takes over `kspace`, which came from `readings` and whose picture peaks at `peak`."""
        gain = 255 / peak
        kspace *= gain
        kspace.flags.writeable = False
        scale = float(np.ldexp(1 / gain, exponent))
        if not np.finfo(float).tiny <= scale <= np.finfo(float).max / 255:
            raise UnreadableError(
                "its picture would be beyond the range of float64. Scale it first"
            )
        return Scan(kspace, scale, **fields)

    def signed(self, scan: Scan) -> Scan:
        """The scan with all that was said and chosen."""
        said: dict[str, Any] = {"notes": tuple(self.notes), "warnings": tuple(self.warnings)}
        return replace(scan, choices=self.choices, frames=self.frames, **said)


def check_count(coils: int, shape: Sequence[int], what: str = "a slice") -> None:
    if coils * shape[0] * shape[1] > SCAN_LIMIT:
        raise UnreadableError(
            f"{what} of {size_of(shape)} (width×height){f' with {coils} coils' * (coils > 1)} is "
            f"over the limit of {SCAN_LIMIT // 10**6} million values. "
            "Make it smaller or combine some coils first"
        )


def size_of(shape: Sequence[int]) -> str:
    """Width×height, from H and W."""
    return f"{shape[1]}×{shape[0]}"
