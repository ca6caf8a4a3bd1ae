"""A user's own k-space, as it was measured or undersampled further."""

from collections.abc import Callable, Hashable
from functools import cached_property, lru_cache, partial

import numpy as np
import scipy

from miqp_studio.errors import InputError
from miqp_studio.formats import Scan
from miqp_studio.instruments.coil import Coil
from miqp_studio.instruments.masks import OwnMask, draw_mask, mask_label
from miqp_studio.problems.base import NOISE_FREE_TAU, with_settings
from miqp_studio.problems.imaging import ImagingProblem
from miqp_studio.problems.measurements import Measurements
from miqp_studio.problems.memory import check_memory
from miqp_studio.problems.settings import ScanSettings, SolverSettings
from miqp_studio.problems.tail import tail_deviation, tail_tau
from miqp_studio.problems.truth import ImageTruth, check_transformable
from miqp_studio.sensing.arrays import Floats, Mask, peak
from miqp_studio.sensing.kinds import Domain
from miqp_studio.sensing.planes import PlaneTransform
from miqp_studio.sensing.wavelets import WaveletBasis
from miqp_studio.solvers.base import Solver
from miqp_studio.solvers.coils import EachCoil
from miqp_studio.solvers.input import SolverInput, never
from miqp_studio.solvers.registry import solver_class

# Too large an M only costs iterations; too small a one ruins the answer.
_BOUND_MARGIN = 1.2
# A full scan may have a few readings that round to zero, and a border that was never to be taken.
_FULL_INSIDE = 0.98
_FULL_EXTENT = 0.85


class ScanProblem(ImagingProblem):
    """Pictures are in grey levels, 255 being the peak of the scan as it came.

    It has a truth only if a full scan is undersampled: the magnitude that the full scan gives.
    """

    settings: ScanSettings
    source: Scan
    instrument: Coil

    def __init__(self, scan: Scan, settings: ScanSettings, instrument: Coil) -> None:
        super().__init__(instrument, None)
        self.source, self.settings = scan, settings
        # Hashing a large scan here keeps it off the GUI thread.
        self._key = scan.digest, settings
        scored = settings.mask is not None and is_fully_sampled(scan.sampled)
        self.truth = _full_truth(scan) if scored else None
        self.curves = ("residual", "change", "mse") if scored else ("residual", "change")

    @property
    def key(self) -> Hashable:
        return self._key

    @property
    def unknowns(self) -> int:
        return 2 * self.source.kspace.size

    def facts(self) -> dict[str, str]:
        settings = self.settings
        return {
            "picture": ", ".join((self.source.name, *map(str, self.source.choices.values()))),
            "mask": "as scanned" if settings.mask is None else mask_label(settings.mask),
            "m": f"m/n {self.m / self.n:.3g}",
            "wavelet": settings.wavelet,
            "levels": f"{settings.levels} levels",
            "seed": f"seed {settings.seed}",
        }

    def warnings(self) -> list[str]:
        taken = int(np.count_nonzero(self.source.sampled))
        if isinstance(self.settings.mask, str) and self.settings.ratio * self.n >= taken + 1:
            return [f"The scan has only {taken / self.n:.1%} of k-space, so m/n cannot be more."]
        return []

    def objection(self, method: str) -> str:
        solver = solver_class(method)
        if solver.needs_support:
            return f"{solver.label} must be told the true support, and a scan has none."
        return super().objection(method)

    def answer_domain(self, method: str) -> Domain:
        return Domain.PIXELS

    def answer_lengths(self) -> dict[Domain, int]:
        return {Domain.PIXELS: self.n}

    def target(self, domain: Domain = Domain.PIXELS) -> Floats:
        assert self.truth is not None
        return self.truth.original.reshape(-1)

    def zero_filled(self) -> Floats:
        return _magnitude(self.source.kspace, self.instrument.pattern["mask"])

    def in_own_units(self, picture: Floats) -> Floats:
        return picture * np.float64(self.source.scale)

    def default_input(self, method: str) -> SolverInput:
        """The strongest coil's."""
        return self._coil_input(method, self._coils[0])

    def starter(
        self, settings: SolverSettings, interrupted: Callable[[], bool] = never
    ) -> Callable[[], Solver]:
        def coil_input(coil: int) -> SolverInput:
            return with_settings(self._coil_input(settings.method, coil), settings, interrupted)

        inputs = [partial(coil_input, coil) for coil in self._coils]
        on_pixels = self.working_domain(settings.method) is Domain.PIXELS
        to_pixels = np.asarray if on_pixels else PlaneTransform(self.basis, 2).synthesise
        method = solver_class(settings.method)
        return partial(EachCoil, method, inputs, self.operator(Domain.PIXELS), to_pixels)

    @cached_property
    def _coils(self) -> list[int]:
        """From the strongest to the weakest."""
        b = self.measurements.b
        return np.argsort(-np.einsum("ci,ci->c", b, b), kind="stable").tolist()

    def _coil_input(self, method: str, coil: int) -> SolverInput:
        """τ and M come from the coefficients of the coil's zero-filled picture."""
        b = self.measurements.b[coil]
        if self.working_domain(method) is Domain.PIXELS and not solver_class(method).uses_tau:
            return self._input(method, b, NOISE_FREE_TAU, 255.0)
        operator = self.operator(Domain.COEFFICIENTS)
        x = operator.rmatvec(b)
        tau = tail_tau(tail_deviation(x, len(b)), method)
        bound = _BOUND_MARGIN * peak(x) / self._share_of_centre()
        return self._input(method, b, max(tau, NOISE_FREE_TAU), bound or 1.0)

    def _share_of_centre(self) -> float:
        """The largest coefficients are coarse, and Aᵀb keeps about this much of them."""
        height, width = self.shape
        shape = (max(2, height // 16), max(2, width // 16))
        centre = Coil.reduced_mask(self.instrument.pattern["mask"], shape)
        return max(float(centre.mean()), self.m / self.n)

    def _measure(self) -> Measurements:
        return Measurements(self.instrument.readings(self.source.kspace))

    def _source_notes(self) -> tuple[str, ...]:
        sampled = self.source.sampled
        extent = "fully sampled" if is_fully_sampled(sampled) else f"{sampled.mean():.1%} sampled"
        return (*self.source.notes, extent)


def scan_problem(scan: Scan, settings: ScanSettings) -> ScanProblem:
    basis = scan_basis(scan, settings)
    check_memory(2 * scan.kspace.size, runs=1)
    mask, note = _chosen_points(scan, settings)
    if not mask.any():
        raise InputError(f"The mask keeps none of the points that {scan.name} has.")
    return ScanProblem(scan, settings, Coil(basis, {"mask": mask}, (note,) if note else ()))


def scan_basis(scan: Scan, settings: ScanSettings) -> WaveletBasis:
    height, width = scan.sampled.shape
    check_transformable(scan.name, (height, width), settings.levels, reduced=False)
    return WaveletBasis((height, width), settings.wavelet, settings.levels, for_dct=False)


def is_fully_sampled(sampled: Mask) -> bool:
    rows, columns = (np.flatnonzero(sampled.any(axis=axis)) for axis in (1, 0))
    inside = sampled[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    return bool(inside.mean() >= _FULL_INSIDE and inside.size >= _FULL_EXTENT * sampled.size)


def _chosen_points(scan: Scan, settings: ScanSettings) -> tuple[Mask, str]:
    mask, (height, width) = settings.mask, scan.sampled.shape
    if mask is None:
        return scan.sampled, ""
    if isinstance(mask, OwnMask):
        points, note = mask.in_k_space((height, width), scan.was_centred)
        return points & scan.sampled, note
    return draw_mask(mask, (height, width), settings.ratio, settings.seed, within=scan.sampled), ""


@lru_cache(maxsize=1)
def _full_truth(scan: Scan) -> ImageTruth:
    return ImageTruth(_magnitude(scan.kspace, scan.sampled))


def _magnitude(kspace: np.ndarray, mask: Mask) -> Floats:
    """The root sum of squares of the coils' zero-filled pictures, centred."""
    power = np.zeros(mask.shape, np.float32)
    for coil in kspace:
        # Where DC lies changes only the picture's phase.
        picture = scipy.fft.ifft2(coil * mask, norm="ortho", overwrite_x=True)
        power += picture.real**2 + picture.imag**2
    return np.fft.fftshift(np.sqrt(power))
