"""Separate random streams from one seed, so that changing m, say, leaves the signal alone."""

import enum

import numpy as np


class Stream(enum.IntEnum):
    SIGNAL = 0
    """A random signal, or the shuffle that stands for it on a picture."""
    ROWS = 1
    NOISE = 2
    SHIFTS = 3
    """Of the wavelet grid, in FISTA."""

    def of(self, seed: int) -> np.random.Generator:
        return np.random.default_rng([seed, self.value])
