"""A compressed stream that is unpacked as it is read, and never beyond the limit."""

import io
import zlib
from typing import Any, BinaryIO, cast

from miqp_studio.formats.raster import check_unpacked

GZIP, ZLIB, DEFLATE = 16 + zlib.MAX_WBITS, zlib.MAX_WBITS, -zlib.MAX_WBITS

_BLOCK_BYTES = 1 << 20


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
