"""NumPy's .npy and .npz. Only plain numbers are read, so nothing is ever unpickled."""

import io
import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

from numpy.lib import format as npy_format
from numpy.typing import NDArray

from miqp_studio.formats.containers.stored import Index, Stored, with_fields_joined
from miqp_studio.formats.containers.streams import bytes_left, read_part
from miqp_studio.formats.refusals import check_unpacked

_HEADER_BYTES = 1 << 16
_ENCRYPTED = 1
_PACKINGS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)


@contextmanager
def one(stream: BinaryIO, path: Path | None) -> Iterator[list[Stored]]:
    size = bytes_left(stream)
    yield [_stored("", stream.read(_HEADER_BYTES), size, lambda: nullcontext(stream))]


@contextmanager
def archive(stream: BinaryIO, path: Path | None) -> Iterator[list[Stored]]:
    with zipfile.ZipFile(stream) as members:
        yield [
            _member(members, entry)
            for entry in members.infolist()
            if entry.filename.endswith(".npy") and not entry.filename.startswith("__MACOSX/")
        ]


def _member(members: zipfile.ZipFile, entry: zipfile.ZipInfo) -> Stored:
    name = entry.filename.removesuffix(".npy")
    if entry.flag_bits & _ENCRYPTED or entry.compress_type not in _PACKINGS:
        return Stored.refused(name, "it is an archive that NumPy did not pack. Unpack it first")
    with members.open(entry) as member:
        head = member.read(_HEADER_BYTES)
    stored = _stored(name, head, entry.file_size, partial(_unpacking, members, entry))
    if stored.dtype.hasobject:
        return replace(stored, fault=f"{name} is pickled, and pickles are never loaded")
    return stored


@contextmanager
def _unpacking(members: zipfile.ZipFile, entry: zipfile.ZipInfo) -> Iterator[Any]:
    packed = entry.compress_type != zipfile.ZIP_STORED
    if packed:
        check_unpacked(entry.file_size)
    with members.open(entry) as member:
        yield member
        # The checksum is compared only at the end.
        while packed and member.read(1 << 20):
            pass


def _stored(
    name: str, head: bytes, size: int, opened: Callable[[], AbstractContextManager[BinaryIO]]
) -> Stored:
    header = io.BytesIO(head)
    if npy_format.read_magic(header) == (1, 0):
        shape, column_major, dtype = npy_format.read_array_header_1_0(header)
    else:
        shape, column_major, dtype = npy_format.read_array_header_2_0(header)
    if min(shape, default=0) < 0:
        raise ValueError("negative length")
    start = header.tell()

    def read(index: Index) -> NDArray[Any]:
        with opened() as values:
            values.seek(start)
            return read_part(values, size - start, shape, dtype, index, column_major)

    return with_fields_joined(Stored(name, shape, dtype, read))
