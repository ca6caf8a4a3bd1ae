"""Which points of the grid were measured, where the others are not plain zeros."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from miqp_studio.files import one_line
from miqp_studio.formats.containers.stored import Stored
from miqp_studio.formats.masks import NoMaskError, mask_of
from miqp_studio.formats.scans.axes import Axes
from miqp_studio.formats.scans.draft import Draft
from miqp_studio.formats.scans.energy import total_energy
from miqp_studio.sensing.calibration import central

Mask = NDArray[np.bool_]

# Of the peak's energy: rounding in float32 leaves less, and a scanner's noise is more.
_DUST = 1e-13
_FEWEST_HOLES = 0.08
_SMALLEST_PATCH = 200
_MOST_ARRAYS_TRIED = 64
_SAMPLING = re.compile(r"sampl?|pattern|omega|under|acq|k_?(space_?)?mask", re.IGNORECASE)
_STORE_THE_MASK = "Put zeros there, or store the mask in the same file"


def masks_beside(stored: Stored, axes: Axes, draft: Draft) -> Iterator[tuple[str, Mask]]:
    """The file's arrays of 0 and 1 that fit the slice, by name, each laid every way it fits."""
    plane = tuple(stored.shape[axis] for axis in axes.plane)
    for other in draft.beside[:_MOST_ARRAYS_TRIED]:
        lengths = tuple(other.shape[axis] for axis in other.long_axes)
        if other.dtype.kind not in "buif" or not lengths or not set(lengths) <= set(stored.shape):
            continue
        if len(lengths) > 1 and not axes.is_volume and _spreads_over(other, stored):
            part = _slice_of(other, stored, axes, draft.frame)
        elif lengths in (plane, plane[:1], plane[1:]):
            part = other
        else:
            continue
        with suppress(NoMaskError):
            mask = mask_of(part)
            for way in (mask, mask.T) if 1 in mask.shape else (mask,):
                if not way.all() and all(
                    a in (1, b) for a, b in zip(way.shape, plane, strict=True)
                ):
                    yield one_line(other.name), np.broadcast_to(way, plane)


def apply_mask(
    kspace: NDArray[Any], masks: list[tuple[str, Mask]], was_centred: bool, draft: Draft
) -> Mask | None:
    """Zeroes what the file's own mask leaves out. If there are true readings there, they stay,
    and the mask is returned."""
    energy = total_energy(kspace)
    sampled = energy > 0
    if not masks or any(np.array_equal(mask, sampled) for _, mask in masks):
        return None
    ways = [
        (name, way)
        for name, mask in masks
        for way in (mask, np.fft.fftshift(mask))[:: 1 if was_centred else -1]
    ]
    # A mask may take in the zeros that pad a scan, but not those between its readings.
    gaps, inside = np.zeros_like(sampled), _within_padding(sampled)
    gaps[inside] = ~sampled[inside]
    ways = [(name, way) for name, way in ways if gaps[way].mean() < 0.05 and sampled[way].any()]
    for name, mask in sorted(ways, key=lambda way: -energy[way[1]].sum()):
        if not (sampled & ~mask).any():
            return None
        if _falls_away_outside(energy, mask):
            kspace[:, ~mask] = 0
            draft.notes.append(f"What the file's mask ({name}) leaves out counts as not measured.")
            return None
    return _for_undersampling(masks, ways, draft)


def _for_undersampling(
    masks: list[tuple[str, Mask]], ways: list[tuple[str, Mask]], draft: Draft
) -> Mask | None:
    """Among `ways`, those of laying the masks that fit the readings, the likelier comes first."""
    patches = {name for name, mask in masks if _is_one_patch(mask) and not _SAMPLING.search(name)}
    usable = [(name, way) for name, way in ways if name not in patches]
    names = dict.fromkeys(name for name, _ in usable or ways or masks)
    if usable and len(names) == 1:
        name, mask = usable[0]
        for _, other in usable[1:]:
            if central(other, 12).mean() > 1.3 * central(mask, 12).mean() + 0.1:
                mask = other
        draft.notes.append(
            f"The file has a mask ({name}), and readings outside it too. "
            "The mask is used unless another is chosen."
        )
        return np.ascontiguousarray(mask)
    cause = (
        "there are several"
        if usable
        else "it may be the outline of the object"
        if ways
        else "it takes in points that hold no reading"
    )
    draft.notes.append(f"The file's mask ({', '.join(names)}) was not used, as {cause}.")
    return None


def clear_dust(kspace: NDArray[Any], draft: Draft) -> None:
    """Zeroes what rounding left where there had been zeros."""
    energy = total_energy(kspace.astype(np.complex128))
    levels = np.log10(energy[energy > 0] / energy.max())
    if np.mean(levels < np.log10(_DUST)) < _FEWEST_HOLES:
        return
    # Dust and readings make two heaps. The spectrum of a smooth object just fades into the dust.
    counts, edges = np.histogram(levels, np.arange(np.floor(levels.min()), 1.5))
    below, above = np.maximum.accumulate(counts), np.maximum.accumulate(counts[::-1])[::-1]
    depth = (counts + 1) / np.minimum(below, above).clip(1)
    depth[edges[:-1] > np.log10(_DUST) + 1] = 1
    dust = energy < energy.max() * 10.0 ** (edges[depth.argmin()] + 0.5)
    if depth.min() > 0.1:
        return
    within, without = _across_the_edge(energy, ~dust)
    if np.mean(without < 1e-4 * within) > 0.75 and within.max() > 1e5 * _DUST * energy.max():
        kspace[:, dust] = 0
        draft.notes.append(
            f"{dust.mean():.0%} of k-space holds only rounding error, and counts as not measured."
        )


def clear_noise(kspace: NDArray[Any], draft: Draft) -> None:
    """Finds noise that was added after masking, by the holes or the cliff that it leaves beside
    strong readings. It is zeroed if every reading stands clear of it, and otherwise reported."""
    energy, coils = total_energy(kspace).astype(np.float64), len(kspace)
    inside = _within_padding(energy > 0)
    if min(energy[inside].shape) < 16 or np.mean(energy[inside] > 0) < 0.98:
        return  # Its gaps are zeros.
    found = _silent_lines(energy[inside], coils)
    if found is None:
        level = energy[inside] / _noise_level(energy[inside], coils)
        found = _silent_points(level, coils) or _silent_rim(level, coils)
    if found is None:
        return
    silent, is_clear = found
    if is_clear:
        kspace[(slice(None), *inside)] *= ~silent
        draft.warnings.append(
            f"{silent.mean():.0%} of k-space holds only noise, as if noise was added after "
            f"masking, so it was taken as not measured. {_STORE_THE_MASK}, to be sure."
        )
    else:
        draft.warnings.append(
            "Some of k-space holds only noise, as if noise was added after masking, but it cannot "
            "be told from faint readings. So points that were not measured count as readings. "
            f"{_STORE_THE_MASK}."
        )


def _silent_lines(energy: NDArray[Any], coils: int) -> tuple[Mask, bool] | None:
    for axis in (0, 1):
        lines = np.moveaxis(energy, axis, 0)
        # The middle of a line has the most signal.
        quarter = lines.shape[1] // 4
        level = lines[:, quarter : -quarter or None].mean(axis=1)
        draws = coils * (lines.shape[1] - 2 * quarter)
        level /= _noise_level(level, draws)
        silent = level < _noise_reaches(draws, 1e-5)
        # The lines at a spectrum's own zeros have neighbours that are nearly as faint.
        strong = _between(level > 10, 0, reach=8)
        holes, faint = silent & strong, ~silent & strong & (level < 5)
        if holes.sum() >= max(3, 0.15 * strong.sum(), 4 * faint.sum()) and _is_even(lines[holes]):
            is_clear = level[~silent].min() > _noise_reaches(draws, 1e-12)
            return np.moveaxis(np.broadcast_to(silent[:, None], lines.shape), 0, axis), is_clear
    return None


def _silent_points(level: NDArray[Any], coils: int) -> tuple[Mask, bool] | None:
    """`level` is each point's energy over that of the noise."""
    low, top = _noise_reaches(coils, 0.1), _noise_reaches(coils, 1e-4)
    strong = _between(level > 3 * top, 0) | _between(level > 3 * top, 1)
    # A signal is seldom near zero, and no more often than it is a little above the noise.
    holes = np.count_nonzero(strong & (level < low))
    faint = np.count_nonzero(strong & (2 * low < level) & (level < 4 * low))
    if holes < max(30, 0.1 * strong.sum(), 6 * faint):
        return None
    silent = level < 1.5 * top
    return silent, bool(np.mean(level[~silent] < 4 * top) < 0.02)


def _silent_rim(level: NDArray[Any], coils: int) -> tuple[Mask, bool] | None:
    """Round one patch of readings, as a low-resolution or a partial scan leaves it."""
    top = _noise_reaches(coils, 1e-4)
    patches, _ = scipy.ndimage.label(level > top)
    patch = patches == patches.flat[level.argmax()]
    if np.count_nonzero(patches[~patch]) > 0.02 * np.count_nonzero(~patch):
        return None
    patch = scipy.ndimage.binary_fill_holes(patch)
    if not _SMALLEST_PATCH < patch.sum() < (1 - _FEWEST_HOLES) * patch.size:
        return None
    # A spectrum fades into its noise, so its last strong points have no silent neighbours.
    within, without = _across_the_edge(level, patch)
    beside = without[within > 8 * top]
    if len(beside) < max(30, 0.1 * len(within)):
        return None
    if np.mean(beside < _noise_reaches(coils, 0.3)) < 0.55:
        return None
    return ~patch, bool(np.mean(within < 4 * top) < 0.02)


def _between(points: Mask, axis: int, reach: int = 3) -> Mask:
    """Where one of them lies a few steps before, and another a few steps after."""
    before, after = (
        np.logical_or.reduce([np.roll(points, way * step, axis) for step in range(1, reach + 1)])
        for way in (1, -1)
    )
    return np.asarray(before & after)


def _noise_level(energies: NDArray[Any], draws: int) -> float:
    """The mean of the lowest heap, where each energy is a mean over `draws` complex values."""
    rising = np.sort(energies, axis=None)
    level = float(rising[len(rising) // 10]) / _noise_reaches(draws, 0.9)
    for _ in range(8):
        heap = np.searchsorted(rising, level * _noise_reaches(draws, 0.01), side="right")
        level = float(rising[heap // 2]) / _noise_reaches(draws, 0.505)
    return max(level, 1e-300)


def _noise_reaches(draws: int, chance: float) -> float:
    """The multiple of its mean that the energy of noise exceeds with this chance."""
    return float(scipy.special.gammainccinv(draws, chance)) / draws


def _is_even(lines: NDArray[Any]) -> bool:
    thirds = [part.mean() for part in np.array_split(lines, 3, axis=1)]
    return bool(max(thirds) < 2 * min(thirds))


def _across_the_edge(energy: NDArray[Any], mask: Mask) -> tuple[NDArray[Any], NDArray[Any]]:
    """For each two neighbours on either side of the mask's edge, the energy inside and outside."""
    inner, outer = [], []
    for axis, step in ((0, 1), (0, -1), (1, 1), (1, -1)):
        edge = mask & ~np.roll(mask, step, axis)
        inner.append(energy[edge])
        outer.append(np.roll(energy, step, axis)[edge])
    return np.concatenate(inner), np.concatenate(outer)


def _falls_away_outside(energy: NDArray[Any], mask: Mask) -> bool:
    """Whether the strong readings at the mask's edge have far weaker neighbours across it."""
    within, without = _across_the_edge(energy, mask)
    strong = within + without >= np.quantile(within + without, 0.9)
    return bool(np.mean(without[strong] < 0.2 * within[strong]) > 0.9)


def _within_padding(sampled: Mask) -> tuple[slice, slice]:
    """As far as the outermost rows and columns that hold a reading."""
    rows, columns = (np.flatnonzero(sampled.any(axis=axis)) for axis in (1, 0))
    return np.s_[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]


def _is_one_patch(mask: Mask) -> bool:
    def crossings(points: Mask) -> float:
        return max(np.diff(points, axis=axis).sum(axis=axis).mean() for axis in (0, 1))

    is_lines = (mask == mask[:1]).all() or (mask == mask[:, :1]).all()
    return not is_lines and crossings(mask) < 4


def _spreads_over(mask: Stored, stored: Stored) -> bool:
    return len(mask.shape) == len(stored.shape) and all(
        own in (1, length) for own, length in zip(mask.shape, stored.shape, strict=True)
    )


def _slice_of(mask: Stored, stored: Stored, axes: Axes, frame: int) -> Stored:
    """The plane, for the first coil, of a mask that has all the axes of the scan."""

    def read(index: tuple[int | slice, ...]) -> NDArray[Any]:
        pairs = zip(index, mask.shape, strict=True)
        return mask.read(tuple(0 if n == 1 and isinstance(at, int) else at for at, n in pairs))

    plane = replace(mask, shape=stored.shape, read=read).frame(axes.slices, frame, axes.plane)
    return Stored.of(np.broadcast_to(plane, [stored.shape[a] for a in axes.plane]), mask.name)
