"""Pictures, scans and masks, in and out. Each decoder is imported only when a file needs it."""

from miqp_studio.images.arrays import picture_from_array, scan_from_array
from miqp_studio.images.choosing import Ambiguous
from miqp_studio.images.formats import FILE_PATTERNS
from miqp_studio.images.masks import MASK_PATTERNS, read_mask, write_mask
from miqp_studio.images.picture import Picture
from miqp_studio.images.raster import PIXEL_LIMIT
from miqp_studio.images.reading import open_file, picture_from_bytes, read_picture, read_scan
from miqp_studio.images.reducing import reduce_to
from miqp_studio.images.samples import SAMPLE_NAMES, SAMPLES, Sample, sample_picture
from miqp_studio.images.scan import Scan
from miqp_studio.images.writing import eight_bit, write_gif, write_png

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
