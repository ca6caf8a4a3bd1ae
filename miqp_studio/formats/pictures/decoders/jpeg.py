"""JPEG. Pillow notices a file that just stops, but not one that was cut and then padded."""

import io
from typing import BinaryIO

import numpy as np
from PIL.JpegImagePlugin import JpegImageFile

from miqp_studio.formats.choosing import frame_index
from miqp_studio.formats.pictures.decoders.codestreams import (
    END_MARKER,
    JpegHeader,
    jpeg_header,
    jpeg_samples,
    rgb_from_ycc,
)
from miqp_studio.formats.pictures.decoders.pillow import decode_with
from miqp_studio.formats.pictures.raster import Raster

_MID_GREY = (127, 128)  # 127 in CMYK, which is stored inverted.


def decode(stream: BinaryIO, frame: int | None) -> Raster:
    data = stream.read()
    header = jpeg_header(data)
    if not header.is_ordinary:
        frame_index(frame, 1)
        return _deep_or_lossless(data, header)
    raster = decode_with(JpegImageFile, io.BytesIO(data), frame)
    end = data.find(END_MARKER, _header_length(data))
    if end < 0 and data.endswith(bytes(8)):
        raise EOFError("zeros stand in for the rest of the file")
    if end >= 0 and np.isin(raster.samples[-1, -1], _MID_GREY).all() and _ends_early(data, end):
        raise EOFError("the end marker comes before the last block")
    return raster


def _deep_or_lossless(data: bytes, header: JpegHeader) -> Raster:
    samples = jpeg_samples(data, header)
    if END_MARKER not in data.rstrip(b"\0")[-16:]:
        raise EOFError("no end marker")
    if header.channels == 3 and (header.is_lossy if header.is_ycc is None else header.is_ycc):
        samples = rgb_from_ycc(samples, header.bits)
    maximum = None if header.bits == 16 else 2**header.bits - 1
    return Raster.from_channels(samples, maximum=maximum)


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
