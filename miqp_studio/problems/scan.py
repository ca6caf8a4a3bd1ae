"""A user's own k-space, as it was measured or undersampled further."""

from functools import lru_cache

import numpy as np
import scipy

from miqp_studio.errors import InputError
from miqp_studio.formats import Scan
from miqp_studio.instruments.base import Pattern, Scanner
from miqp_studio.instruments.coil import Coil
from miqp_studio.instruments.masks import OwnMask, draw_mask, mask_label
from miqp_studio.problems.base import Description
from miqp_studio.problems.imaging import ImagingProblem
from miqp_studio.problems.memory import check_memory
from miqp_studio.problems.settings import ScanSettings
from miqp_studio.problems.truth import ImageTruth, check_transformable, dimensions
from miqp_studio.sensing.arrays import Floats, Mask
from miqp_studio.sensing.wavelets import WaveletBasis


def scan_problem(scan: Scan, settings: ScanSettings) -> ImagingProblem:
    mask, note = _chosen_points(scan, settings)
    if not mask.any():
        raise InputError(f"The mask keeps none of the points that {scan.name} has.")
    return sampled_by({"mask": mask}, (note,) if note else (), scan, settings)


def sampled_by(
    pattern: Pattern, notes: tuple[str, ...], scan: Scan, settings: ScanSettings
) -> ImagingProblem:
    """It has a truth only if a full scan is undersampled: the picture that the full scan gives."""
    check_transformable(scan.name, scan.shape, settings.levels, reduced=False)
    check_memory(2 * scan.kspace.size, runs=1)
    basis = WaveletBasis(scan.shape, settings.wavelet, settings.levels, for_dct=False)
    scanner = _OnGrid(basis, pattern, notes)
    scanner.scan = scan
    truth = _full_truth(scan) if settings.mask is not None and scan.is_full else None
    extent = "fully sampled" if scan.is_full else f"{scan.sampled.mean():.1%} sampled"
    padding = () if basis.shape == scan.shape else (f"padded to {dimensions(basis.shape)}",)
    description = Description(
        key=(scan.digest, settings),
        facts=_facts(scan, settings, scanner),
        warnings=_warnings(scan, settings),
        notes=(*scan.notes, *scanner.notes),
        caption=", ".join((dimensions(scan.shape), *scan.notes, extent, *padding, *notes)),
    )
    return ImagingProblem(scan, settings, scanner, truth, description)


def _facts(scan: Scan, settings: ScanSettings, scanner: Scanner) -> dict[str, str]:
    return {
        "picture": ", ".join((scan.name, *map(str, scan.choices.values()))),
        "mask": "as scanned" if settings.mask is None else mask_label(settings.mask),
        "m": f"m/n {scanner.m / scanner.n:.3g}",
        "wavelet": settings.wavelet,
        "levels": f"{settings.levels} levels",
        "seed": f"seed {settings.seed}",
    }


def _warnings(scan: Scan, settings: ScanSettings) -> tuple[str, ...]:
    taken, n = int(np.count_nonzero(scan.sampled)), scan.sampled.size
    if isinstance(settings.mask, str) and settings.ratio * n >= taken + 1:
        return (f"The scan has only {taken / n:.1%} of k-space, so m/n cannot be more.",)
    return ()


def _chosen_points(scan: Scan, settings: ScanSettings) -> tuple[Mask, str]:
    mask = settings.mask
    if mask is None:
        return scan.sampled, ""
    if isinstance(mask, OwnMask):
        points, note = mask.in_k_space(scan.shape, scan.was_centred)
        return points & scan.sampled, note
    return draw_mask(mask, scan.shape, settings.ratio, settings.seed, within=scan.sampled), ""


def is_fully_sampled(sampled: Mask) -> bool:
    return Scan(sampled[None]).is_full


class _OnGrid(Coil, Scanner):
    scan: Scan
    planes = 2

    @property
    def b(self) -> Floats:
        return self.readings(self.scan.kspace)

    def baseline(self) -> Floats:
        return _magnitude(self.scan.kspace, self.pattern["mask"])

    def joint(self) -> None:
        return None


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
