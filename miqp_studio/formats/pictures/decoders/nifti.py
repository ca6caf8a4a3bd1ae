"""NIfTI-1, NIfTI-2 and Analyze. nibabel reads the header; only the wanted slice is read here."""

import math
from typing import Any, BinaryIO

import nibabel
import numpy as np
from nibabel.spatialimages import HeaderDataError
from numpy.lib.recfunctions import structured_to_unstructured
from numpy.typing import NDArray

from miqp_studio.formats.choosing import frame_index, one_of
from miqp_studio.formats.containers.stored import Index, Stored
from miqp_studio.formats.containers.streams import bytes_left, is_inflated, read_part
from miqp_studio.formats.pictures.raster import Raster
from miqp_studio.formats.refusals import UnreadableError, check_size, check_unpacked

_HEADERS = {348: nibabel.Nifti1Header, 540: nibabel.Nifti2Header}
_CIFTI_INTENTS = range(3000, 3100)


def decode(stream: BinaryIO, frame: int | None, values: BinaryIO | None = None) -> Raster:
    """`values` is the .img file, if `stream` is the header of a pair."""
    header = _header(stream)
    if values is None and header["magic"].item()[:2] != b"n+":
        raise UnreadableError("it is only a header. Keep it beside its .img file")
    shape, dtype = header.get_data_shape(), header.get_data_dtype()
    if dtype.itemsize == 0:
        raise UnreadableError("NIfTI of this data type is not supported. Save it as float32")
    if len(shape) < 2 or int(header["intent_code"]) in _CIFTI_INTENTS:
        raise UnreadableError("this NIfTI file holds a list or a table of values, not a picture")
    start = (
        header.get_data_offset()
        if values
        else max(header.get_data_offset(), len(header.binaryblock) + 4)
    )
    source = values or stream

    def read(index: Index) -> NDArray[Any]:
        if is_inflated(source):
            check_unpacked(math.prod(shape) * dtype.itemsize)
        source.seek(start)
        return read_part(source, bytes_left(source), shape, dtype, index, column_major=True)

    stored = Stored("", shape, dtype, read)
    in_space = [axis for axis in stored.long_axes if axis < 3]
    plane = in_space[:2] if len(in_space) > 1 else [0, 1]
    check_size(shape[plane[0]], shape[plane[1]])
    # Slices count fastest, then volumes.
    others = [axis for axis in reversed(range(len(shape))) if axis not in plane]
    count = math.prod(shape[axis] for axis in others)
    index = frame_index(frame, count, "slice")
    samples = stored.frame(others, index, plane)
    notes = one_of("slice", index, count)
    samples = structured_to_unstructured(samples) if dtype.names else _rescaled(samples, header)
    if samples.dtype.kind == "c":
        samples, notes = (
            np.abs(samples),
            (*notes, "The values are complex, so this is their magnitude."),
        )
    orientation = _orientation(header, plane)
    if orientation is None:
        notes += ("The header's orientation is not valid, so the picture is as it was stored.",)
    return Raster.from_channels(
        samples,
        stretch=samples.dtype.kind in "iu" and samples.max() > 255,
        orientation=orientation or 1,
        notes=notes,
        frames=count,
    )


def _header(stream: BinaryIO) -> Any:
    start = stream.read(4)
    size = min(int.from_bytes(start, "little"), int.from_bytes(start, "big"))
    order = "<" if start[0] else ">"
    header = _HEADERS[size](start + stream.read(size - 4), order, check=False)
    # As the standard has it: qfac is 1 unless it is negative, and so is a spacing that is not set.
    qfac, *spacings = header["pixdim"][:4]
    header["pixdim"][:4] = [-1 if qfac < 0 else 1, *(abs(s) if abs(s) > 0 else 1 for s in spacings)]
    return header


def _rescaled(samples: NDArray[Any], header: Any) -> NDArray[Any]:
    slope, intercept = float(header["scl_slope"]), float(np.nan_to_num(header["scl_inter"]))
    if slope == 0 or not math.isfinite(slope) or (slope, intercept) == (1, 0):
        return samples
    return samples * np.float64(slope) + intercept


def _orientation(header: Any, plane: list[int]) -> int | None:
    """The EXIF turn that puts the head or the nose up, and the subject's right on the right."""
    if not header["magic"].item().startswith(b"n") or not (
        header["sform_code"] or header["qform_code"]
    ):
        return 1
    try:
        # Some writers set the sform's code and leave its rows empty.
        has_sform = header["sform_code"] and header.get_sform()[:3, :3].any()
        affine = header.get_sform() if has_sform or not header["qform_code"] else header.get_qform()
    except (ValueError, HeaderDataError):
        return None
    if not np.isfinite(affine).all():
        return None
    # The identity is what people write when an array has no place in a scanner.
    if np.array_equal(affine, np.eye(4)):
        return 1
    (first, first_sign), (second, second_sign) = nibabel.io_orientation(affine)[plane]
    if np.isnan(first + second):
        return None
    if first > second:
        return {(-1, 1): 1, (-1, -1): 2, (1, -1): 3, (1, 1): 4}[first_sign, second_sign]
    return {(1, -1): 5, (-1, -1): 6, (-1, 1): 7, (1, 1): 8}[first_sign, second_sign]
