"""Pictures, scans and masks, in and out. Each decoder is imported only when a file needs it."""

from miqp_studio.formats.detection import FILE_PATTERNS
from miqp_studio.formats.masks import MASK_PATTERNS, open_mask, write_mask
from miqp_studio.formats.picture import Picture, reduce_to
from miqp_studio.formats.pictures.arrays import picture_from_array
from miqp_studio.formats.pictures.samples import SAMPLE_NAMES, SAMPLES, Sample, sample_picture
from miqp_studio.formats.pictures.writing import eight_bit, write_png
from miqp_studio.formats.reading import (
    open_file,
    picture_from_bytes,
    read_picture,
    read_scan,
    scan_from_array,
)
from miqp_studio.formats.refusals import PIXEL_LIMIT, Ambiguous
from miqp_studio.formats.scan import Scan

__all__ = [
    "FILE_PATTERNS",
    "MASK_PATTERNS",
    "PIXEL_LIMIT",
    "SAMPLES",
    "SAMPLE_NAMES",
    "Ambiguous",
    "Picture",
    "Sample",
    "Scan",
    "eight_bit",
    "open_file",
    "open_mask",
    "picture_from_array",
    "picture_from_bytes",
    "read_picture",
    "read_scan",
    "reduce_to",
    "sample_picture",
    "scan_from_array",
    "write_mask",
    "write_png",
]
