"""Pictures, scans and masks, in and out. Each decoder is imported only when a file needs it."""

from miqp_studio.formats.arrays import picture_from_array, scan_from_array
from miqp_studio.formats.choosing import Ambiguous
from miqp_studio.formats.detection import FILE_PATTERNS
from miqp_studio.formats.masks import MASK_PATTERNS, read_mask, write_mask
from miqp_studio.formats.picture import Picture
from miqp_studio.formats.raster import PIXEL_LIMIT
from miqp_studio.formats.reading import open_file, picture_from_bytes, read_picture, read_scan
from miqp_studio.formats.reducing import reduce_to
from miqp_studio.formats.samples import SAMPLE_NAMES, SAMPLES, Sample, sample_picture
from miqp_studio.formats.scan import Scan
from miqp_studio.formats.writing import eight_bit, write_gif, write_png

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
    "picture_from_array",
    "picture_from_bytes",
    "read_mask",
    "read_picture",
    "read_scan",
    "reduce_to",
    "sample_picture",
    "scan_from_array",
    "write_gif",
    "write_mask",
    "write_png",
]
