"""The soft threshold, and what it takes to make it work well on a picture that is not sparse."""

from dataclasses import replace

import numpy as np

from miqp_studio.sensing.arrays import Floats, energy, peak
from miqp_studio.sensing.kinds import Sampling
from miqp_studio.sensing.planes import PlaneTransform
from miqp_studio.sensing.streams import Stream
from miqp_studio.solvers.input import SolverInput
from miqp_studio.solvers.sparsity import sizes

# Coarse levels hold more of a picture, so each has this share of the next finer one's threshold.
# Not in MRI, where they hold more of the aliasing too.
_COARSER = 0.55
# What lies below zero is ringing if it has at most these shares of the energy and of the peak.
_RINGING_ENERGY, _RINGING_DEPTH = 0.005, 0.25


def soft_threshold(v: Floats, threshold: float, parts: int = 1) -> Floats:
    """Each entry brought nearer to zero by `threshold`; a complex one keeps its phase."""
    if parts == 1:
        return v - v.clip(-threshold, threshold)
    size = sizes(v, parts)
    gain = np.maximum(size - threshold, 0) / np.maximum(size, np.finfo(v.dtype).tiny)
    return (v.reshape(parts, -1) * gain).reshape(-1)


class PictureThreshold:
    """Thresholds the details alone, on a grid that is shifted at random each time (Figueiredo and
    Nowak, IEEE Trans. Image Process. 12, 2003), and cuts off a real picture's ringing at black."""

    def __init__(self, given: SolverInput, shifting: bool) -> None:
        basis = given.basis
        assert basis is not None
        self._transform = PlaneTransform(replace(basis, picture_shape=basis.shape), given.parts)
        self._ordering, self._parts, self._shape = given.ordering, given.parts, basis.shape
        self._period = 1 << basis.levels if shifting else 1
        self._random = Stream.SHIFTS.of(given.seed)
        self._details = np.s_[:, basis.bands[0].span.stop :]
        self._weights: Floats | float = 1.0
        if given.sampling is not Sampling.FOURIER:
            levels = np.arange(3 * basis.levels)[::-1] // 3
            counts = [band.span.stop - band.span.start for band in basis.bands[1:]]
            self._weights = np.repeat((_COARSER**levels).astype(np.float32), counts)

    def __call__(self, v: Floats, threshold: float) -> tuple[Floats, Floats]:
        """The new x, and the details as the threshold met them: shifted, and over their weights."""
        parts, (down, across) = self._parts, self._random.integers(self._period, size=2)
        coefficients = self._ordering.undo(v)
        if down or across:
            coefficients = self._transform.analyse(self._rolled(coefficients, down, across))
        details = coefficients.reshape(parts, -1)[self._details]
        met = (details / self._weights).reshape(-1)
        details[:] = soft_threshold(met, threshold, parts).reshape(parts, -1) * self._weights
        pixels = self._rolled(coefficients, -down, -across)
        if parts == 1 and _only_rings_below_zero(pixels):
            pixels.clip(0, None, out=pixels)
        return self._ordering.apply(self._transform.analyse(pixels)), met

    def _rolled(self, coefficients: Floats, down: int, across: int) -> Floats:
        pixels = self._transform.synthesise(coefficients).reshape(-1, *self._shape)
        return np.roll(pixels, (down, across), (1, 2)).reshape(-1)


def _only_rings_below_zero(pixels: Floats) -> bool:
    """False for a caller's signed array."""
    below = np.minimum(pixels, 0)
    shallow = peak(below) <= _RINGING_DEPTH * peak(pixels)
    return shallow and energy(below) <= _RINGING_ENERGY * energy(pixels)
