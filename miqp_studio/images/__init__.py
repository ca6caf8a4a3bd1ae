"""Reading and writing picture files. Each decoder is imported only when a file needs it."""

from miqp_studio.images.arrays import picture_from_array
from miqp_studio.images.formats import FILE_PATTERNS
from miqp_studio.images.picture import Picture
from miqp_studio.images.raster import PIXEL_LIMIT
from miqp_studio.images.reading import picture_from_bytes, read_picture
from miqp_studio.images.reducing import reduce_to
from miqp_studio.images.samples import SAMPLE_NAMES, SAMPLES, Sample, sample_picture
from miqp_studio.images.writing import eight_bit, write_gif, write_png

__all__ = [
    "FILE_PATTERNS",
    "PIXEL_LIMIT",
    "SAMPLES",
    "SAMPLE_NAMES",
    "Picture",
    "Sample",
    "eight_bit",
    "picture_from_array",
    "picture_from_bytes",
    "read_picture",
    "reduce_to",
    "sample_picture",
    "write_gif",
    "write_png",
]
