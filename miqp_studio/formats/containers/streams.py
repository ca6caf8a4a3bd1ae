"""Reading no more of a stream than is wanted, and unpacking none beyond the limit."""

import io
import math
import zlib
from typing import Any, BinaryIO, cast

import numpy as np
from numpy.typing import NDArray

from miqp_studio.formats.containers.stored import ALL, Index
from miqp_studio.formats.refusals import check_unpacked

GZIP, ZLIB, DEFLATE = 16 + zlib.MAX_WBITS, zlib.MAX_WBITS, -zlib.MAX_WBITS

_BLOCK_BYTES = 1 << 20
_READ_BYTES = 1 << 24


def inflated(stream: BinaryIO, wrapping: int) -> BinaryIO:
    """What the rest of `stream` unpacks to. Seeking far backwards starts again."""
    return cast(BinaryIO, io.BufferedReader(_Inflating(stream, wrapping), _BLOCK_BYTES))


def is_inflated(stream: BinaryIO) -> bool:
    return isinstance(getattr(stream, "raw", None), _Inflating)


class _Inflating(io.RawIOBase):
    def __init__(self, stream: BinaryIO, wrapping: int) -> None:
        self._stream, self._start, self._wrapping = stream, stream.tell(), wrapping
        self._rewind()

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def readinto(self, buffer: Any) -> int:
        data = self._next(min(len(buffer), _BLOCK_BYTES))
        buffer[: len(data)] = data
        return len(data)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        while whence == io.SEEK_END and self._next(_BLOCK_BYTES):
            pass
        target = offset if whence == io.SEEK_SET else self._position + offset
        if target < self._position:
            self._rewind()
        while self._position < target and self._next(min(target - self._position, _BLOCK_BYTES)):
            pass
        return self._position

    def _rewind(self) -> None:
        self._stream.seek(self._start)
        self._inflater = zlib.decompressobj(self._wrapping)
        self._position = 0

    def _next(self, most: int) -> bytes:
        while most:
            packed = self._inflater.unconsumed_tail
            if self._inflater.eof:
                # A gzip file may be several, end to end.
                packed = self._inflater.unused_data + self._stream.read(2)
                if self._wrapping != GZIP or not packed.startswith(b"\x1f\x8b"):
                    break
                self._inflater = zlib.decompressobj(GZIP)
            packed = packed or self._stream.read(1 << 16)
            if data := self._inflater.decompress(packed, most):
                self._position += len(data)
                check_unpacked(self._position)
                return data
            if not packed and not self._inflater.eof:
                raise EOFError("the compressed data stops short")
        return b""


def bytes_left(stream: BinaryIO) -> int:
    start = stream.tell()
    end = stream.seek(0, io.SEEK_END)
    stream.seek(start)
    return end - start


def read_part(
    stream: BinaryIO,
    available: int,
    shape: tuple[int, ...],
    dtype: np.dtype[Any],
    index: Index,
    column_major: bool = False,
) -> NDArray[Any]:
    """`array[index]` of the array that starts here, in little more memory than the result takes.

    It only ever seeks forwards, which suits a stream that is being unpacked.
    """
    if column_major:
        return read_part(stream, available, shape[::-1], dtype, index[::-1]).T
    last = 0
    for length, at in zip(shape, index, strict=True):
        last = last * length + (at if isinstance(at, int) else length - 1)
    if (last + 1) * dtype.itemsize > available:
        raise EOFError("too few values")
    part = np.empty([length for length, at in zip(shape, index, strict=True) if at == ALL], dtype)
    _fill(part, stream, stream.tell(), shape, index)
    return part


def _fill(
    part: NDArray[Any], stream: BinaryIO, start: int, shape: tuple[int, ...], index: Index
) -> None:
    if not shape:
        stream.seek(start)
        part[...] = np.frombuffer(stream.read(part.itemsize), part.dtype, 1)[0]
        return
    row_bytes = math.prod(shape[1:]) * part.itemsize
    if isinstance(index[0], int):
        _fill(part, stream, start + index[0] * row_bytes, shape[1:], index[1:])
    elif row_bytes > _READ_BYTES:
        for row in range(shape[0]):
            _fill(part[row, ...], stream, start + row * row_bytes, shape[1:], index[1:])
    else:
        stream.seek(start)
        step = _READ_BYTES // row_bytes
        for top in range(0, shape[0], step):
            rows = min(step, shape[0] - top)
            block = np.frombuffer(stream.read(rows * row_bytes), part.dtype)
            part[top : top + rows] = block.reshape(rows, *shape[1:])[index]
