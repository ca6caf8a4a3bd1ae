"""Writing files so that a failure never damages what was there."""

import csv
import errno
import io
import numbers
import os
import re
import stat
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from miqp_studio.errors import InputError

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
}
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")
_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def one_line(name: str | os.PathLike[str]) -> str:
    """A name fit for a message: line breaks and other control characters are escaped."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], os.fspath(name))


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A stream whose bytes replace `path` only once all of them are on the disk."""
    with _explained("write", path):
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
    """Write a UTF-8 table: numbers at full precision, None as empty, text never as a formula."""
    with atomic_write(path) as stream:
        text = io.TextIOWrapper(stream, encoding="utf-8", errors="replace", newline="")
        try:
            writer = csv.writer(text)
            writer.writerow(map(_cell, header))
            writer.writerows(map(_cell, row) for row in rows)
        finally:
            text.detach()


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
        temporary.replace(target)
    except BaseException:
        with suppress(OSError):
            temporary.unlink()
        raise
    with suppress(OSError):  # Windows cannot open a folder.
        _sync(target.parent, os.O_RDONLY)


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
