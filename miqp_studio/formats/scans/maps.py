"""The user's own coil maps, checked against the scan."""

import itertools
import math
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from miqp_studio.formats.containers.stored import ALL, Stored, listed
from miqp_studio.formats.refusals import UnreadableError
from miqp_studio.formats.scan import Scan
from miqp_studio.formats.scans.axes import BART_COILS
from miqp_studio.formats.scans.draft import LEAST_SIDE, Draft, check_count, size_of
from miqp_studio.formats.scans.energy import energy_of, finite, measured_centre, total_energy
from miqp_studio.formats.scans.given import given_arrays
from miqp_studio.sensing.nufft import Nufft

_NAMED = re.compile(r".*(map|sens|csm|coil|b1).*", re.IGNORECASE)
_MOST_SETS = 4
_FAINTEST = 1e-3
_EXPLAINED = 0.8
# In cells of the grid, and in pixels of the blurred pictures that the maps are checked against.
_NEAR_DC, _COARSE = 10, 32


def shape_of_maps(coils: int, draft: Draft) -> tuple[int, int] | None:
    """H and W of the maps that were given, which off the grid are the picture's."""
    if draft.wanted.maps is None:
        return None
    for stored in _candidates(draft):
        lengths = [stored.shape[axis] for axis in stored.long_axes]
        if coils in lengths:
            lengths.remove(coils)
        sides = [length for length in lengths if length >= LEAST_SIDE]
        if len(sides) == 2:
            return sides[0], sides[1]
    return None


def given_maps(
    scan: Scan, draft: Draft, mixing: NDArray[Any] | None = None
) -> NDArray[np.complex64]:
    """Sets×coils×H×W, of unit length at each pixel. `mixing` is what whitened the coils."""
    coils, candidates = len(scan.kspace), _candidates(draft)
    fitting = [(each, axes) for each in candidates if (axes := _axes(each, coils, scan.shape))]
    if len(fitting) > 1:
        raise UnreadableError(
            f"several arrays could be its coil maps: {listed([each for each, _ in fitting])}. "
            "Save the maps in a file of their own"
        )
    if not fitting:
        raise _mismatch(candidates, scan)
    maps = _read(*fitting[0], scan, draft)
    if mixing is not None:
        maps = np.einsum("ab,sbhw->sahw", mixing, maps)
    lengths = np.sqrt(energy_of(maps).sum(axis=1, keepdims=True))
    if not lengths.any():
        raise UnreadableError("the coil maps hold only zeros")
    maps = maps * ((lengths > _FAINTEST * lengths.max()) / lengths.clip(_FAINTEST * lengths.max()))
    sets = f", in {len(maps)} sets" * (len(maps) > 1)
    draft.notes.append(f"The coil maps are your own{sets}.")
    if (share := _share_explained(maps, scan)) < _EXPLAINED:
        draft.warnings.append(
            f"The coil maps explain only {share:.0%} of the signal at the centre of k-space. They "
            "may be another scan's, or be transposed, shifted, conjugated or in another order."
        )
    return np.asarray(maps, np.complex64)


def _candidates(draft: Draft) -> list[Stored]:
    arrays, _ = given_arrays("maps", draft)
    return [each for each in arrays if _NAMED.fullmatch(each.name) and each.is_plane] or arrays


def _axes(stored: Stored, coils: int, shape: tuple[int, int]) -> tuple[int, ...] | None:
    """The coils', if there are several, the rows' and the columns'. One more may be left."""
    long, lengths = stored.long_axes, (coils, *shape)[coils == 1 :]
    if not 0 <= len(long) - len(lengths) <= 1:
        return None
    found = [
        axes
        for axes in itertools.permutations(long, len(lengths))
        if axes[-2] < axes[-1] and tuple(stored.shape[axis] for axis in axes) == lengths
    ]
    if stored.convention == "bart":
        found.sort(key=lambda axes: axes[0] != BART_COILS)
    return found[0] if found else None


def _read(stored: Stored, axes: tuple[int, ...], scan: Scan, draft: Draft) -> NDArray[np.complex64]:
    extra = [axis for axis in stored.long_axes if axis not in axes]
    count = math.prod(stored.shape[axis] for axis in extra)
    are_sets = stored.convention == "bart" and extra == [BART_COILS + 1]
    if count == draft.frames and not are_sets:
        values = stored.frame(extra, draft.frame, axes)
    elif count <= _MOST_SETS:
        check_count(count * len(scan.kspace), scan.shape, "a set of maps")
        values = stored.frame([], 0, (*extra, *axes))
    else:
        raise _mismatch([stored], scan)
    # Maps that were made by division are NaN where there was no signal.
    return finite(values).reshape(-1, len(scan.kspace), *scan.shape)


def _mismatch(candidates: list[Stored], scan: Scan) -> UnreadableError:
    coils, shapes = len(scan.kspace), " or ".join(str(each.shape) for each in candidates[:3])
    is_turned = any(_axes(each, coils, scan.shape[::-1]) for each in candidates)
    advice = "Transpose them" if is_turned else f"Give maps of shape {(coils, *scan.shape)}"
    return UnreadableError(
        f"the coil maps have shape {shapes or '()'}, but the scan has {coils} "
        f"coil{'s' * (coils > 1)} and a picture of {size_of(scan.shape)} (width×height). {advice}"
    )


def _share_explained(maps: NDArray[Any], scan: Scan) -> float:
    """Of the coils' blurred pictures; 1 if too little of the centre was measured to tell."""
    if scan.trajectory is None:
        box = measured_centre(scan.sampled, 2 * _NEAR_DC)
        samples = scan.kspace[(ALL, *box)].reshape(len(scan.kspace), -1)
        cells = np.mgrid[box].reshape(2, -1).T - np.array(scan.shape) // 2
    else:
        samples = scan.kspace.reshape(len(scan.kspace), -1)
        cells = scan.trajectory.reshape(-1, 2) * scan.shape
    radii = np.linalg.norm(
        cells / np.minimum(np.abs(cells).max(axis=0, initial=1), _NEAR_DC), axis=1
    )
    near = radii < 1
    if near.sum() < 40:
        return 1.0
    coarse = Nufft((cells[near] / _COARSE).astype(np.float32), (_COARSE, _COARSE))
    taper = np.cos(np.pi / 2 * radii[near]).astype(np.float32) ** 2
    pictures = np.stack([coarse.gridded(coil[near] * taper) for coil in samples])
    rows, columns = (
        (side // 2 + (np.arange(_COARSE) - _COARSE // 2) * side // _COARSE).clip(0)
        for side in scan.shape
    )
    explained = energy_of((maps[:, :, rows][..., columns].conj() * pictures).sum(axis=1)).sum(
        axis=0
    )
    # The blur spreads the signal to where the maps may rightly be zero.
    energy = total_energy(pictures)
    bright = energy > 0.2 * energy.max()
    return float(np.minimum(explained, energy)[bright].sum() / energy[bright].sum())
