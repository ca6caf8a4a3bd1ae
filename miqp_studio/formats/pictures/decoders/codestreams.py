"""The JPEG family beyond Pillow's reach, through imagecodecs: alone in a file, or inside DICOM.

Each header is read here first, as the codecs would allocate whatever size it claims.
"""

import struct
from dataclasses import dataclass
from typing import Any

import imagecodecs
import numpy as np
from numpy.typing import NDArray

from miqp_studio.formats.refusals import CONVERT, UnreadableError, check_samples, check_size

END_MARKER = b"\xff\xd9"
JPEG_2000_START = b"\xff\x4f\xff\x51"

_LOSSY = (0xC0, 0xC1, 0xC2, 0xC9, 0xCA)
_LOSSLESS, _JPEG_LS = 0xC3, 0xF7
_FRAME_MARKERS = {*range(0xC0, 0xD0), _JPEG_LS} - {0xC4, 0xC8, 0xCC}
_START_OF_SCAN, _LINE_COUNT, _JFIF, _ADOBE = 0xDA, b"\xff\xdc\0\4", 0xE0, 0xEE


@dataclass(frozen=True)
class JpegHeader:
    process: int
    """The marker that starts the frame."""
    bits: int
    height: int
    width: int
    channels: int
    is_ycc: bool | None
    """Whether three channels are luma and chroma, if the stream says."""

    @property
    def is_ordinary(self) -> bool:
        return self.process in _LOSSY and self.bits == 8 and self.height > 0

    @property
    def is_lossy(self) -> bool:
        return self.process in _LOSSY


@dataclass(frozen=True)
class Jpeg2000Header:
    bits: int
    height: int
    width: int
    channels: int


def jpeg_header(data: bytes) -> JpegHeader:
    at, frame, is_ycc, is_jfif = 2, None, None, False
    while True:
        at = data.index(b"\xff", at)
        marker = data[at + 1]
        if marker in (0, 1, 0xFF, *range(0xD0, 0xD9)):
            at += 1
            continue
        if marker == _START_OF_SCAN:
            break
        after = at + 2 + int.from_bytes(data[at + 2 : at + 4])
        body = data[at + 4 : after]
        if marker in _FRAME_MARKERS and frame is None:
            frame = marker, body
        elif marker == _ADOBE and body.startswith(b"Adobe") and len(body) > 11:
            is_ycc = body[11] != 0
        is_jfif = is_jfif or (marker == _JFIF and body.startswith(b"JFIF"))
        at = after
    if frame is None:
        raise ValueError("no frame header")
    process, body = frame
    if body[6:15:3].upper() == b"RGB":
        is_ycc = False
    elif is_jfif and process in _LOSSY:
        is_ycc = True
    bits, height, width, channels = struct.unpack_from(">BHHB", body)
    return JpegHeader(process, bits, height, width, channels, is_ycc)


def jpeg_samples(data: bytes, header: JpegHeader) -> NDArray[Any]:
    """H×W×C, with no change of colour space."""
    if header.process not in (*_LOSSY, _LOSSLESS, _JPEG_LS):
        raise UnreadableError(
            f"hierarchical or arithmetic lossless JPEG is not supported. {CONVERT}"
        )
    if header.height == 0 and _LINE_COUNT in data:
        raise UnreadableError(f"JPEG that gives its height at the end is not supported. {CONVERT}")
    check_size(header.width, header.height)
    check_samples(header.width * header.height * header.channels)
    if header.process == _JPEG_LS:
        samples = imagecodecs.jpegls_decode(data)
        if samples.ndim == 3 and samples.shape[:2] != (header.height, header.width):
            samples = np.moveaxis(samples, 0, -1)
        return np.atleast_3d(samples)
    space = {1: "GRAYSCALE", 3: "RGB", 4: "CMYK"}.get(header.channels)
    try:
        return np.atleast_3d(imagecodecs.jpeg8_decode(data, colorspace=space, outcolorspace=space))
    except imagecodecs.Jpeg8Error:
        if header.process != _LOSSLESS:
            raise
        # Scanners write tables that libjpeg rejects.
        return np.atleast_3d(imagecodecs.jpegsof3_decode(data))


def jpeg_2000_header(data: bytes) -> Jpeg2000Header:
    at = _codestream_start(data) + 8
    right, bottom, left, top, channels, depth = struct.unpack_from(">4I16xHB", data, at)
    header = Jpeg2000Header((depth & 0x7F) + 1, bottom - top, right - left, channels)
    check_size(header.width, header.height)
    check_samples(header.width * header.height * channels)
    return header


def jpeg_2000_samples(data: bytes) -> NDArray[Any]:
    """H×W×C, with the stream's own colour transform undone."""
    return np.atleast_3d(imagecodecs.jpeg2k_decode(data, planar=False))


def rgb_from_ycc(samples: NDArray[Any], bits: int) -> NDArray[Any]:
    rgb = np.empty_like(samples)
    luma = samples[..., 0].astype(np.float32)
    blue, red = (samples[..., c].astype(np.float32) - 2 ** (bits - 1) for c in (1, 2))
    for c, (of_blue, of_red) in enumerate(((0, 1.402), (-0.344136, -0.714136), (1.772, 0))):
        rgb[..., c] = np.floor(luma + of_blue * blue + of_red * red + 0.5).clip(0, 2**bits - 1)
    return rgb


def _codestream_start(data: bytes) -> int:
    at = 0
    while not data.startswith(JPEG_2000_START, at):
        length, kind = struct.unpack_from(">I4s", data, at)
        own = 8
        if length == 1:
            length, own = int.from_bytes(data[at + 8 : at + 16]), 16
        if kind != b"jp2c" and length < own:
            raise ValueError("no codestream")
        at += own if kind == b"jp2c" else length
    return at
