"""Writing files so that a failure never damages what was there."""

import csv
import errno
import io
import numbers
import os
import re
import stat
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from itertools import chain
from pathlib import Path
from typing import BinaryIO

from miqp_studio.errors import InputError
from miqp_studio.spelling import spell_symbols

_READ_ONLY = "the file or its folder is read-only. Choose another place"
_CAUSES = {
    errno.ENOSPC: "the disk is full. Free some space or choose another disk",
    errno.EDQUOT: "your disk quota is used up. Free some space or choose another disk",
    errno.EACCES: _READ_ONLY,
    errno.EPERM: _READ_ONLY,
    errno.EROFS: "the disk is read-only. Choose another place",
    errno.EISDIR: "it is a folder. Give a file name",
    errno.ENOENT: "there is no such folder. Create it or choose another",
    errno.ENOTDIR: "part of the path is a file, not a folder. Choose another place",
    errno.EEXIST: "a file has that name. Choose another",
    errno.EINVAL: "this disk does not allow that name. Choose another",
}
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")
_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")
_NOT_IN_NAMES = re.compile(rf'[<>:"/\\|?*]|{_UNPRINTABLE.pattern}')
# Windows takes these for devices, whatever follows the first dot.
_DEVICE = re.compile(r"(CON|PRN|AUX|NUL|CONIN\$|CONOUT\$|(COM|LPT)[0-9¹²³]) *(\.|$)", re.IGNORECASE)
# A name may take 255 bytes, and callers add a number and an extension.
_LONGEST_NAME = 200
# Virus scanners, indexers and sync clients let go of a file within about a second.
_RETRY_SECONDS = (0.01, 0.03, 0.06, 0.1, 0.2, 0.3, 0.4, 0.4)
_IN_USE = (errno.EACCES, errno.EBUSY)

_spares: ContextVar[dict[Path, Path] | None] = ContextVar("spares", default=None)


class FileInUse(InputError):
    """Another program holds the file, so it could not be replaced. It is as it was."""


def one_line(name: str | os.PathLike[str]) -> str:
    """A name fit for a message: line breaks and other control characters are escaped."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], os.fspath(name))


def safe_file_name(text: str) -> str:
    """`text` as a file's name, or its stem, that Windows, macOS and Linux all take."""
    name = _NOT_IN_NAMES.sub("_", text).encode()[:_LONGEST_NAME].decode(errors="ignore").strip(". ")
    return f"_{name}" if not name or _DEVICE.match(name) else name


def spare_path(path: Path) -> Path:
    """Where `keeping_spares` puts what was meant for `path`."""
    return path.with_name(f"{path.stem} (new){path.suffix}")


@contextmanager
def keeping_spares() -> Iterator[dict[Path, Path]]:
    """For work that cannot just be saved again. In this block, what is meant for a file that is in
    use goes to its `spare_path`, and the dictionary leads from the one to the other."""
    spares: dict[Path, Path] = {}
    token = _spares.set(spares)
    try:
        yield spares
    finally:
        _spares.reset(token)


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A stream whose bytes replace `path` only once all of them are on the disk."""
    with _explained("write", path):
        if sys.platform == "win32" and _DEVICE.match(Path(path).name):
            raise OSError(0, "Windows keeps that name for a device. Choose another")
        old = _status(path)
        if Path(path).is_dir() or os.fspath(path).endswith(("/", os.sep)):
            raise OSError(errno.EISDIR, "")
        if old is not None and not stat.S_ISREG(old.st_mode):
            # A pipe or a device has no old contents to keep, and must not be replaced.
            with Path(path).open("wb") as stream:
                yield stream
            return
        if old is not None and not os.access(path, os.W_OK):
            # Renaming needs only the folder's permission, so it would ignore the file's own.
            raise OSError(errno.EACCES, "")
        with _replacement(Path(os.path.realpath(path)), old) as replacement:
            yield replacement


def write_csv(
    path: str | os.PathLike[str], header: Sequence[str], rows: Iterable[Sequence[object]]
) -> None:
    """Write a UTF-8 table: numbers at full precision, None as empty, text never as a formula.

    Excel garbles UTF-8 that has no byte-order mark, and a script may take the mark for part of the
    first column's name. So the header's symbols are spelled in ASCII. Cells may be a user's own
    text, so they stay as they are, and the table gets a mark if they need one.
    """
    buffer = io.StringIO(newline="")
    csv.writer(buffer).writerows(
        map(_cell, row) for row in chain([map(spell_symbols, header)], rows)
    )
    text = buffer.getvalue()
    if not text.isascii():
        text = "\ufeff" + text
    with atomic_write(path) as stream:
        stream.write(text.encode(errors="replace"))


def make_folder(path: str | os.PathLike[str]) -> Path:
    """Create a folder and its parents, unless it exists."""
    folder = Path(path)
    with _explained("create the folder", path):
        folder.mkdir(parents=True, exist_ok=True)
    return folder


@contextmanager
def _explained(action: str, path: str | os.PathLike[str]) -> Iterator[None]:
    refusal = f"Cannot {action} {one_line(path)}"
    if "\0" in os.fspath(path):
        raise InputError(f"{refusal}: the name holds a null character.")
    try:
        yield
    except OSError as error:
        cause = _CAUSES.get(error.errno or 0) or one_line(error.strerror or str(error))
        raise InputError(f"{refusal}: {cause}.") from error


def _status(path: str | os.PathLike[str]) -> os.stat_result | None:
    try:
        return Path(path).stat()
    except FileNotFoundError:
        return None


@contextmanager
def _replacement(target: Path, old: os.stat_result | None) -> Iterator[BinaryIO]:
    # The target's name is cut short, as it may already be as long as a name can be.
    temporary = target.with_name(f".{target.name[:40]}.{os.urandom(6).hex()}.tmp")
    stream = temporary.open("xb")
    try:
        with stream:
            if old is not None:
                with suppress(OSError):  # FAT and some network disks have no permissions.
                    temporary.chmod(stat.S_IMODE(old.st_mode))
            yield stream
        # Opened again because a wrapper round the stream may have closed it.
        _sync(temporary, os.O_WRONLY)
        _put_in_place(temporary, target)
    except BaseException:
        with suppress(OSError):
            temporary.unlink()
        raise
    with suppress(OSError):  # Windows cannot open a folder.
        _sync(target.parent, os.O_RDONLY)


def _put_in_place(temporary: Path, target: Path) -> None:
    def replace_spare() -> None:
        spare.unlink(missing_ok=True)
        temporary.rename(spare)

    spares, spare = _spares.get(), spare_path(target)
    if _succeeds_soon(lambda: temporary.replace(target)):
        if spares and spares.pop(target, None):
            with suppress(OSError):
                spare.unlink()
    elif spares is not None and _succeeds_soon(replace_spare):
        spares[target] = spare
    else:
        raise FileInUse(
            f"Cannot write {one_line(target)}: another program has it open. "
            "Close it there and try again, or choose another name."
        )


def _succeeds_soon(action: Callable[[], object]) -> bool:
    """The folder has just taken a new file, so a refusal now means that a file is in use."""
    for pause in (*_RETRY_SECONDS, 0):
        try:
            action()
        except OSError as error:
            if error.errno not in _IN_USE:
                raise
            time.sleep(pause)
        else:
            return True
    return False


def _sync(path: Path, access: int) -> None:
    descriptor = os.open(path, access)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, numbers.Integral):
        return str(value)
    if isinstance(value, numbers.Real):
        return repr(float(value))
    text = str(value)
    if text.startswith(("\t", "\r", "\n")) or text.lstrip().startswith(_FORMULA_STARTS):
        return "'" + text
    return text
