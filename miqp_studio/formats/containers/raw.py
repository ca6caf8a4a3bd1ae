"""Part of an array that lies in a stream as plain values."""

import math
import os
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from miqp_studio.formats.containers.stored import ALL, Index

_BLOCK_BYTES = 1 << 24


def bytes_left(stream: BinaryIO) -> int:
    start = stream.tell()
    end = stream.seek(0, os.SEEK_END)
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
    elif row_bytes > _BLOCK_BYTES:
        for row in range(shape[0]):
            _fill(part[row, ...], stream, start + row * row_bytes, shape[1:], index[1:])
    else:
        stream.seek(start)
        step = _BLOCK_BYTES // row_bytes
        for top in range(0, shape[0], step):
            rows = min(step, shape[0] - top)
            block = np.frombuffer(stream.read(rows * row_bytes), part.dtype)
            part[top : top + rows] = block.reshape(rows, *shape[1:])[index]
