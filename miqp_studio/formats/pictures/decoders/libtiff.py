"""The second TIFF decoder: libtiff, through imagecodecs."""

import io
from typing import Any, BinaryIO

import imagecodecs
import numpy as np
import tifffile
from numpy.typing import NDArray

from miqp_studio.formats.containers.streams import ZLIB, inflated
from miqp_studio.formats.pictures.raster import Raster

_DEFLATE = (tifffile.COMPRESSION.DEFLATE, tifffile.COMPRESSION.ADOBE_DEFLATE)
# The steps down and across by which libtiff has mirrored its RGB, for each orientation.
_MIRRORED = {2: (1, -1), 3: (-1, -1), 4: (-1, 1), 6: (1, -1), 7: (-1, -1), 8: (-1, 1)}


def by_libtiff(page: tifffile.TiffPage, stream: BinaryIO) -> NDArray[Any]:
    """H×W×C samples, as they are stored."""
    samples = _decoded(page, stream, as_rgb=False)
    planes, _, height, width, channels = page.shaped
    if planes > 1:
        return np.moveaxis(samples.reshape(planes, height, width), 0, -1)
    return samples.reshape(height, width, channels)


def as_rgb_by_libtiff(page: tifffile.TiffPage, stream: BinaryIO) -> Raster:
    """In 8 bits, from any colour space that libtiff knows."""
    orientation = int(page.tags.valueof("Orientation", 1))
    down, across = _MIRRORED.get(orientation, (1, 1))
    samples = _decoded(page, stream, as_rgb=True)[::down, ::across]
    return Raster(samples, "rgb", "premultiplied", 255, orientation=orientation)


def _decoded(page: tifffile.TiffPage, stream: BinaryIO, as_rgb: bool) -> NDArray[Any]:
    if page.compression in _DEFLATE:
        # libtiff stops once it has enough, short of the checksum.
        for offset in filter(None, page.dataoffsets):
            stream.seek(offset)
            inflated(stream, ZLIB).seek(0, io.SEEK_END)
    stream.seek(0)
    return np.asarray(imagecodecs.tiff_decode(stream.read(), index=page.index, asrgb=as_rgb))
