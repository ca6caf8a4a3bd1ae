"""What a DICOM header says about showing its stored values."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydicom import Dataset
from pydicom.pixels import apply_color_lut

from miqp_studio.formats.pictures.raster import Raster

_PADDING = (
    ("PixelPaddingValue", "PixelPaddingRangeLimit"),
    ("FloatPixelPaddingValue", "FloatPixelPaddingRangeLimit"),
    ("DoubleFloatPixelPaddingValue", "DoubleFloatPixelPaddingRangeLimit"),
)


def displayed(header: Dataset, samples: NDArray[Any], index: int) -> Raster:
    if header.PhotometricInterpretation == "PALETTE COLOR":
        return Raster.from_channels(apply_color_lut(samples, header))
    if samples.ndim == 3:
        return Raster.from_channels(samples, maximum=_maximum(header, samples))
    missing = _padding(header, samples)
    modality = _for_frame(header, index, "PixelValueTransformationSequence")
    slope = number(modality, "RescaleSlope", 1) or 1
    intercept = number(modality, "RescaleIntercept", 0)
    measured = (slope, intercept) != (1, 0)
    if modality.get("ModalityLUTSequence"):
        samples, _ = _looked_up(samples, modality.ModalityLUTSequence[0], header)
        slope, intercept, measured = 1, 0, True
    raster = _of_interest(header, index, samples, slope, intercept) or Raster.from_channels(
        samples,
        maximum=None if measured else _maximum(header, samples),
        stretch=measured,
        zero_is_white=slope < 0,
    )
    # Both say the same thing where both are given.
    inverted = (
        header.PhotometricInterpretation == "MONOCHROME1"
        or header.get("PresentationLUTShape") == "INVERSE"
    )
    return replace(raster, zero_is_white=raster.zero_is_white != inverted, missing=missing)


def number(item: Dataset, keyword: str, default: float) -> float:
    """An element's first value, or the default if it is absent, blank or not a number."""
    try:
        value = float(np.ravel(item[keyword].value)[0])
    except (KeyError, IndexError, TypeError, ValueError):
        return default
    return value if np.isfinite(value) else default


def _for_frame(header: Dataset, index: int, keyword: str) -> Dataset:
    """The frame's own functional group, or else the shared one, or else the header itself."""
    own = (header.get("PerFrameFunctionalGroupsSequence") or [])[index : index + 1]
    for groups in (*own, *(header.get("SharedFunctionalGroupsSequence") or [])):
        if groups.get(keyword):
            return groups[keyword][0]
    return header


def _of_interest(
    header: Dataset, index: int, samples: NDArray[Any], slope: float, intercept: float
) -> Raster | None:
    """The values of interest, by the file's table or window; None if it has neither."""
    item = _for_frame(header, index, "FrameVOILUTSequence")
    tables = item.get("VOILUTSequence")
    if tables and tables[0].get("LUTData") and tables[0].get("LUTDescriptor"):
        shown, top = _looked_up(samples * float(slope) + intercept, tables[0], header)
        return Raster.from_channels(shown, window=(0, top), notes=("DICOM VOI table",))
    centre, width = number(item, "WindowCenter", np.nan), number(item, "WindowWidth", 0)
    function = item.get("VOILUTFunction")
    if width <= 0 or np.isnan(centre):
        return None
    low, high = centre - width / 2, centre + width / 2
    if function == "SIGMOID":
        shown = np.tanh(2 * (samples * float(slope) + intercept - centre) / width)
        notes = (f"The DICOM sigmoid window {low:g}..{high:g} was applied.",)
        return Raster.from_channels(shown, window=(-1, 1), notes=notes)
    if function != "LINEAR_EXACT":
        if width > 1:
            high -= 1
        elif samples.dtype.kind != "f" and abs(slope) >= 1:
            return None  # A placeholder: it would leave two levels.
    # Carried back to stored values, to spare a float copy.
    first, second = sorted(((low - intercept) / slope, (high - intercept) / slope))
    return Raster.from_channels(
        samples,
        window=(first, second),
        zero_is_white=slope < 0,
        notes=(f"The DICOM window {low:g}..{high:g} was applied.",),
    )


def _looked_up(values: NDArray[Any], item: Dataset, header: Dataset) -> tuple[NDArray[Any], int]:
    """The values through a table, and the greatest that its depth allows."""
    count, first, bits = item.LUTDescriptor
    count = count % 65536 or 65536
    if first > 32767 and (header.get("PixelRepresentation") or values.min() < 0):
        first -= 65536
    data = item.LUTData
    if isinstance(data, bytes):
        order = "<" if header.file_meta.TransferSyntaxUID.is_little_endian else ">"
        table = np.frombuffer(data, f"{order}u2" if len(data) >= 2 * count else "u1")[:count]
    else:
        table = np.ravel(data).astype(np.uint16)
        if bits == 8 and len(table) == (count + 1) // 2:
            table = table.astype("<u2").view("u1")[:count]
    places = np.nan_to_num(np.rint(values - np.float64(first))).clip(0, len(table) - 1)
    return table[places.astype(np.int32)], 2 ** max(bits, int(table.max()).bit_length()) - 1


def _padding(header: Dataset, samples: NDArray[Any]) -> NDArray[np.bool_] | None:
    """Where the stored values only fill out the rectangle."""
    for value, limit in _PADDING:
        ends = [_stored(header, keyword, samples.dtype) for keyword in (value, limit)]
        if ends[0] is not None:
            known = [end for end in ends if end is not None]
            return (samples >= min(known)) & (samples <= max(known))
    return None


def _stored(header: Dataset, keyword: str, dtype: np.dtype[Any]) -> float | None:
    """Writers mix up the signed and unsigned forms of these elements."""
    value = number(header, keyword, np.nan)
    if np.isnan(value):
        return None
    if dtype.kind == "i" and value > 32767:
        return value - 65536
    return value % 65536 if dtype.kind == "u" else value


def _maximum(header: Dataset, samples: NDArray[Any]) -> int | None:
    if samples.dtype.kind == "u" and header.BitsStored < 8 * samples.itemsize:
        return int(2**header.BitsStored - 1)
    return None
