"""NumPy's .npy. Only plain numbers are read, so nothing is ever unpickled."""

import math
import os
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray

from miqp_studio.images.arrays import check_layout
from miqp_studio.images.raster import Raster, first_of


def decode(stream: BinaryIO) -> Raster:
    if npy_format.read_magic(stream) == (1, 0):
        shape, fortran_order, dtype = npy_format.read_array_header_1_0(stream)
    else:
        shape, fortran_order, dtype = npy_format.read_array_header_2_0(stream)
    is_stack = (len(shape) == 4 or (len(shape) == 3 and shape[2] > 4)) and shape[0] > 0
    frames, frame_shape = (shape[0], shape[1:]) if is_stack else (1, shape)
    check_layout(frame_shape, dtype)
    count = math.prod(frame_shape)
    if fortran_order:
        values = read_values(stream, dtype, frames * count)[::frames]
    else:
        values = read_values(stream, dtype, count)
    samples = values.reshape(frame_shape, order="F" if fortran_order else "C")
    return Raster.from_channels(samples, notes=first_of("frame", frames))


def read_values(stream: BinaryIO, dtype: np.dtype[Any], count: int) -> NDArray[Any]:
    """The next `count` raw values. No memory is taken unless the stream really holds them."""
    start, size = stream.tell(), count * dtype.itemsize
    if stream.seek(0, os.SEEK_END) - start < size:
        raise EOFError("too few values")
    stream.seek(start)
    return np.frombuffer(stream.read(size), dtype, count)
