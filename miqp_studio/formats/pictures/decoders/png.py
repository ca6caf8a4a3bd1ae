"""PNG, through libpng: Pillow drops 16-bit colour to 8 bits and pads short data with black."""

import io
import struct
from typing import BinaryIO

import imagecodecs
from PIL import Image
from PIL.PngImagePlugin import PngImageFile

from miqp_studio.formats.choosing import frame_index, one_of
from miqp_studio.formats.pictures.decoders.pillow import decode_with, exif_orientation
from miqp_studio.formats.pictures.raster import Raster
from miqp_studio.formats.refusals import CONVERT, UnreadableError, check_size

_SIGNATURE_BYTES = 8
_CHECKSUM_BYTES = 4
_METADATA = (b"sBIT", b"eXIf", b"acTL")


def decode(stream: BinaryIO, frame: int | None) -> Raster:
    first, width, height, depth = struct.unpack(">12x4sIIB", stream.read(25))
    if first == b"CgBI":
        raise UnreadableError(f"Apple's variant of PNG is not supported. {CONVERT}")
    check_size(width, height)
    stream.seek(0)
    data = stream.read()
    chunks = _metadata(data)
    count = max(1, int.from_bytes(chunks.get(b"acTL", b"")[:4]))
    if frame_index(frame, count):
        # Later frames are drawn over earlier ones, which libpng does not do.
        return decode_with(PngImageFile, io.BytesIO(data), frame)
    samples = imagecodecs.png_decode(data)
    maximum = None
    if depth == 16 and chunks.get(b"sBIT"):
        # The standard has such samples scaled to the full range, but some cameras leave them.
        declared = 2 ** min(16, max(8, *chunks[b"sBIT"])) - 1
        maximum = declared if samples.max() <= declared else 65535
    return Raster.from_channels(
        samples,
        maximum=maximum,
        orientation=exif_orientation(lambda: _exif(data, chunks)),
        notes=one_of("frame", 0, count),
        frames=count,
    )


def _metadata(data: bytes) -> dict[bytes, bytes]:
    """The chunks that imagecodecs does not report. Raises if the file stops before its end."""
    chunks: dict[bytes, bytes] = {}
    position = _SIGNATURE_BYTES
    while True:
        length, kind = struct.unpack_from(">I4s", data, position)
        position += 8
        if kind == b"IEND":
            return chunks
        if kind in _METADATA:
            chunks[kind] = data[position : position + length]
        position += length + _CHECKSUM_BYTES


def _exif(data: bytes, chunks: dict[bytes, bytes]) -> Image.Exif:
    if b"eXIf" in chunks:
        exif = Image.Exif()
        exif.load(chunks[b"eXIf"])
        return exif
    # Older writers use a text chunk. The PNG class's own method would decode the pixels again.
    with PngImageFile(io.BytesIO(data)) as image:
        return Image.Image.getexif(image)
