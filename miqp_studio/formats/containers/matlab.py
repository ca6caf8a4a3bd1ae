"""MATLAB's files up to v7, read by SciPy.

SciPy's own listing does not say what is complex or what a struct holds, and its reader trusts
the sizes and type codes in the file. So the tags are walked here first.
"""

import io
import itertools
import math
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import scipy.io
import scipy.sparse
from numpy.typing import NDArray

from miqp_studio.formats.containers.stored import MOST_CELLS, Index, Stored
from miqp_studio.formats.containers.streams import ZLIB, bytes_left, inflated
from miqp_studio.formats.refusals import check_unpacked

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_VALUE_TAGS = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _TEXT, _SPARSE = 1, 2, 4, 5
_NUMBERS = dict(enumerate(("f8", "f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), 5))
_COMPLEX, _LOGICAL = 0x800, 0x200
_LONGEST_FIELD = 1 << 20


@contextmanager
def version_4(stream: BinaryIO, path: Path | None) -> Iterator[list[Stored]]:
    """Flat and never compressed, so it is read at once."""
    check_unpacked(bytes_left(stream))
    found = scipy.io.loadmat(io.BytesIO(stream.read()))
    yield [
        Stored(name, value.shape, value.dtype, partial(_part, value), "matlab")
        for name, value in found.items()
        if value.dtype.kind in "buifc"
    ]


@contextmanager
def arrays(stream: BinaryIO, path: Path | None) -> Iterator[list[Stored]]:
    size = bytes_left(stream)
    header = stream.read(_HEADER_BYTES)
    order = {b"IM": "<", b"MI": ">"}[header[126:]]

    @lru_cache(maxsize=1)
    def load(start: int, end: int) -> Any:
        variable = _Variable(stream, start, order)
        check_unpacked(variable.size)
        for _ in _walk(variable, None, ()):
            pass
        variable.finish()
        # Given alone, so that the other variables cannot get in its way.
        stream.seek(start)
        found = scipy.io.loadmat(io.BytesIO(header + stream.read(end - start)))
        return next(value for name, value in found.items() if not name.startswith("__"))

    def read(start: int, end: int, leaf: _Leaf, index: Index) -> NDArray[Any]:
        value = load(start, end)
        for step in leaf.steps:
            value = value.ravel("F")[step] if isinstance(step, int) else value[step]
        # MATLAB stores whole numbers in the narrowest type that holds them.
        return _part(value, index).astype(leaf.dtype, copy=False)

    found, start = [], _HEADER_BYTES
    while start < size:
        variable = _Variable(stream, start, order)
        if variable.end > size:
            raise EOFError("a variable ends beyond the file")
        for leaf in _walk(variable, None, ()):
            if isinstance(leaf, Stored):
                found.append(leaf)
                continue
            if leaf.name:  # The nameless one is MATLAB's own, for function handles.
                reader = partial(read, start, variable.end, leaf)
                found.append(Stored(leaf.name, leaf.shape, leaf.dtype, reader, "matlab"))
            if not leaf.steps:
                break
        start = variable.end
    yield found


def _part(value: Any, index: Index) -> NDArray[Any]:
    if scipy.sparse.issparse(value):
        value = value.tocsc()
        value.check_format(full_check=True)
        value = value.toarray()
    return np.asarray(value[index])


@dataclass(frozen=True)
class _Leaf:
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    steps: tuple[int | str, ...]
    """The positions and fields that lead to it through cells and structs."""


class _Variable:
    """The bytes of one variable, unpacked as they are needed."""

    def __init__(self, stream: BinaryIO, start: int, order: str) -> None:
        stream.seek(start)
        self.order, self.position = order, 0
        tag, self.size = struct.unpack(f"{order}II", stream.read(8))
        self.end = start + 8 + self.size
        self._stream = inflated(stream, ZLIB) if tag == _COMPRESSED else stream
        if tag == _COMPRESSED:
            tag, self.size = struct.unpack(f"{order}II", self._stream.read(8))
        if tag != _MATRIX:
            raise ValueError("not a variable")

    def read(self, count: int) -> bytes:
        data = self._stream.read(count)
        if len(data) < count:
            raise EOFError("a variable is cut short")
        self.position += count
        return data

    def skip_to(self, position: int) -> None:
        if not self.position <= position <= self.size + 7:
            raise ValueError("a part does not fit in its variable")
        check_unpacked(position)
        self._stream.seek(position - self.position, io.SEEK_CUR)
        self.position = position

    def finish(self) -> None:
        """Reach the checksum, within the limit."""
        self._stream.seek(0, io.SEEK_END)

    def tag(self) -> tuple[int, int, int]:
        """The next part's type and length, and where the part after it starts."""
        (word,) = struct.unpack(f"{self.order}I", self.read(4))
        if word >> 16:
            return word & 0xFFFF, word >> 16, self.position + 4
        (length,) = struct.unpack(f"{self.order}I", self.read(4))
        return word, length, self.position + length + -length % 8

    def field(self) -> bytes:
        _, length, after = self.tag()
        if length > _LONGEST_FIELD:
            raise ValueError("a name or a list of lengths is too long")
        data = self.read(length)
        self.skip_to(after)
        return data

    def integers(self) -> list[int]:
        return np.frombuffer(self.field(), f"{self.order}i4").tolist()


def _walk(
    variable: _Variable, name: str | None, steps: tuple[int | str, ...]
) -> Iterator[_Leaf | Stored]:
    """The arrays of numbers in the matrix that starts here, each given before its values.

    What will not be read comes as a `Stored` that says why.
    """
    flags = variable.integers()[0]
    kind = flags & 0xFF
    if kind not in (_CELL, _STRUCT, _TEXT, *_NUMBERS):
        if not 0 < kind <= 17:
            raise ValueError("unknown class")
        return  # An object or a function.
    shape = tuple(variable.integers())
    if min(shape) < 0:
        raise ValueError("negative length")
    own_name = variable.field().decode("latin-1")
    name = own_name if name is None else name
    if kind in (_CELL, _STRUCT):
        yield from _walk_inside(variable, name, steps, math.prod(shape), kind == _STRUCT)
        return
    if kind in _NUMBERS:
        dtype = np.dtype(bool if flags & _LOGICAL else _NUMBERS[kind])
        if flags & _COMPLEX:
            dtype = np.result_type(dtype, np.complex64)
        yield _Leaf(name, shape, dtype, steps)
    for _ in range((3 if kind == _SPARSE else 1) + bool(flags & _COMPLEX)):
        tag, _, after = variable.tag()
        if tag not in _VALUE_TAGS:
            raise ValueError("unknown type of value")
        variable.skip_to(after)


def _walk_inside(
    variable: _Variable, name: str, steps: tuple[int | str, ...], count: int, is_struct: bool
) -> Iterator[_Leaf | Stored]:
    fields = [""]
    if is_struct:
        width, names = variable.integers()[0], variable.field()
        fields = [
            names[at : at + width].split(b"\0")[0].decode("latin-1")
            for at in range(0, len(names), width or 1)
        ]
    # Each element takes a tag here, and as much again in memory.
    check_unpacked(8 * count)
    if 8 * count * len(fields) > variable.size:
        raise ValueError("more elements than bytes")
    if count > MOST_CELLS:
        yield Stored.too_many_cells(name)
    for number, field in itertools.product(range(count if fields else 0), fields):
        tag, length, after = variable.tag()
        if tag != _MATRIX:
            raise ValueError("not a matrix")
        path: tuple[int | str, ...]
        if is_struct:
            inner = f"{name}({number + 1}).{field}" if count > 1 else f"{name}.{field}"
            path = (*steps, number, field)
        else:
            inner, path = f"{name}{{{number + 1}}}", (*steps, number)
        for leaf in _walk(variable, inner, path) if length else ():
            if number < MOST_CELLS:
                yield leaf
        variable.skip_to(after)
