"""JPEG 2000, through imagecodecs: Pillow drops deep colour to 8 bits, but knows more layouts."""

import io
import re
from typing import BinaryIO

from PIL.Jpeg2KImagePlugin import Jpeg2KImageFile

from miqp_studio.formats.choosing import frame_index, one_of
from miqp_studio.formats.pictures.decoders.codestreams import (
    END_MARKER,
    jpeg_2000_header,
    jpeg_2000_samples,
)
from miqp_studio.formats.pictures.decoders.pillow import decode_with
from miqp_studio.formats.pictures.raster import Raster
from miqp_studio.formats.refusals import CONVERT, UnreadableError

_CMYK = re.compile(rb"colr\x01..\0\0\0\x0c", re.DOTALL)


def decode(stream: BinaryIO, frame: int | None) -> Raster:
    data = stream.read()
    header = jpeg_2000_header(data)
    boxes = data[: max(data.find(b"jp2c"), 0)]
    try:
        samples = jpeg_2000_samples(data)
    except (RuntimeError, NotImplementedError, ValueError) as error:
        if END_MARKER not in data[len(boxes) :]:
            raise EOFError("no end marker") from error
        try:
            return decode_with(Jpeg2KImageFile, io.BytesIO(data), frame)
        except (OSError, SyntaxError):
            if isinstance(error, NotImplementedError):
                raise UnreadableError(
                    f"this JPEG 2000 layout is not supported. {CONVERT}"
                ) from None
            raise
    bits = 8 * samples.itemsize if b"pclr" in boxes else header.bits
    # As in other formats, 16 bits say nothing about the camera's depth.
    maximum = 2**bits - 1 if samples.dtype.kind == "u" and bits != 16 else None
    count = samples.shape[2] if samples.shape[2] > 4 else 1
    index = frame_index(frame, count, "channel" if count > 1 else "frame")
    if count > 1:
        notes = one_of("channel", index, count)
        return Raster.from_channels(samples[..., index], maximum=maximum, notes=notes, frames=count)
    if samples.shape[2] == 4 and _CMYK.search(boxes):
        return Raster(samples, "cmyk", maximum=2**bits - 1)
    return Raster.from_channels(samples, maximum=maximum)
