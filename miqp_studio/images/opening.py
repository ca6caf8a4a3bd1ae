"""From a path or from bytes to an open file of a known format, or to one clear refusal."""

import io
import os
import pkgutil
import re
import stat
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

from miqp_studio.errors import InputError
from miqp_studio.files import one_line
from miqp_studio.images.choosing import Ambiguous, UndecidedError
from miqp_studio.images.containers.stored import Stored
from miqp_studio.images.formats import HEAD_BYTES, Format, identify
from miqp_studio.images.quiet import quietly
from miqp_studio.images.raster import Raster, UnreadableError
from miqp_studio.images.samples import SAMPLE_NAMES

# One slash is enough, as Path folds "https://" to "https:/". One letter is a Windows drive.
_URL = re.compile(r"[a-z][a-z0-9+.-]+:[/\\]|data:", re.IGNORECASE)


@dataclass(frozen=True)
class OpenFile:
    stream: BinaryIO
    format: Format
    name: str
    path: Path | None

    @property
    def source(self) -> str | None:
        return None if self.path is None else str(self.path.absolute())

    def decode(self, frame: int | None) -> Raster:
        """One frame of a file in a picture format."""
        with self._blaming_the_data():
            return self._reader()(self.stream, frame)

    @contextmanager
    def arrays(self) -> Iterator[list[Stored]]:
        """The arrays of a file in a format that holds arrays."""
        with ExitStack() as held:
            with self._blaming_the_data():
                found = held.enter_context(self._reader()(self.stream, self.path))
            yield [replace(each, read=self._blaming_the_data()(each.read)) for each in found]

    def _reader(self) -> Any:
        module, _, function = self.format.reader.rpartition(".")
        self.stream.seek(0)
        return pkgutil.resolve_name(f"miqp_studio.images.{module}:{function}")

    @contextmanager
    def _blaming_the_data(self) -> Iterator[None]:
        try:
            yield
        except (UnreadableError, MemoryError, PermissionError):
            raise
        except ImportError as error:
            raise UnreadableError(
                f"the {self.format.name} decoder cannot be loaded ({error}). Reinstall the app"
            ) from error
        except Exception as error:
            # On bad data the libraries raise anything from KeyError to ZeroDivisionError.
            raise UnreadableError(
                f"the {self.format.name} data is damaged or cut short. Copy or export it again"
            ) from error


@contextmanager
def opened(path: str | os.PathLike[str]) -> Iterator[OpenFile]:
    """The file at `path`. Whatever goes wrong while it is open is refused in its name."""
    given = os.fspath(path)
    with refusing(given):
        file = Path(_file_with_the_values(given))
        with file.open("rb") as stream:
            found = identify(stream.read(HEAD_BYTES), file.name)
            yield OpenFile(stream, found, one_line(file.name), file)


@contextmanager
def opened_bytes(data: bytes, name: str) -> Iterator[OpenFile]:
    with refusing(name):
        yield OpenFile(io.BytesIO(data), identify(data[:HEAD_BYTES], name), name, None)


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


def _file_with_the_values(path: str) -> str:
    """`path` itself, unless it is the header or the bare stem of a pair of files."""
    is_file = os.path.isfile  # Path's can raise.
    if not is_file(path) and is_file(f"{path}.cfl"):
        return f"{path}.cfl"
    _check_is_file(path)
    if path[-4:].lower() == ".hdr":
        with Path(path).open("rb") as header:
            is_bart = b"# Dimensions" in header.read(HEAD_BYTES)
        if is_bart:
            values = path[:-3] + ("CFL" if path[-3:].isupper() else "cfl")
            if not is_file(values):
                raise UnreadableError(
                    f"its values, {Path(values).name}, are missing. Keep the two together"
                )
            return values
    return path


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
