"""Data that will not be read: too large, unusable, or unclear until the user has chosen."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

from miqp_studio.errors import InputError
from miqp_studio.files import one_line
from miqp_studio.formats.quiet import quietly

PIXEL_LIMIT = 250_000_000
"""Larger pictures are refused from their header. The largest phone cameras make 200 million."""
UNPACKED_LIMIT = 8 * PIXEL_LIMIT
"""The most bytes that are unpacked to get at one array: the largest picture, in float64."""

CONVERT = "Export it as PNG, JPEG or TIFF"

Key = Literal["variable", "coil_axis", "frame", "trajectory", "size"]
Options = tuple[tuple[str | int, str], ...]


class UnreadableError(Exception):
    """Why some data is not usable, worded to follow "Cannot open NAME: "."""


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


@contextmanager
def refusing(name: str, verb: str = "open") -> Iterator[None]:
    refusal = f"Cannot {verb} {one_line(name) or repr(name)}"
    try:
        with quietly():
            yield
    except UndecidedError as error:
        raise Ambiguous(f"{refusal}: {one_line(str(error))}.", *error.asked) from None
    except UnreadableError as error:
        raise InputError(f"{refusal}: {one_line(str(error))}.") from error.__cause__
    except MemoryError:
        raise InputError(f"{refusal}: there is not enough memory. Reduce it first.") from None
    except PermissionError as error:
        raise InputError(f"{refusal}: you do not have permission to read it.") from error
    except OSError as error:
        raise InputError(f"{refusal}: {error.strerror}.") from error


def check_size(width: int, height: int) -> None:
    if width < 1 or height < 1:
        raise UnreadableError("it has no pixels")
    if width * height > PIXEL_LIMIT:
        raise UnreadableError(
            f"{width}×{height} is over the limit of {PIXEL_LIMIT // 10**6} megapixels. "
            "Crop or reduce it first"
        )


def check_samples(count: int) -> None:
    if count > 5 * PIXEL_LIMIT:  # CMYK with alpha.
        raise UnreadableError("its channels or layers are over the size limit. Export just one")


def check_unpacked(size: int) -> None:
    if size > UNPACKED_LIMIT:
        raise UnreadableError(
            f"it unpacks to more than the limit of {UNPACKED_LIMIT // 10**9} GB. "
            "Save only the part that you need"
        )
