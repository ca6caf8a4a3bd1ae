"""A user's own k-space, as it was measured or undersampled further."""

import math
from functools import lru_cache
from itertools import starmap
from pathlib import Path

import numpy as np

from miqp_studio.errors import InputError
from miqp_studio.formats import Scan
from miqp_studio.instruments.base import Pattern, Scanner
from miqp_studio.instruments.masks import (
    SPOKES,
    USUAL_MASK,
    OwnMask,
    draw_mask,
    mask_label,
)
from miqp_studio.instruments.scanners import scan_instrument, spread_spokes
from miqp_studio.problems.base import Description
from miqp_studio.problems.imaging import ImagingProblem, amount_fact
from miqp_studio.problems.memory import check_memory
from miqp_studio.problems.settings import ScanSettings
from miqp_studio.problems.truth import ImageTruth, check_transformable, dimensions
from miqp_studio.sensing.arrays import Mask
from miqp_studio.sensing.wavelets import WaveletBasis

_STRAY_ZEROS = 0.02


def scan_problem(scan: Scan, settings: ScanSettings) -> ImagingProblem:
    if scan.trajectory is None:
        pattern, notes = _chosen_points(scan, settings)
        undersampled = settings.mask is not None or scan.mask is not None
        scored = undersampled and scan.is_full
        if scored and (empty := 1 - scan.sampled.mean()) > _STRAY_ZEROS:
            notes += (
                f"The outer {empty:.0%} of k-space is empty, and was taken for padding. "
                "Scores are against the picture that the rest gives.",
            )
    else:
        pattern, notes = _chosen_spokes(scan, settings)
        scored = settings.mask is not None and _is_complete(scan, _basis(scan, settings))
        notes += ("Scores are against the gridding of all the spokes.",) * scored
    return sampled_by(pattern, notes, scan, settings, scored)


def sampled_by(
    pattern: Pattern, notes: tuple[str, ...], scan: Scan, settings: ScanSettings, scored: bool
) -> ImagingProblem:
    """`notes` say how the pattern was chosen. The truth is the picture that all the scan gives."""
    basis = _basis(scan, settings)
    # That mask has no centre, so the maps come from a reference scan, as they do in a clinic.
    reference = settings.mask == "every-nth"
    scanner = scan_instrument(scan, basis, pattern, settings.coils, reference)
    check_memory(_unknowns(scan), runs=1, shared=scanner.footprint)
    truth = _full_truth(scan, basis) if scored else None
    description = Description(
        key=(scan.digest, scan.was_centred, settings),
        facts=_facts(scan, settings, scanner),
        warnings=(*scan.warnings, *_warnings(scan, settings)),
        notes=tuple(dict.fromkeys((*scan.notes, *notes, *scanner.notes))),
        caption=_caption(scan),
    )
    return ImagingProblem(scan, settings, scanner, truth, description)


def _unknowns(scan: Scan) -> int:
    return 2 * len(scan.kspace) * math.prod(scan.shape)


def _basis(scan: Scan, settings: ScanSettings) -> WaveletBasis:
    check_transformable(scan.name, scan.shape, settings.levels, reduced=False)
    check_memory(_unknowns(scan), runs=1)
    return WaveletBasis(scan.shape, settings.wavelet, settings.levels, for_dct=False)


def _chosen_points(scan: Scan, settings: ScanSettings) -> tuple[Pattern, tuple[str, ...]]:
    mask = settings.mask
    notes: tuple[str, ...] = ()
    if mask == SPOKES.name:
        raise InputError(f"{scan.name} is on the grid, so it has no spokes to drop. Try radial.")
    if isinstance(mask, OwnMask):
        points, layout = mask.in_k_space(scan.shape, scan.was_centred)
        points, notes = points & scan.sampled, (*mask.notes_on(scan.shape), layout)
    elif mask is not None:
        points = draw_mask(mask, scan.shape, settings.ratio, settings.seed, within=scan.sampled)
    else:
        points = scan.sampled if scan.mask is None else scan.sampled & scan.mask
    if not points.any():
        raise InputError(f"The mask keeps none of the points that {scan.name} has.")
    return {"mask": points}, tuple(filter(None, notes))


def _spokes_taken(scan: Scan) -> Mask:
    return np.asarray(scan.sampled.any(axis=1))


def _chosen_spokes(scan: Scan, settings: ScanSettings) -> tuple[Pattern, tuple[str, ...]]:
    assert scan.trajectory is not None
    kept = _spokes_taken(scan)
    if settings.mask is None:
        return {"spokes": kept}, ()
    if settings.mask not in (SPOKES.name, USUAL_MASK):
        raise InputError(
            f"{scan.name} is off the grid, so the mask '{mask_label(settings.mask)}' does not "
            "apply. Give a ratio alone, to keep that share of its spokes."
        )
    if (taken := np.count_nonzero(kept)) == 1 and settings.ratio < 1:
        raise InputError(f"{scan.name} is one list of samples, so it has no spokes to drop.")
    kept[kept.copy()] = spread_spokes(scan.trajectory[kept], settings.ratio)
    note = f"Of the {taken:,} spokes, {np.count_nonzero(kept):,} are kept, spread evenly in angle."
    return {"spokes": kept}, (note,)


def _facts(scan: Scan, settings: ScanSettings, scanner: Scanner) -> dict[str, str]:
    unmasked = "as scanned" if scan.mask is None else "the file's mask"
    mask = unmasked if settings.mask is None else mask_label(settings.mask)
    # Some methods take them one by one in any case, and so does a scan with no centre.
    coils = "coils one by one" if settings.coils == "separate" else "coils together if possible"
    return {
        "picture": ", ".join((scan.name, *starmap(_choice, scan.choices.items()))),
        **({"mask": mask} if scanner.on_grid else {}),
        "m": amount_fact(scanner, settings.ratio if settings.uses_ratio else None),
        **({"coils": coils} if len(scan.kspace) > 1 else {}),
        "wavelet": settings.wavelet,
        "levels": f"{settings.levels} levels",
        "seed": f"seed {settings.seed}",
    }


def _choice(key: str, value: str | int) -> str:
    if key == "variable":
        return str(value)
    words = key.replace("_", " ")
    return words if value is True else f"{words} {Path(str(value)).name}"


def _caption(scan: Scan) -> str:
    coils, lines, samples = scan.kspace.shape
    if scan.trajectory is not None:
        extent = f"{lines:,} spoke{'s' * (lines > 1)} of {samples:,} samples"
    else:
        extent = "fully sampled" if scan.is_full else f"{scan.sampled.mean():.1%} sampled"
    cropped = (f"cropped to {dimensions(scan.crop)}",) if scan.crop else ()
    return ", ".join((dimensions(scan.shape), *cropped, f"{coils} coil{'s' * (coils > 1)}", extent))


def _warnings(scan: Scan, settings: ScanSettings) -> tuple[str, ...]:
    taken, n = int(np.count_nonzero(scan.sampled)), scan.sampled.size
    if scan.trajectory is None and settings.uses_ratio and settings.ratio * n >= taken + 1:
        return (f"The scan has only {taken / n:.1%} of k-space, so m/n cannot be more.",)
    return ()


def _whole(scan: Scan, basis: WaveletBasis) -> Scanner:
    pattern = {"mask": scan.sampled, "spokes": _spokes_taken(scan)}
    whole = scan_instrument(scan, basis, pattern, "separate")
    check_memory(_unknowns(scan), runs=1, shared=whole.footprint)
    return whole


@lru_cache(maxsize=1)
def _is_complete(scan: Scan, basis: WaveletBasis) -> bool:
    return bool(_whole(scan, basis).is_complete)


@lru_cache(maxsize=1)
def _full_truth(scan: Scan, basis: WaveletBasis) -> ImageTruth:
    return ImageTruth(np.ascontiguousarray(scan.cropped(_whole(scan, basis).baseline())))
