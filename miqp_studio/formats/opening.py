"""From a path or from bytes to an open file of a known format, or to one clear refusal."""

import io
import os
import pkgutil
import re
import stat
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

from miqp_studio.files import one_line
from miqp_studio.formats.containers.stored import Stored
from miqp_studio.formats.containers.streams import GZIP, inflated
from miqp_studio.formats.detection import ARCHIVE, HEAD_BYTES, NIFTI_SIGNATURE, Format, identify
from miqp_studio.formats.pictures.raster import Raster
from miqp_studio.formats.pictures.samples import SAMPLE_NAMES
from miqp_studio.formats.refusals import (
    CONVERT,
    UnreadableError,
    refusing,
)

# One slash is enough, as Path folds "https://" to "https:/". One letter is a Windows drive.
_URL = re.compile(r"[a-z][a-z0-9+.-]+:[/\\]|data:", re.IGNORECASE)
_is_file = os.path.isfile  # Path's can raise.


@dataclass(frozen=True)
class OpenFile:
    stream: BinaryIO
    format: Format
    name: str
    path: Path | None
    companions: tuple[BinaryIO, ...] = ()
    """The other file of a pair, for the decoder."""

    @property
    def source(self) -> str | None:
        return None if self.path is None else str(self.path.absolute())

    def decode(self, frame: int | None) -> Raster:
        """One frame of a file in a picture format."""
        with _blaming(self.format.name):
            return self._reader()(self.stream, frame, *self.companions)

    @contextmanager
    def arrays(self) -> Iterator[list[Stored]]:
        """The arrays of a file in a format that holds arrays."""
        with ExitStack() as held:
            with _blaming(self.format.name):
                found = held.enter_context(self._reader()(self.stream, self.path))
            yield [replace(each, read=_blaming(self.format.name)(each.read)) for each in found]

    def _reader(self) -> Any:
        module, _, function = self.format.reader.rpartition(".")
        self.stream.seek(0)
        return pkgutil.resolve_name(f"miqp_studio.formats.{module}:{function}")


@contextmanager
def opened(path: str | os.PathLike[str]) -> Iterator[OpenFile]:
    """The file at `path`. Whatever goes wrong while it is open is refused in its name."""
    given = os.fspath(path)
    with refusing(given):
        file = Path(_file_to_read(given))
        with ExitStack() as held:
            found = _identified(held.enter_context(file.open("rb")), file.name, file)
            values = _sibling(str(file), ".hdr", ".img")
            if values and found.format.name == "NIfTI":
                stream: BinaryIO = held.enter_context(Path(values).open("rb"))
                found = replace(found, companions=(_unpacked_if_named_so(stream, values),))
            yield found


@contextmanager
def opened_bytes(data: bytes, name: str) -> Iterator[OpenFile]:
    with refusing(name):
        yield _identified(io.BytesIO(data), name, None)


@contextmanager
def _blaming(format_name: str) -> Iterator[None]:
    try:
        yield
    except (UnreadableError, MemoryError, PermissionError):
        raise
    except ImportError as error:
        raise UnreadableError(
            f"the {format_name} decoder cannot be loaded ({error}). Reinstall the app"
        ) from error
    except NotImplementedError as error:
        raise UnreadableError(f"this kind of {format_name} is not supported. {CONVERT}") from error
    except Exception as error:
        # On bad data the libraries raise anything from KeyError to ZeroDivisionError.
        raise UnreadableError(
            f"the {format_name} data is damaged or cut short. Copy or export it again"
        ) from error


def _identified(stream: BinaryIO, name: str, path: Path | None) -> OpenFile:
    head = stream.read(HEAD_BYTES)
    if not head.startswith(b"\x1f\x8b\x08") or name.lower().endswith(".cfl"):
        return OpenFile(stream, identify(head, name), one_line(name), path)
    stream.seek(0)
    stream = inflated(stream, GZIP)
    with _blaming("gzip"):
        head = stream.read(HEAD_BYTES)
    with suppress(UnreadableError):
        if (found := identify(head, "")).gzipped:
            return OpenFile(stream, found, one_line(name), path)
    raise UnreadableError(ARCHIVE)


def _file_to_read(path: str) -> str:
    """`path` itself, unless it is one of a pair: then BART's values, or NIfTI's header."""
    if not _is_file(path) and _is_file(f"{path}.cfl"):
        return f"{path}.cfl"
    _check_is_file(path)
    header = _sibling(path, ".img", ".hdr") or _sibling(path, ".hdr", ".hdr")
    if header is None:
        return path
    with Path(header).open("rb") as stream, _blaming("gzip"):
        head = _unpacked_if_named_so(stream, header).read(HEAD_BYTES)
    if re.match(NIFTI_SIGNATURE, head):
        return header
    if header != path or b"# Dimensions" not in head:
        return path
    values = _sibling(path, ".hdr", ".cfl")
    if values is None:
        name = Path(path).with_suffix(".cfl").name
        raise UnreadableError(f"its values, {name}, are missing. Keep the two together")
    return values


def _sibling(path: str, own: str, other: str) -> str | None:
    """The file that ends in `other`, if `path` ends in `own` and there is one. Either may be
    gzipped, and one that is packed as `path` is comes first."""
    found = re.fullmatch(rf"(.*){re.escape(own)}(\.gz)?", path, re.IGNORECASE | re.DOTALL)
    if found is None or own == other:
        return path if found else None
    endings = (other + packing for packing in (found[2] or "", "", ".gz"))
    names = (found[1] + each for ending in endings for each in (ending, ending.upper()))
    return next(filter(_is_file, names), None)


def _unpacked_if_named_so(stream: BinaryIO, path: str) -> BinaryIO:
    """Plain values can begin with any bytes, so gzip's own are not proof enough."""
    is_packed = path.lower().endswith(".gz") and stream.read(2) == b"\x1f\x8b"
    stream.seek(0)
    return inflated(stream, GZIP) if is_packed else stream


def _check_is_file(path: str) -> None:
    try:
        mode = Path(path).stat().st_mode
    except (OSError, ValueError) as error:
        if _URL.match(path):
            raise UnreadableError("it is a URL. Save the picture and open the file") from None
        if not isinstance(error, FileNotFoundError | NotADirectoryError | ValueError):
            raise
        is_word = path.isalpha() and path not in SAMPLE_NAMES
        samples = f", nor such a sample ({', '.join(SAMPLE_NAMES)})" if is_word else ""
        raise UnreadableError(f"there is no such file{samples}") from None
    if stat.S_ISDIR(mode):
        raise UnreadableError("it is a folder. Choose a picture file")
    if not stat.S_ISREG(mode):
        # Opening a pipe could wait for ever.
        raise UnreadableError("it is a pipe or a device. Save the picture to a file first")
