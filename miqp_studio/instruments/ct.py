"""A CT scanner: the picture's shadows, cast by parallel beams from several sides."""

import math
from typing import Self

import numpy as np

from miqp_studio.instruments.base import Display, Instrument, Pattern, Readout, Tally
from miqp_studio.instruments.masks import MaskChoice
from miqp_studio.sensing.arrays import Floats
from miqp_studio.sensing.kinds import Sampling
from miqp_studio.sensing.operators import Operator
from miqp_studio.sensing.radon import Radon, detector_bins
from miqp_studio.sensing.wavelets import WaveletBasis

_HALF_TURN = 180.0
# Views further apart than this, in degrees, at the ends of the arc leave edges that none sees.
_BLIND_ANGLE = 30
_DRAWING = 384


class Ct(Instrument):
    """A view is a reading for each bin of the detector, so m/n sets the number of views."""

    name = "ct"
    label = "CT"
    summary = "The picture's shadows from several sides, cast by parallel X-ray beams."
    options = ("arc",)
    sampling = Sampling.PROJECTIONS
    readings_name = "Sinogram"
    baseline_name = "Filtered back-projection"

    def __init__(self, basis: WaveletBasis, pattern: Pattern, notes: tuple[str, ...] = ()) -> None:
        super().__init__(basis, pattern, notes)
        self._angles = angles = pattern["angles"]
        if angles.dtype != np.float64 or angles.ndim != 1 or not len(angles):
            raise ValueError("the pattern's angles have the wrong type or size")
        if not ((np.abs(angles) <= _HALF_TURN / 2).all() and (np.diff(angles) > 0).all()):
            raise ValueError("the pattern's angles do not rise within −90° to 90°")
        self.views = len(angles)
        self.tally = Tally("views", self.views, self.ratio_per_view(self.shape))
        self.m = self.views * detector_bins(self.shape)
        self.footprint = Radon(self.shape, angles).footprint

    @classmethod
    def draw(
        cls,
        basis: WaveletBasis,
        ratio: float,
        mask: MaskChoice | None,
        seed: int,
        arc: float = _HALF_TURN,
    ) -> Self:
        """The arc is centred on 0°, where the beams are upright."""
        views = max(1, round(ratio / cls.ratio_per_view(basis.picture_shape)))
        return cls(basis, {"angles": (np.arange(views) - views // 2) * float(arc) / views})

    @staticmethod
    def ratio_per_view(shape: tuple[int, int]) -> float:
        return detector_bins(shape) / math.prod(shape)

    def on_pixels(self) -> Operator:
        return Radon(self.shape, self._angles)

    def readouts(self) -> tuple[Readout, ...]:
        return (*super().readouts(), Readout("Views", lambda *_: self._show_views()))

    def show_readings(self, b: Floats) -> Display:
        """Each view is a band, at its place in the half turn."""
        sinogram, bins = b.reshape(self.views, -1), self.m // self.views
        rows = max(bins, self.views)
        angles = self._angles[0] + (np.arange(rows) + 0.5) * _HALF_TURN / rows
        view = ((angles - self._angles[0]) / self._step).astype(np.intp)
        bands = sinogram[np.minimum(view, self.views - 1)]
        bands[view >= self.views] = np.nan
        caption = "each view is a band, with the angle running down"
        return Display(bands, 0, float(sinogram.max()) if sinogram.max() > 0 else 1, caption)

    def fault(self, mask: MaskChoice | None) -> str:
        arc = self._step * self.views
        if arc > _HALF_TURN - _BLIND_ANGLE:
            return ""
        return (
            f"The arc is at fault: the views span only {arc:.0f}°, so no beam runs along some of "
            "the edges. Widen the arc."
        )

    @property
    def _step(self) -> float:
        """The degrees from one view to the next."""
        return float(np.ptp(self._angles)) / (self.views - 1) if self.views > 1 else _HALF_TURN

    def _show_views(self) -> Display:
        drawing = np.full((_DRAWING, _DRAWING), np.nan, np.float32)
        reach, turns = (_DRAWING - 1) / 2, np.radians(self._angles)[:, None]
        along = np.linspace(-reach, reach, 2 * _DRAWING)
        rows, columns = (np.rint(reach + along * f(turns)).astype(int) for f in (np.cos, np.sin))
        drawing[rows, columns] = 1
        return Display(drawing, 0, 1, "the direction of the beams in each view")
