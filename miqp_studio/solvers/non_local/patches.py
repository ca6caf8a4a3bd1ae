"""Reading a picture's overlapping square patches, and adding patches back into a picture."""

from typing import TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from miqp_studio.sensing.arrays import Floats

Places: TypeAlias = NDArray[np.intp]
"""Patches, each named by row·width + column of its top left pixel."""


class Patches:
    """Every `side`×`side` patch of a planes×H×W picture.

    Each pixel is stored with the `side` − 1 below it. A patch is then one run of memory, ordered by
    column, plane and row, at the cost of `side` copies of the picture instead of `side`².
    """

    def __init__(self, picture: Floats, side: int) -> None:
        self.planes, self.height, self.width = picture.shape
        self.side = side
        self.size = self.planes * side * side
        """The numbers in a patch."""
        strips = sliding_window_view(picture, side, axis=1).transpose(1, 2, 0, 3)
        strips = np.ascontiguousarray(strips, np.float32)
        count = strips.shape[0] * self.width - side + 1
        # As opaque records, patches are copied whole instead of number by number.
        record = np.dtype((np.void, self.size * strips.itemsize))
        self._records = np.ndarray((count,), record, strips, strides=strips.strides[1:2])

    def __getitem__(self, places: Places) -> Floats:
        """The patches at `places`, along a new last axis."""
        return self._records[places].view(np.float32).reshape(*places.shape, self.size)

    def spread(self, places: Places, values: Floats) -> tuple[slice, Floats]:
        """The picture's rows that `places` touch, and the sum there of `values` put in place."""
        from scipy.sparse import csc_array

        side, width = self.side, self.width
        top = int(places.min()) // width
        rows = int(places.max()) // width + 1 - top
        targets = ((places.reshape(-1, 1) - top * width) + np.arange(side)).astype(np.int32).ravel()
        # A sparse product is the quickest scatter that NumPy and SciPy have.
        entries = (
            np.ones(len(targets), np.float32),
            targets,
            np.arange(len(targets) + 1, dtype=np.int32),
        )
        scatter = csc_array(entries, (rows * width, len(targets)))
        strips = (scatter @ values.reshape(len(targets), -1)).reshape(rows, width, -1, side)
        total = np.zeros((self.planes, rows + side - 1, width), np.float32)
        for below in range(side):
            total[:, below : below + rows] += strips[..., below].transpose(2, 0, 1)
        return slice(top, top + rows + side - 1), total

    def coverage(self, places: Places) -> Floats:
        """How many of the patches at `places` hold each pixel, as H×W."""
        shape = self.height, self.width
        starts = np.bincount(places.ravel(), minlength=shape[0] * shape[1]).astype(np.float32)
        starts = starts.reshape(shape)
        across = starts.copy()
        for shift in range(1, self.side):
            across[:, shift:] += starts[:, :-shift]
        counts = across.copy()
        for shift in range(1, self.side):
            counts[shift:] += across[:-shift]
        return counts
