"""What a scan's own readings say about its coils: their maps, their redundancy and their noise."""

import math
from functools import cached_property

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from miqp_studio.interruption import check_interruption
from miqp_studio.sensing.arrays import Floats, Mask
from miqp_studio.sensing.coils import Complexes, power
from miqp_studio.sensing.nufft import Nufft

CENTRE = 24
"""The side of the square of k-space that maps are estimated from."""

WIDER_VIEW = 1.5
"""Maps repeat with the field of view, as pictures on the grid do. Off it they must not."""

_KERNELS = (6, 5, 4, 3)
_WINDOWS_PER_POINT = 4
_SINGULAR_VALUES_KEPT = 0.02
# An eigenvalue is 1 where there is signal to explain, and falls away elsewhere.
_MAY_HAVE_SIGNAL = 0.3
_HAS_SIGNAL = 0.8
_SURELY_HAS_SIGNAL = 0.9
_OVERLAP_ALLOWED = 0.02
_OVERLAP_GRID = (40, 40)
_POWER_STEPS = 6
# Of a band of rows' matrices: they stay in the cache, and a stop does not wait.
_BAND_NUMBERS = 1 << 17

# A centre off the grid is seldom fully sampled as far out as CENTRE.
_GRIDDED_CENTRE = 18
_COARSE = 32
_INNER_RADIUS = 4
_LEAST_COVERAGE = 0.5

_FAINTEST_MAP = 1e-3
_NEVER_COMPRESSED = 8
_MOST_VIRTUAL_COILS = 12
_ENERGY_KEPT = 0.995
_OUTERMOST = 0.1
_FEWEST_PER_COIL = 8


class Espirit:
    """Coil maps from the centre of k-space (Uecker and others, Magn. Reson. Med. 71, 2014).

    The centre's windows span a subspace. Its projector is a coils×coils matrix at each pixel, and
    the maps are that matrix's eigenvectors with an eigenvalue near 1.
    """

    def __init__(self, centre: Complexes, sampled: Mask, kernel: int, view: float = 1.0) -> None:
        """`centre` is coils×h×w with DC in the middle, and `kernel` is from `kernel_for`. The
        centre's field of view is `view` times the picture's."""
        self._view = view
        tapers = (np.hanning(side + 2)[1:-1].astype(np.float32) for side in sampled.shape)
        self._tapered = centre * sampled * np.outer(*tapers)
        windows = sliding_window_view(centre, (kernel, kernel), axis=(1, 2))
        windows = windows[:, _whole_windows(sampled, kernel)].transpose(2, 3, 0, 1)
        basis = _leading_subspace(windows.reshape(-1, windows.shape[-1]))
        coils, span = len(centre), 2 * kernel - 1
        projector = (basis @ basis.conj().T).reshape(2 * (kernel, kernel, coils))
        lags = np.zeros((span, span, coils, coils), np.complex64)
        for down, across in np.ndindex(kernel, kernel):
            top, left = kernel - 1 - down, kernel - 1 - across
            lags[top : top + kernel, left : left + kernel] += projector[:, :, :, down, across]
        self._lags = np.ascontiguousarray(lags.transpose(2, 3, 0, 1)) / kernel**2

    @cached_property
    def overlap(self) -> float:
        """The share of the signal that lies where two places fold onto one pixel, so that one set
        of maps cannot explain it. There a second eigenvalue is near 1 as well."""
        _, values = self._eigenvectors(_OVERLAP_GRID, 2)
        signal = power(self._blurred(_OVERLAP_GRID)).sum(axis=0)
        return float(signal[values[1] > _SURELY_HAS_SIGNAL].sum() / (signal.sum() or 1))

    @property
    def sets(self) -> int:
        """How many sets of maps the scan needs."""
        return 2 if self.overlap > _OVERLAP_ALLOWED else 1

    def maps(self, shape: tuple[int, int], sets: int) -> Complexes:
        """sets×coils×H×W: orthonormal at each pixel, or zero where there is no signal."""
        vectors, values = self._eigenvectors(shape, sets)
        vectors *= values[:, None] > (_HAS_SIGNAL if self._view == 1 else _MAY_HAVE_SIGNAL)
        return vectors

    def _eigenvectors(self, shape: tuple[int, int], sets: int) -> tuple[Complexes, Floats]:
        """By power steps. The first set starts from the coils' blurred pictures, so it takes up
        their phase, and leaves a picture that is nearly real."""
        coils, span = len(self._lags), self._lags.shape[-1]
        down, rows = self._waves(shape[0], span), self._lags @ self._waves(shape[1], span).T
        vectors = np.empty((sets, coils, *shape), np.complex64)
        vectors[0] = self._blurred(shape)
        values = np.empty((sets, *shape), np.float32)
        step = max(1, _BAND_NUMBERS // (coils**2 * shape[1]))
        for top in range(0, shape[0], step):
            check_interruption()
            band = slice(top, top + step)
            matrices = down[band] @ rows
            for index in range(sets):
                vector = matrices[:, index] if index else vectors[0, :, band]
                for _ in range(_POWER_STEPS):
                    vector = (matrices * vector).sum(axis=1)
                    for found in vectors[:index, :, band]:
                        vector -= found * (found.conj() * vector).sum(axis=0)
                    value = np.sqrt(power(vector).sum(axis=0))
                    vector *= 1 / np.maximum(value, 1e-15)
                vectors[index, :, band], values[index, band] = vector, value
        return vectors, values

    def _blurred(self, shape: tuple[int, int]) -> Complexes:
        _, height, width = self._tapered.shape
        return self._waves(shape[0], height) @ self._tapered @ self._waves(shape[1], width).T

    def _waves(self, side: int, count: int) -> Complexes:
        """side×count: the central frequencies' waves across a centred picture."""
        turns = np.outer(np.arange(side) - side // 2, np.arange(count) - count // 2) / side
        return np.exp(2j * np.pi * turns / self._view).astype(np.complex64)


def central(values: np.ndarray, side: int = CENTRE) -> np.ndarray:
    """The middle of the last two axes, at most `side` along each, with DC still in the middle."""
    (top, height), (left, width) = (
        (full // 2 - min(side, full) // 2, min(side, full)) for full in values.shape[-2:]
    )
    return values[..., top : top + height, left : left + width]


def kernel_for(sampled: Mask) -> int | None:
    """The widest window that has room to slide about in the measured centre, if any has."""
    for kernel in (each for each in _KERNELS if each <= min(sampled.shape)):
        whole = _whole_windows(sampled, kernel)
        room = min(whole.sum(axis=0).max(), whole.sum(axis=1).max())
        if room > kernel and whole.sum() >= _WINDOWS_PER_POINT * kernel**2:
            return kernel
    return None


def gridded_centre(
    samples: Complexes, trajectory: Floats, shape: tuple[int, int]
) -> Complexes | None:
    """The centre of k-space for a field of view `WIDER_VIEW` times the picture's, from coils×m
    samples off the grid. None if they are too sparse there."""
    cells = trajectory * np.array(shape, np.float32) * WIDER_VIEW
    near = np.abs(cells).max(axis=1) < _COARSE / 2 - 2
    if not near.any():
        return None
    coarse = Nufft(cells[near] / _COARSE, (_COARSE, _COARSE))
    if coarse.coverage(_INNER_RADIUS / _COARSE) < _LEAST_COVERAGE:
        return None
    pictures = np.fft.ifftshift([coarse.restored(row) for row in samples[:, near]], (1, 2))
    return central(np.fft.fftshift(scipy.fft.fft2(pictures), (1, 2)), _GRIDDED_CENTRE)


def orthonormal_sets(maps: Complexes) -> Complexes:
    """The same sets×coils×H×W, made orthonormal at each pixel where they are not all but zero."""
    least = _FAINTEST_MAP * math.sqrt(power(maps[0]).sum(axis=0).max())
    for index, vector in enumerate(maps):
        check_interruption()
        for found in maps[:index]:
            vector -= found * (found.conj() * vector).sum(axis=0)
        length = np.sqrt(power(vector).sum(axis=0))
        vector *= (length > least) / np.maximum(length, max(least, 1e-15))
    return maps


def virtual_coils(samples: Complexes) -> tuple[Complexes, int]:
    """The unitary mixing of the coils that puts their signal into the first few, and how many of
    those to keep. Mixing leaves the root sum of squares as it is."""
    energies, vectors = np.linalg.eigh((samples @ samples.conj().T).astype(np.complex128))
    needed = 1 + np.searchsorted(np.cumsum(energies[::-1]), _ENERGY_KEPT * energies.sum())
    kept = min(max(int(needed), _NEVER_COMPRESSED), _MOST_VIRTUAL_COILS, len(samples))
    return vectors[:, ::-1].conj().T.astype(np.complex64), kept


def noise_deviation(samples: Complexes, frequencies: Floats) -> float:
    """σ of one part of a reading, from coils×m samples and their distances from DC.

    The outermost hold the least signal, and what they do hold lies mostly in a few mixtures of
    the coils, which the median passes over.
    """
    count = max(round(_OUTERMOST * len(frequencies)), _FEWEST_PER_COIL * len(samples))
    outer = samples[:, np.argsort(frequencies)[-count:]].astype(np.complex128)
    variances = np.linalg.eigvalsh(outer @ outer.conj().T / (2 * outer.shape[1]))
    return math.sqrt(max(float(np.median(variances)), 0))


def _whole_windows(sampled: Mask, kernel: int) -> Mask:
    return np.asarray(sliding_window_view(sampled, (kernel, kernel)).all(axis=(2, 3)))


def _leading_subspace(columns: Complexes) -> Complexes:
    """The left singular vectors above the threshold, through the smaller Gram matrix."""
    tall = len(columns) > columns.shape[1]
    squares, vectors = np.linalg.eigh(
        columns.conj().T @ columns if tall else columns @ columns.conj().T
    )
    kept = squares > _SINGULAR_VALUES_KEPT**2 * squares[-1]
    return columns @ (vectors[:, kept] / np.sqrt(squares[kept])) if tall else vectors[:, kept]
