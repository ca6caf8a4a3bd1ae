"""DICOM: the header and plain pixels through pydicom, the JPEG family through imagecodecs."""

import io
import struct
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
import pydicom
from numpy.typing import NDArray
from PIL.JpegImagePlugin import JpegImageFile
from pydicom import uid
from pydicom.encaps import get_frame
from pydicom.filereader import read_dataset, read_preamble
from pydicom.pixels import as_pixel_options, get_decoder

from miqp_studio.formats.choosing import frame_index, one_of
from miqp_studio.formats.containers.streams import DEFLATE, inflated
from miqp_studio.formats.pictures.decoders import codestreams
from miqp_studio.formats.pictures.decoders.dicom_display import displayed, number
from miqp_studio.formats.pictures.raster import Raster
from miqp_studio.formats.refusals import UnreadableError, check_samples, check_size

_PIXEL_TAGS = {
    0x7FE00008: "FloatPixelData",
    0x7FE00009: "DoubleFloatPixelData",
    0x7FE00010: "PixelData",
}
_UNDEFINED_LENGTH = 0xFFFFFFFF
_JPEG = (*uid.JPEGTransferSyntaxes, *uid.JPEGLSTransferSyntaxes)
_RETIRED_JPEG = tuple(f"1.2.840.10008.1.2.4.{process}" for process in range(52, 67))
_PLAIN = {
    (True, True): uid.ImplicitVRLittleEndian,
    (False, True): uid.ExplicitVRLittleEndian,
    (False, False): uid.ExplicitVRBigEndian,
}


def decode(stream: BinaryIO, frame: int | None) -> Raster:
    header, syntax, stream = _header(stream)
    if "Rows" not in header or "SpectroscopyData" in header:
        kind = header.get("SOPClassUID")
        what = f" ({kind.name})" if isinstance(kind, uid.UID) and kind.name != kind else ""
        if "Image Storage" in what:
            raise EOFError("a picture's header stops before its size")
        raise UnreadableError(f"this DICOM file{what} holds no picture")
    check_size(header.Columns, header.Rows)
    # The oldest files leave these out.
    header.SamplesPerPixel = header.get("SamplesPerPixel") or 1
    header.PhotometricInterpretation = header.get("PhotometricInterpretation") or "MONOCHROME2"
    header.BitsStored = header.get("BitsStored") or header.BitsAllocated
    header.PlanarConfiguration = header.get("PlanarConfiguration") or 0
    check_samples(header.Columns * header.Rows * header.SamplesPerPixel)
    count = header.NumberOfFrames = max(1, int(number(header, "NumberOfFrames", 1)))
    index = frame_index(frame, count)
    raster = displayed(header, _samples(stream, header, syntax, index), index)
    return replace(raster, notes=(*raster.notes, *one_of("frame", index, count)), frames=count)


def _header(stream: BinaryIO) -> tuple[pydicom.Dataset, uid.UID, BinaryIO]:
    """The elements before the pixels, how those are encoded, and a stream that stands at them."""
    if read_preamble(stream, force=True) is None and stream.read(4) != b"DICM":
        stream.seek(0)
    meta = read_dataset(stream, False, True, stop_when=lambda tag, *_: tag >> 16 != 2)
    syntax = meta.get("TransferSyntaxUID")
    if syntax == uid.DeflatedExplicitVRLittleEndian:
        # pydicom would unpack all of it at once, whatever its size.
        stream, syntax = inflated(stream, DEFLATE), uid.ExplicitVRLittleEndian
    start = stream.tell()
    group, _, kind = struct.unpack("<HH2s", stream.read(6))
    stream.seek(start)
    # Files do not always keep to the syntax that they declare.
    implicit = not (kind.isalpha() and kind.isupper())
    little = implicit or (syntax != uid.ExplicitVRBigEndian if syntax else group < 0x400)
    header = read_dataset(stream, implicit, little, stop_when=lambda tag, *_: tag in _PIXEL_TAGS)
    if not syntax or syntax in _PLAIN.values():
        syntax = _PLAIN[implicit, little]
    header.file_meta = pydicom.dataset.FileMetaDataset()
    header.file_meta.TransferSyntaxUID = syntax
    return header, syntax, stream


def _samples(
    stream: BinaryIO, header: pydicom.Dataset, syntax: uid.UID, index: int
) -> NDArray[Any]:
    """H×W, or H×W×3 in RGB."""
    order = ">" if syntax == uid.ExplicitVRBigEndian else "<"
    element = stream.read(8)
    if not element:
        raise UnreadableError("this DICOM file has a header but no pixels, or is cut short")
    group, member, length = struct.unpack(f"{order}HHI", element)
    kind = "OW"
    if element[4:] in (b"OB\0\0", b"OW\0\0", b"OF\0\0", b"OD\0\0", b"UN\0\0"):
        kind, (length,) = element[4:6].decode(), struct.unpack(f"{order}I", stream.read(4))
    options: dict[str, Any] = as_pixel_options(header)
    if syntax in (*_JPEG, *_RETIRED_JPEG, *uid.JPEG2000TransferSyntaxes):
        if length == _UNDEFINED_LENGTH:
            offsets = options.get("extended_offsets")
            frames = header.NumberOfFrames
            data = get_frame(stream, index, number_of_frames=frames, extended_offsets=offsets)
            return _decompressed(data, header)
        syntax = uid.ExplicitVRLittleEndian  # Decompressed by a tool that kept the label.
    if syntax not in (*_PLAIN.values(), uid.RLELossless):
        raise UnreadableError(
            f"DICOM compressed as {syntax.name} is not supported. Export it uncompressed"
        )
    if header.BitsAllocated not in (1, 8, 16, 32, 64):
        raise UnreadableError(
            f"DICOM packed in {header.BitsAllocated} bits is not supported. Export it again"
        )
    if header.BitsAllocated == 1 and syntax != uid.RLELossless:
        return _bits(stream, header, index)
    options |= {"pixel_keyword": _PIXEL_TAGS[group << 16 | member], "pixel_vr": kind}
    return get_decoder(syntax).as_array(stream, index=index, **options)[0]


def _bits(stream: BinaryIO, header: pydicom.Dataset, index: int) -> NDArray[np.uint8]:
    """Frames of single bits follow one another with no padding to whole bytes."""
    size = header.Rows * header.Columns
    skipped, first = divmod(index * size, 8)
    stream.seek(skipped, io.SEEK_CUR)
    bits = np.unpackbits(
        np.frombuffer(stream.read((first + size + 7) // 8), np.uint8), bitorder="little"
    )
    return bits[first : first + size].reshape(header.Rows, header.Columns)


def _decompressed(data: bytes, header: pydicom.Dataset) -> NDArray[Any]:
    is_ycc = str(header.PhotometricInterpretation).startswith(("YBR_FULL", "YBR_PARTIAL"))
    if data.startswith(b"\xff\xd8"):
        jpeg = codestreams.jpeg_header(data)
        samples, bits = codestreams.jpeg_samples(data, jpeg), jpeg.bits
        is_ycc = is_ycc if jpeg.is_ycc is None else jpeg.is_ycc
        if codestreams.END_MARKER not in data.rstrip(b"\0")[-16:]:
            # The codec fills in what is missing; Pillow raises.
            JpegImageFile(io.BytesIO(data)).load()
    else:
        bits = codestreams.jpeg_2000_header(data).bits
        samples = codestreams.jpeg_2000_samples(data)
    if samples.shape[2] >= 3:
        return codestreams.rgb_from_ycc(samples[..., :3], bits) if is_ycc else samples[..., :3]
    return _with_declared_sign(samples[..., 0], header, bits)


def _with_declared_sign(samples: NDArray[Any], header: pydicom.Dataset, bits: int) -> NDArray[Any]:
    """Most codecs know only unsigned values, and the header overrules those that know more."""
    kind = "i" if header.get("PixelRepresentation") else "u"
    if samples.dtype.kind == kind:
        return samples
    spare = 8 * samples.itemsize - min(bits, header.BitsStored)
    if kind == "i" and bits < header.BitsStored and samples.itemsize == 1:
        return samples.astype(np.int16)  # Too narrow to have reached the sign bit.
    return (samples.view(f"{kind}{samples.itemsize}") << spare) >> spare
