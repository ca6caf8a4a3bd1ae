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

_CENTRE = 24
_KERNELS = (6, 5, 4, 3)
_NOISE_KERNEL = 5
_WINDOWS_PER_POINT = 4
# Of the largest singular value: the threshold, and the most that noise may raise it to.
_SINGULAR_VALUES_KEPT, _NOISIEST = 0.02, 0.2
# An eigenvalue is 1 where there is signal to explain, and falls away elsewhere.
_MAY_HAVE_SIGNAL = 0.3
_HAS_SIGNAL = 0.8
_SURELY_HAS_SIGNAL = 0.9
_MOST_SETS = 2
_OVERLAP_ALLOWED = 0.02
_COARSE_GRID = (40, 40)
_POWER_STEPS = 6
# Of a band of rows' matrices: they stay in the cache, and a stop does not wait.
_BAND_NUMBERS = 1 << 17

# Maps repeat with the field of view, as pictures on the grid do. Off it they must not.
_WIDER_VIEW = 1.5
# A centre off the grid is seldom fully sampled as far out as one on it.
_GRIDDED_CENTRE = 18
_GRIDDED_SIDE = 32
_INNER_RADIUS = 4
_LEAST_COVERAGE = 0.5

_FAINTEST_MAP = 1e-3
_NEVER_COMPRESSED = 8
_MOST_VIRTUAL_COILS = 12
_ENERGY_KEPT = 0.995
_OUTERMOST = 0.1
_FEWEST_PER_COIL = 8


class Centre:
    """The measured centre of k-space, as coils×h×w with DC in the middle."""

    def __init__(self, values: Complexes, sampled: Mask, view: float = 1.0) -> None:
        """Its field of view is `view` times the picture's."""
        self.values, self.sampled, self.view = values * sampled, sampled, view

    @cached_property
    def kernel(self) -> int:
        """The side of the widest window that has room to slide about in it; 0 if none has."""
        for kernel in (each for each in _KERNELS if each <= min(self.sampled.shape)):
            whole = _whole_windows(self.sampled, kernel)
            room = min(whole.sum(axis=0).max(), whole.sum(axis=1).max())
            if room > kernel and whole.sum() >= _WINDOWS_PER_POINT * kernel**2:
                return kernel
        return 0

    @property
    def on_grid(self) -> bool:
        """Whether the values were measured, and not gridded."""
        return self.view == 1

    def mixed(self, mixing: Complexes) -> "Centre":
        return Centre(np.tensordot(mixing, self.values, 1), self.sampled, self.view)

    def windows(self, kernel: int) -> Complexes:
        """A column for each window that was measured whole: its points, and at each the coils."""
        windows = sliding_window_view(self.values, (kernel, kernel), axis=(1, 2))
        windows = windows[:, _whole_windows(self.sampled, kernel)].transpose(2, 3, 0, 1)
        return windows.reshape(-1, windows.shape[-1])

    def pictures(self, shape: tuple[int, int]) -> Complexes:
        """The coils' blurred pictures."""
        down, across = (
            self.waves(side, count) * np.hanning(count + 2)[1:-1].astype(np.float32)
            for side, count in zip(shape, self.sampled.shape, strict=True)
        )
        return down @ self.values @ across.T

    def waves(self, side: int, count: int) -> Complexes:
        """side×count: the central frequencies' waves across a centred picture."""
        turns = np.outer(np.arange(side) - side // 2, np.arange(count) - count // 2) / side
        return np.exp(2j * np.pi * turns / self.view).astype(np.complex64)

    def explained_by(self, maps: Complexes) -> float:
        """The share of its energy that these sets×coils×H×W can account for."""
        rows, columns = (
            (np.arange(coarse) - coarse // 2) * side // coarse + side // 2
            for coarse, side in zip(_COARSE_GRID, maps.shape[2:], strict=True)
        )
        coarse = orthonormal_sets(maps[:, :, rows[:, None].clip(0), columns.clip(0)])
        pictures = self.pictures(_COARSE_GRID)
        return float(power((coarse.conj() * pictures).sum(axis=1)).sum() / power(pictures).sum())

    def noise(self) -> float:
        """σ of one part of a reading, or more, from how far the windows stray from their subspace.

        Noise's singular values are those that Marchenko and Pastur's law can account for.
        """
        if not self.on_grid:
            return math.inf
        strongest = Centre(self.values[:_NEVER_COMPRESSED], self.sampled)
        windows = strongest.windows(min(self.kernel, _NOISE_KERNEL)).astype(np.complex128)
        wide = windows if len(windows) <= windows.shape[1] else windows.T
        squares = np.linalg.eigvalsh(wide @ wide.conj().T).clip(0)
        # As if the signal took up all but the first 1, 2, … of them.
        rows = np.arange(1, len(wide) + 1)
        columns = rows + wide.shape[1] - len(wide)
        variances = np.cumsum(squares) / (rows * columns)
        is_noise = squares <= variances * (np.sqrt(rows) + np.sqrt(columns)) ** 2
        return math.sqrt(variances[is_noise][-1] / 2)


class Espirit:
    """Coil maps from the centre of k-space (Uecker and others, Magn. Reson. Med. 71, 2014).

    The centre's windows span a subspace. Its projector is a coils×coils matrix at each pixel, and
    the maps are that matrix's eigenvectors with an eigenvalue near 1.
    """

    def __init__(self, centre: Centre, noise: float = 0.0) -> None:
        """`noise` is σ of one part of a reading."""
        self._centre, kernel = centre, centre.kernel
        basis = _leading_subspace(centre.windows(kernel), noise)
        coils, span = len(centre.values), 2 * kernel - 1
        projector = (basis @ basis.conj().T).reshape(2 * (kernel, kernel, coils))
        lags = np.zeros((span, span, coils, coils), np.complex64)
        for down, across in np.ndindex(kernel, kernel):
            top, left = kernel - 1 - down, kernel - 1 - across
            lags[top : top + kernel, left : left + kernel] += projector[:, :, :, down, across]
        self._lags = np.ascontiguousarray(lags.transpose(2, 3, 0, 1)) / kernel**2

    @property
    def sets(self) -> int:
        """How many sets of maps to use."""
        return min(self._layers, _MOST_SETS)

    @property
    def suffices(self) -> bool:
        """Whether those explain the scan. The smallest window cannot tell two layers from more."""
        return self._layers <= (_MOST_SETS if self._centre.kernel > _KERNELS[-1] else 1)

    @cached_property
    def _layers(self) -> int:
        """Where several places fold onto one pixel, as many eigenvalues are near 1. Only the grid
        folds."""
        if not self._centre.on_grid:
            return 1
        _, values = self._eigenvectors(_COARSE_GRID, min(_MOST_SETS + 1, len(self._lags)))
        signal = power(self._centre.pictures(_COARSE_GRID)).sum(axis=0)
        overlaps = (signal * (values[1:] > _SURELY_HAS_SIGNAL)).sum(axis=(1, 2))
        return 1 + int(np.count_nonzero(overlaps > _OVERLAP_ALLOWED * signal.sum()))

    def maps(self, shape: tuple[int, int], sets: int) -> Complexes:
        """sets×coils×H×W: orthonormal at each pixel, or zero where there is no signal."""
        vectors, values = self._eigenvectors(shape, sets)
        vectors *= values[:, None] > (_HAS_SIGNAL if self._centre.on_grid else _MAY_HAVE_SIGNAL)
        return vectors

    def _eigenvectors(self, shape: tuple[int, int], sets: int) -> tuple[Complexes, Floats]:
        """By power steps. The first set starts from the coils' blurred pictures, so it takes up
        their phase, and leaves a picture that is nearly real."""
        coils, span = len(self._lags), self._lags.shape[-1]
        down, rows = (
            self._centre.waves(shape[0], span),
            self._lags @ self._centre.waves(shape[1], span).T,
        )
        vectors = np.empty((sets, coils, *shape), np.complex64)
        vectors[0] = self._centre.pictures(shape)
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


def central(values: np.ndarray, side: int = _CENTRE) -> np.ndarray:
    """The middle of the last two axes, at most `side` along each, with DC still in the middle."""
    (top, height), (left, width) = (
        (full // 2 - min(side, full) // 2, min(side, full)) for full in values.shape[-2:]
    )
    return values[..., top : top + height, left : left + width]


def gridded_centre(samples: Complexes, trajectory: Floats, shape: tuple[int, int]) -> Centre | None:
    """From coils×m samples off the grid; None if they are too sparse there."""
    cells = trajectory * np.array(shape, np.float32) * _WIDER_VIEW
    near = np.abs(cells).max(axis=1) < _GRIDDED_SIDE / 2 - 2
    if not near.any():
        return None
    coarse = Nufft(cells[near] / _GRIDDED_SIDE, (_GRIDDED_SIDE, _GRIDDED_SIDE))
    if coarse.coverage(_INNER_RADIUS / _GRIDDED_SIDE) < _LEAST_COVERAGE:
        return None
    pictures = np.fft.ifftshift([coarse.restored(row) for row in samples[:, near]], (1, 2))
    values = central(np.fft.fftshift(scipy.fft.fft2(pictures), (1, 2)), _GRIDDED_CENTRE)
    return Centre(values, np.ones(values.shape[1:], bool), _WIDER_VIEW)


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


def outer_noise(samples: Complexes, frequencies: Floats) -> float:
    """σ of one part of a reading, or more, from coils×m samples and their distances from DC.

    The outermost hold the least signal, and what they do hold lies mostly in a few mixtures of
    the coils, which the median passes over.
    """
    count = max(round(_OUTERMOST * len(frequencies)), _FEWEST_PER_COIL * len(samples))
    count = min(count, len(frequencies))
    outer = samples[:, np.argpartition(frequencies, -count)[-count:]].astype(np.complex128)
    variances = np.linalg.eigvalsh(outer @ outer.conj().T / (2 * outer.shape[1]))
    return math.sqrt(max(float(np.median(variances)), 0))


def _whole_windows(sampled: Mask, kernel: int) -> Mask:
    return np.asarray(sliding_window_view(sampled, (kernel, kernel)).all(axis=(2, 3)))


def _leading_subspace(columns: Complexes, noise: float) -> Complexes:
    """The left singular vectors that are neither negligible nor within the reach of noise."""
    tall = len(columns) > columns.shape[1]
    squares, vectors = np.linalg.eigh(
        columns.conj().T @ columns if tall else columns @ columns.conj().T
    )
    floor = min(2 * (noise * np.sqrt(columns.shape).sum()) ** 2, _NOISIEST**2 * squares[-1])
    kept = squares > max(_SINGULAR_VALUES_KEPT**2 * squares[-1], floor)
    return columns @ (vectors[:, kept] / np.sqrt(squares[kept])) if tall else vectors[:, kept]
