"""BART's pair of files: the dimensions in NAME.hdr, and column-major complex floats in NAME.cfl."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from miqp_studio.formats.containers.stored import Index, Stored
from miqp_studio.formats.containers.streams import bytes_left, read_part
from miqp_studio.formats.refusals import UnreadableError

_HEADER_BYTES = 1 << 16
_VALUE = np.dtype("<c8")


@contextmanager
def arrays(stream: BinaryIO, path: Path | None) -> Iterator[list[Stored]]:
    """`stream` and `path` are the .cfl file's."""
    if path is None:
        raise UnreadableError("it is one of a pair. Open it as a file, with its .hdr beside it")
    header = path.with_suffix(".HDR" if path.suffix.isupper() else ".hdr")
    if not header.is_file():
        raise UnreadableError(f"its header, {header.name}, is missing. Keep the two together")
    with header.open("rb") as text:
        found = re.search(rb"# Dimensions\s+([\d \t]+)", text.read(_HEADER_BYTES))
    if found is None:
        raise UnreadableError(f"its header, {header.name}, gives no dimensions")
    lengths = [int(length) for length in found[1].split()]
    while len(lengths) > 2 and lengths[-1] == 1:
        lengths.pop()
    shape, size = tuple(lengths), bytes_left(stream)

    def read(index: Index) -> NDArray[Any]:
        if size != stored.size * _VALUE.itemsize:
            raise UnreadableError(
                f"{path.name} has {size} bytes, but its header calls for "
                f"{stored.size * _VALUE.itemsize}. It is cut short, or the two are not a pair"
            )
        stream.seek(0)
        return read_part(stream, size, shape, _VALUE, index, column_major=True)

    stored = Stored("", shape, _VALUE, read, "bart")
    yield [stored]
