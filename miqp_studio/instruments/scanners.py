"""The instruments of users' scans: receive coils that sampled k-space on the grid, or off it."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from miqp_studio.formats import Scan
from miqp_studio.instruments import joint
from miqp_studio.instruments.base import Display, Joint, Pattern, Readout, Scanner, Tally, part
from miqp_studio.instruments.joint import Calibration, CoilSystem
from miqp_studio.instruments.masks import MaskChoice
from miqp_studio.instruments.mri import KSpace, coil_readouts, show_power
from miqp_studio.interruption import check_interruption, report_progress
from miqp_studio.sensing.arrays import Floats, Mask
from miqp_studio.sensing.calibration import Centre, central, gridded_centre, outer_noise
from miqp_studio.sensing.coils import (
    Cartesian,
    CoilOperator,
    Complexes,
    Encoding,
    power,
    total_power,
)
from miqp_studio.sensing.fourier import ComplexFourier
from miqp_studio.sensing.kinds import Sampling
from miqp_studio.sensing.nufft import Nufft
from miqp_studio.sensing.operators import Operator
from miqp_studio.sensing.wavelets import WaveletBasis

_ONE_COIL = "The scan has only one coil, so the map that was given is not used."
_AS_ASKED = "The scan is recovered coil by coil, as was asked."
_REFERENCE = (
    "the centre of the whole scan, which the mask leaves out: it stands for a separate reference "
    "scan, and m/n does not count it"
)
# A subject seldom fills the field of view, so k-space may be a little sparse at its rim.
_COMPLETE = 0.75
_DRAWING = 512


def scan_instrument(
    scan: Scan,
    basis: WaveletBasis,
    pattern: Pattern,
    coils: str | None = None,
    reference: bool = False,
) -> "CoilScanner":
    """`pattern` holds the "mask" of points that are kept or, off the grid, the "spokes".

    With `reference`, a mask that leaves out the centre borrows the scan's own for the maps.
    """
    scanner = (
        GridScanner(basis, pattern, scan, reference)
        if scan.trajectory is None
        else TrajectoryScanner(basis, pattern, scan)
    )
    scanner.choose_coils(separate=coils == "separate")
    return scanner


class CoilScanner(Scanner):
    """It uses its coils together if it has, or can estimate, their maps."""

    name = "mri"
    label = "Scan"
    summary = "The readings of a real scanner."
    readings_name = "k-space"

    _scan: Scan
    _samples: Complexes
    """A row for each coil."""
    _calibration: Calibration | None = None

    @classmethod
    def draw(cls, basis: WaveletBasis, ratio: float, mask: MaskChoice | None, seed: int) -> Self:
        raise TypeError("A scanner comes with its scan: see scan_instrument.")

    def choose_coils(self, separate: bool) -> None:
        scan = self._scan
        if len(scan.kspace) == 1:
            self._calibration = None if self.on_grid else joint.uniform(self.shape)
            self.notes = () if scan.maps is None else (_ONE_COIL,)
        elif separate:
            self.notes = (_AS_ASKED,)
        elif isinstance(found := self._calibrate(), str):
            self.notes = (found,)
        else:
            self._calibration, self.notes = found, found.notes
            self.footprint += 8 * found.kept * (found.sets * self.n + self.m)

    def _calibrate(self) -> Calibration | str:
        if self._scan.maps is None:
            return self._estimate()
        return joint.supplied(self._scan.maps, self._samples, self._centre())

    @property
    @abstractmethod
    def _encoding(self) -> Encoding: ...

    @abstractmethod
    def _centre(self) -> Centre | None:
        """Of the readings that are kept, if they hold enough of it."""

    @abstractmethod
    def _estimate(self) -> Calibration | str: ...

    @property
    def b(self) -> Floats:
        return self._samples.view(np.float32)

    def baseline(self) -> Floats:
        return np.sqrt(total_power(self.shape, map(self._encoding.gridded, self._samples)))

    def joint(self) -> Joint | None:
        return self._joint

    @cached_property
    def _joint(self) -> Joint | None:
        found = self._calibration
        return CoilSystem(self._encoding, self._samples, found) if found else None

    def coil_maps(self) -> Complexes | None:
        """Sets×coils×H×W, of the real coils. None if there is one coil, or they go one by one."""
        found, coils = self._calibration, len(self._scan.kspace)
        if found is None or coils == 1:
            return None
        maps = [found.coil_map(index) for index in range(found.sets * coils)]
        return np.reshape(maps, (found.sets, coils, *self.shape))

    def _coil_readouts(self) -> tuple[Readout, ...]:
        found, coils, cropped = self._calibration, len(self._scan.kspace), self._scan.cropped
        return coil_readouts(
            coils,
            lambda _, coil: cropped(self._encoding.gridded(self._samples[coil])),
            (lambda index: cropped(found.coil_map(index))) if found else None,
            found.sets if found else 0,
        )


class GridScanner(CoilScanner, KSpace):
    """The picture is complex, so k-space has no symmetry."""

    def __init__(self, basis: WaveletBasis, pattern: Pattern, scan: Scan, reference: bool) -> None:
        super().__init__(basis, pattern)
        self._scan, self._reference = scan, reference
        self._samples = self._points(scan.kspace)

    def on_pixels(self) -> Operator:
        return ComplexFourier(np.fft.ifftshift(self._mask))

    def readouts(self) -> tuple[Readout, ...]:
        return (*super().readouts(), *self._coil_readouts())

    def show_readings(self, b: Floats) -> Display:
        return self._show_coils(b)

    def fault(self, mask: MaskChoice | None) -> str:
        return "" if self._calibration else super().fault(mask)

    @property
    def needs_coils_together(self) -> bool:
        return self._calibration is not None and self._makes_ghosts()

    @cached_property
    def _encoding(self) -> Encoding:
        return Cartesian(np.fft.ifftshift(self._mask))

    def _points(self, kspace: Complexes) -> Complexes:
        (height, width), (rows, columns) = self.shape, np.nonzero(np.fft.ifftshift(self._mask))
        places = (rows + height // 2) % height * width + (columns + width // 2) % width
        # This phase moves the picture's centre from the corner, which spares the solver the shifts.
        turns = rows * (height // 2) / height + columns * (width // 2) / width
        phases = np.exp(-2j * np.pi * turns).astype(np.complex64)
        points = np.empty((len(kspace), self.m), np.complex64)
        for coil, row in zip(kspace, points, strict=True):
            check_interruption()
            np.multiply(coil.take(places), phases, out=row)
        return points

    def _centre(self) -> Centre | None:
        centre = Centre(central(self._scan.kspace), central(self._mask))
        return centre if centre.kernel else None

    def _estimate(self) -> Calibration | str:
        sampled, source = self._mask, "the centre of k-space"
        if self._reference and self._centre() is None:
            sampled, source = self._scan.sampled, _REFERENCE
        # Rounded up to a power of two, so that a similar mask finds the maps remembered.
        noise = outer_noise(self._samples, self._encoding.frequencies())
        most_noise = noise and 2.0 ** math.ceil(math.log2(noise))
        return _from_grid(self._scan, central(sampled).tobytes(), source, most_noise)


@lru_cache(maxsize=1)
def _from_grid(scan: Scan, sampled: bytes, source: str, most_noise: float) -> Calibration | str:
    """Remembered, since most changes to a mask leave its centre as it was."""
    values = central(scan.kspace)
    centre = Centre(values, np.frombuffer(sampled, bool).reshape(values.shape[1:]))
    return joint.estimated(centre, scan.shape, source, most_noise)


class TrajectoryScanner(CoilScanner):
    """Radial, spiral or any other. A spoke is one readout, so an interleaf is one too."""

    on_grid = False
    sampling = Sampling.OFF_GRID
    baseline_name = "Gridding"

    def __init__(self, basis: WaveletBasis, pattern: Pattern, scan: Scan) -> None:
        super().__init__(basis, pattern)
        assert scan.trajectory is not None
        self._scan, self._spokes = scan, part(pattern, "spokes", np.bool_, scan.sampled.shape[:1])
        self._kept = scan.sampled & self._spokes[:, None]
        self._trajectory = scan.trajectory[self._kept]
        self._samples = np.ascontiguousarray(scan.kspace[:, self._kept])
        self.m = len(self._trajectory)
        self.footprint = Nufft.footprint(self.m, self.shape)
        if (taken := int(scan.sampled.any(axis=1).sum())) > 1:
            self.tally = Tally("spokes", int(self._spokes.sum()), 1 / taken)

    def on_pixels(self) -> Operator:
        return CoilOperator(self._encoding, joint.uniform(self.shape).maps)

    def readouts(self) -> tuple[Readout, ...]:
        trajectory = Readout("Trajectory", lambda *_: self._show_trajectory())
        return (trajectory, *super().readouts(), *self._coil_readouts())

    def show_readings(self, b: Floats) -> Display:
        squares = np.full(self._kept.shape, np.nan, np.float32)
        squares[self._kept] = power(self._samples).sum(axis=0)
        drawing = np.full((_DRAWING, _DRAWING), np.nan, np.float32)
        for spoke, nearest, places in self._strokes(self._spokes):
            drawing[places] = squares[spoke, nearest]
        return show_power(drawing)

    @property
    def is_complete(self) -> bool:
        """Whether the spokes lie so close that their gridding can serve as a truth."""
        return self._encoding.coverage(self._encoding.reach) >= _COMPLETE

    @cached_property
    def _encoding(self) -> Nufft:
        report_progress("Preparing the trajectory")
        # A file's weights are for all of its spokes.
        density = self._scan.density if self._spokes.all() else None
        return Nufft(self._trajectory, self.shape, None if density is None else density[self._kept])

    def _centre(self) -> Centre | None:
        return gridded_centre(self._samples, self._trajectory, self.shape)

    def _estimate(self) -> Calibration | str:
        return joint.estimated(self._centre(), self.shape, "the gridded centre of k-space")

    def _show_trajectory(self) -> Display:
        drawing = np.full((_DRAWING, _DRAWING), np.nan, np.float32)
        for spokes, level in ((~self._spokes, 0.25), (self._spokes, 1.0)):
            for _, _, places in self._strokes(spokes):
                drawing[places] = level
        dropped = "" if self._spokes.all() else ", dim where it was dropped"
        return Display(drawing, 0, 1, f"the path through k-space{dropped}")

    def _strokes(self, spokes: Mask) -> Iterator[tuple[int, np.ndarray, tuple[np.ndarray, ...]]]:
        """For each spoke: the pixels of a drawing that it passes, and the sample nearest each."""
        assert self._scan.trajectory is not None
        for spoke in np.flatnonzero(spokes).tolist():
            check_interruption()
            taken = np.flatnonzero(self._scan.sampled[spoke])
            path = (self._scan.trajectory[spoke, taken] + 0.5) * (_DRAWING - 1)
            if not len(taken):
                continue
            # Samples are joined by a line, unless they are too far apart to be on one path.
            step = np.abs(np.diff(path, axis=0)).max(initial=0)
            points = int(step) + 1 if step < _DRAWING / 16 else 1
            along = np.arange((len(path) - 1) * points + 1) / points
            places = (np.interp(along, np.arange(len(path)), axis) for axis in path.T)
            pixels = tuple(each.round().clip(0, _DRAWING - 1).astype(np.intp) for each in places)
            yield spoke, taken[along.round().astype(np.intp)], pixels


def spread_spokes(trajectory: Floats, share: float) -> Mask:
    """Which spokes to keep so that about this share remain, as evenly spread in angle as may be."""
    points = trajectory[..., 1] + 1j * trajectory[..., 0]
    spokes = len(points)
    count = min(spokes, max(1, round(share * spokes)))
    far = points[:, np.abs(points).mean(axis=0).argmax()]
    # A spoke that crosses the centre covers the opposite direction too.
    crossing = np.median((points[:, 0] * points[:, -1].conj()).real / (np.abs(far) ** 2 + 1e-12))
    turn = np.pi if crossing < -0.25 else 2 * np.pi
    order = np.argsort((np.angle(far) - np.angle(far[0]) + 1e-4) % turn, kind="stable")
    kept = np.zeros(spokes, bool)
    kept[order[np.arange(count) * spokes // count]] = True
    return kept
