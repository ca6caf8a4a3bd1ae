"""JPEG."""

import io
from typing import BinaryIO

import numpy as np
from PIL.JpegImagePlugin import JpegImageFile

from miqp_studio.images.decoders.pillow import decode_with
from miqp_studio.images.raster import Raster

_END_MARKER = b"\xff\xd9"
_MID_GREY = (127, 128)  # 127 in CMYK, which is stored inverted.


def decode(stream: BinaryIO) -> Raster:
    raster = decode_with(JpegImageFile, stream)
    if np.isin(raster.samples[-1, -1], _MID_GREY).all() and _ends_early(stream):
        raise EOFError("the end marker comes before the last block")
    return raster


def _ends_early(stream: BinaryIO) -> bool:
    """Whether libjpeg ran into the end marker and silently filled the rest with grey.

    Bytes put before the marker are skipped in a whole file, but become pixels in a short one.
    """
    stream.seek(0)
    data = stream.read()
    body, marker, rest = data.rpartition(_END_MARKER)
    return _preview(data) != _preview(body + bytes(range(1, 255)) + marker + rest)


def _preview(data: bytes) -> bytes:
    with JpegImageFile(io.BytesIO(data)) as image:
        image.draft(None, (1, 1))
        return image.tobytes()
