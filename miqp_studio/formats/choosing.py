"""What a file leaves to the user: which array, which axis, which frame."""

import operator
import os
from dataclasses import dataclass
from typing import Literal

from numpy.typing import ArrayLike

from miqp_studio.errors import InputError
from miqp_studio.formats.raster import UnreadableError

Key = Literal["variable", "coil_axis", "frame", "trajectory", "size"]
Given = str | os.PathLike[str] | ArrayLike
"""An array, a file that holds it, or its name in the scan's own file."""
Options = tuple[tuple[str | int, str], ...]


class Ambiguous(InputError):
    """Data that can be read in several ways. Call again with `key` set to one of `options`."""

    def __init__(self, message: str, question: str, key: Key, options: Options) -> None:
        super().__init__(message)
        self.question = question
        """For a dialog."""
        self.key = key
        self.options = options
        """Each value of the keyword, with its label."""

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return type(self), (str(self), self.question, self.key, self.options)


class UndecidedError(UnreadableError):
    """An `Ambiguous` that does not know the file's name yet."""

    def __init__(self, reason: str, question: str, key: Key, options: Options) -> None:
        super().__init__(reason)
        self.asked = (question, key, options)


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
    return (f"{kind} {index + 1} of {count}",) if count > 1 else ()
