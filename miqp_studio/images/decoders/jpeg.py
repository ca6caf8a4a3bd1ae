"""JPEG. Pillow notices a file that just stops, but not one that was cut and then padded."""

import io
from typing import BinaryIO

import numpy as np
from PIL.JpegImagePlugin import JpegImageFile

from miqp_studio.images.decoders.pillow import decode_with
from miqp_studio.images.raster import Raster

_END_MARKER = b"\xff\xd9"
_MID_GREY = (127, 128)  # 127 in CMYK, which is stored inverted.


def decode(stream: BinaryIO, frame: int | None) -> Raster:
    raster = decode_with(JpegImageFile, stream, frame)
    stream.seek(0)
    data = stream.read()
    end = data.find(_END_MARKER, _header_length(data))
    if end < 0 and data.endswith(bytes(8)):
        raise EOFError("zeros stand in for the rest of the file")
    if end >= 0 and np.isin(raster.samples[-1, -1], _MID_GREY).all() and _ends_early(data, end):
        raise EOFError("the end marker comes before the last block")
    return raster


def _header_length(data: bytes) -> int:
    """Where the pixels start. A thumbnail before them has an end marker of its own."""
    stream = io.BytesIO(data)
    with JpegImageFile(stream):
        return stream.tell()


def _ends_early(data: bytes, end: int) -> bool:
    """Whether libjpeg ran into the end marker and silently filled the rest with grey.

    Bytes put before the marker are skipped in a whole file, but become pixels in a short one.
    """
    return _preview(data) != _preview(data[:end] + bytes(range(1, 255)) + data[end:])


def _preview(data: bytes) -> bytes:
    with JpegImageFile(io.BytesIO(data)) as image:
        image.draft(None, (1, 1))
        return image.tobytes()
