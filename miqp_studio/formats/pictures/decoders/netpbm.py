"""PGM and PPM. Pillow drops deep colour to 8 bits, and reads most maxvals a pixel at a time."""

import re
from typing import BinaryIO

import numpy as np

from miqp_studio.formats.choosing import frame_index
from miqp_studio.formats.containers.stored import ALL
from miqp_studio.formats.containers.streams import bytes_left, read_part
from miqp_studio.formats.pictures.raster import Raster
from miqp_studio.formats.refusals import check_size

_FIELD = rb"(?:\s|#[^\r\n]*+)++(\d++)"
_HEADER = re.compile(rb"P([2356])" + 3 * _FIELD + rb"\s")
_HEADER_LIMIT = 1 << 16


def decode(stream: BinaryIO, frame: int | None) -> Raster:
    header = _HEADER.match(stream.read(_HEADER_LIMIT))
    if header is None:
        raise ValueError("incomplete header")
    kind, width, height, maxval = map(int, header.groups())
    check_size(width, height)
    frame_index(frame, 1)
    if not 0 < maxval <= 65535:
        raise ValueError("maxval out of range")
    count = height * width * (3 if kind in (3, 6) else 1)
    stream.seek(header.end())
    if kind in (2, 3):
        text = re.sub(rb"#[^\r\n]*", b"", stream.read()).strip()
        values = np.fromstring(text, dtype=np.uint16, sep=" ")[:count]
    else:
        dtype = np.dtype(">u2" if maxval > 255 else "u1")
        values = read_part(stream, bytes_left(stream), (count,), dtype, (ALL,))
    if values.size < count:
        raise EOFError("too few samples")
    # Programs write 65535 for any 16-bit buffer, so it says nothing about the camera's depth.
    maximum = None if maxval == 65535 else maxval
    return Raster.from_channels(values.reshape(height, width, -1), maximum=maximum)
