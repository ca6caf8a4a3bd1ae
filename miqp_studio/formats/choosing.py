"""What a file leaves to the user: which array, which axis, which frame."""

import operator
import os
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from miqp_studio.formats.refusals import UnreadableError

Given = str | os.PathLike[str] | ArrayLike
"""An array, a file that holds it, or its name in the scan's own file."""


@dataclass(frozen=True)
class Wanted:
    """The user's answers so far."""

    variable: str | None = None
    coil_axis: int | str | None = None
    frame: int | None = None
    trajectory: Given | None = None
    size: int | None = None
    maps: Given | None = None
    origin: str | None = None
    crop: bool = False

    def checked(self) -> "Wanted":
        """With plain values, or else refused."""
        origin = "centre" if self.origin == "center" else self.origin
        if origin not in (None, "centre", "corner"):
            raise UnreadableError(f"the origin must be centre or corner, not {origin!r}")
        if not isinstance(self.crop, bool | np.bool_ | None):
            raise UnreadableError(f"the crop must be True or False, not {self.crop!r}")
        size = self.size
        if size is not None and not (isinstance(size, int | np.integer) and size >= 8):
            raise UnreadableError(
                f"the size must be a whole number of pixels from 8 up, not {size!r}"
            )
        return replace(self, origin=origin, crop=bool(self.crop), size=size and int(size))


def frame_index(frame: int | None, count: int, kind: str = "frame") -> int:
    """Where a frame that is counted from 1 lies; the first if none is given."""
    if frame is None:
        return 0
    try:
        number = operator.index(frame)
    except TypeError:
        raise UnreadableError(f"the {kind} must be a whole number, not {frame!r}") from None
    if not 1 <= number <= max(count, 1):
        has = f"Choose from 1 to {count}" if count > 1 else "It has only one, number 1"
        raise UnreadableError(f"it has no {kind} {number}. {has}")
    return number - 1


def one_of(kind: str, index: int, count: int) -> tuple[str, ...]:
    """The note for having taken one page, frame or channel; none if it is the only one."""
    return (f"This is {kind} {index + 1} of {count}.",) if count > 1 else ()
