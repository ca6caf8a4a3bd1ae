"""DICOM, through pydicom."""

from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
import pydicom
from numpy.typing import NDArray
from pydicom.pixels import apply_color_lut, apply_modality_lut, get_decoder, pixel_array
from pydicom.uid import UID, DeflatedExplicitVRLittleEndian

from miqp_studio.images.choosing import frame_index, one_of
from miqp_studio.images.raster import Raster, UnreadableError, check_size


def decode(stream: BinaryIO, frame: int | None) -> Raster:
    header = pydicom.dcmread(stream, stop_before_pixels=True)
    if "Rows" not in header:
        raise UnreadableError("this DICOM file holds no picture, or is cut short")
    check_size(header.Columns, header.Rows)
    count = max(1, int(_number(header, "NumberOfFrames", 1)))
    index = frame_index(frame, count)
    samples = _frame(stream, header.file_meta.TransferSyntaxUID, index)
    return replace(_interpret(header, samples, one_of("frame", index, count)), frames=count)


def _interpret(header: pydicom.Dataset, samples: NDArray[Any], notes: tuple[str, ...]) -> Raster:
    if header.PhotometricInterpretation == "PALETTE COLOR":
        return Raster.from_channels(apply_color_lut(samples, header), notes=notes)
    if samples.ndim == 3:
        return Raster.from_channels(samples, maximum=_maximum(header, samples), notes=notes)
    return _monochrome(header, samples, notes)


def _frame(stream: BinaryIO, syntax: UID, index: int) -> NDArray[Any]:
    unsupported = UnreadableError(
        f"DICOM compressed as {syntax.name} is not supported. Export it uncompressed"
    )
    try:
        available = get_decoder(syntax).is_available
    except NotImplementedError:
        raise unsupported from None
    if not available:
        raise unsupported
    stream.seek(0)
    # Given the stream, pydicom reads just one frame, but it cannot inflate.
    source = pydicom.dcmread(stream) if syntax == DeflatedExplicitVRLittleEndian else stream
    try:
        return pixel_array(source, index=index)
    except RuntimeError as error:
        raise UnreadableError(
            f"its DICOM data ({syntax.name}) is damaged, cut short or of an unsupported kind. "
            "Export it uncompressed"
        ) from error


def _monochrome(header: pydicom.Dataset, samples: NDArray[Any], notes: tuple[str, ...]) -> Raster:
    slope = _number(header, "RescaleSlope", 1) or 1
    intercept = _number(header, "RescaleIntercept", 0)
    has_table = bool(header.get("ModalityLUTSequence"))
    if has_table:
        samples, slope, intercept = apply_modality_lut(samples, header), 1, 0
    centre, width = _number(header, "WindowCenter", np.nan), _number(header, "WindowWidth", 0)
    window = None
    if width > 1 and np.isfinite(centre):
        # The standard's linear window, carried back to stored values to spare a float copy.
        low, high = centre - width / 2, centre + width / 2 - 1
        first, second = sorted(((low - intercept) / slope, (high - intercept) / slope))
        window = (first, second)
        notes = (f"DICOM window {low:g}..{high:g}", *notes)
    measured = has_table or (slope, intercept) != (1, 0)
    return Raster.from_channels(
        samples,
        maximum=None if measured else _maximum(header, samples),
        window=window,
        stretch=measured,
        zero_is_white=(header.PhotometricInterpretation == "MONOCHROME1") != (slope < 0),
        notes=notes,
    )


def _maximum(header: pydicom.Dataset, samples: NDArray[Any]) -> int | None:
    if samples.dtype.kind == "u" and header.BitsStored < 8 * samples.itemsize:
        return int(2**header.BitsStored - 1)
    return None


def _number(header: pydicom.Dataset, keyword: str, default: float) -> float:
    """An element's first value, or the default if it is absent, blank or not a number."""
    try:
        value = float(np.ravel(header[keyword].value)[0])
    except (KeyError, IndexError, TypeError, ValueError):
        return default
    return value if np.isfinite(value) else default
