"""From a path or from bytes to a picture, or to one clear refusal."""

import io
import os
import pkgutil
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from miqp_studio.errors import InputError
from miqp_studio.files import one_line
from miqp_studio.images.formats import HEAD_BYTES, identify
from miqp_studio.images.grey import grey_picture
from miqp_studio.images.picture import Picture
from miqp_studio.images.quiet import quietly
from miqp_studio.images.raster import Raster, UnreadableError
from miqp_studio.images.samples import SAMPLE_NAMES, sample_picture

# One slash is enough, as Path folds "https://" to "https:/". One letter is a Windows drive.
_URL = re.compile(r"[a-z][a-z0-9+.-]+:[/\\]|data:", re.IGNORECASE)


def read_picture(path: str | os.PathLike[str]) -> Picture:
    """The picture in a file, or the sample of that name when there is no such file."""
    given, file = os.fspath(path), Path(path)
    if given in SAMPLE_NAMES and not os.path.isfile(given):  # noqa: PTH113 (Path's can raise)
        return sample_picture(given)
    with _refusing(given):
        _check_is_file(given)
        with file.open("rb") as stream:
            return grey_picture(_decode(stream), one_line(file.name), str(file.absolute()))


def picture_from_bytes(data: bytes, name: str) -> Picture:
    """The picture in the bytes of a file."""
    with _refusing(name):
        return grey_picture(_decode(io.BytesIO(data)), name)


@contextmanager
def _refusing(name: str) -> Iterator[None]:
    refusal = f"Cannot open {one_line(name) or repr(name)}"
    try:
        with quietly():
            yield
    except UnreadableError as error:
        raise InputError(f"{refusal}: {one_line(str(error))}.") from error.__cause__
    except MemoryError:
        raise InputError(f"{refusal}: there is not enough memory. Reduce it first.") from None
    except PermissionError as error:
        raise InputError(f"{refusal}: you do not have permission to read it.") from error
    except OSError as error:
        raise InputError(f"{refusal}: {error.strerror}.") from error


def _check_is_file(path: str) -> None:
    try:
        mode = Path(path).stat().st_mode
    except (OSError, ValueError) as error:
        if _URL.match(path):
            raise UnreadableError("it is a URL. Save the picture and open the file") from None
        if not isinstance(error, FileNotFoundError | NotADirectoryError | ValueError):
            raise
        samples = f", nor such a sample ({', '.join(SAMPLE_NAMES)})" if path.isalpha() else ""
        raise UnreadableError(f"there is no such file{samples}") from None
    if stat.S_ISDIR(mode):
        raise UnreadableError("it is a folder. Choose a picture file")
    if not stat.S_ISREG(mode):
        # Opening a pipe could wait for ever.
        raise UnreadableError("it is a pipe or a device. Save the picture to a file first")


def _decode(stream: BinaryIO) -> Raster:
    found = identify(stream.read(HEAD_BYTES))
    stream.seek(0)
    module, function = found.decoder.split(".")
    try:
        decoder = pkgutil.resolve_name(f"miqp_studio.images.decoders.{module}:{function}")
        return decoder(stream)
    except (UnreadableError, MemoryError):
        raise
    except ImportError as error:
        raise UnreadableError(
            f"the {found.name} decoder cannot be loaded ({error}). Reinstall the app"
        ) from error
    except Exception as error:
        # On bad data the libraries raise anything from KeyError to ZeroDivisionError.
        raise UnreadableError(
            f"the {found.name} data is damaged or cut short. Copy or export it again"
        ) from error
