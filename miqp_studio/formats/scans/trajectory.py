"""A trajectory as people save it: how it lies against the samples, its units, and the size of the
picture that it makes."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from miqp_studio.formats.containers.stored import Stored
from miqp_studio.formats.refusals import UndecidedError, UnreadableError
from miqp_studio.formats.scans.draft import LEAST_SIDE, Draft, size_of
from miqp_studio.formats.scans.energy import energy_of, total_energy
from miqp_studio.sensing.nufft import gridded

Points = NDArray[np.float64]
"""(ky, kx) along the last axis, in any units."""

# How far past the edge of k-space rounding or gradient delays may take a trajectory.
_SLACK = 1.05
_UNITS = "cycles per pixel (±0.5), radians (±π) or grid units (± half the picture's size)"
# In cycles per pixel: the ring round DC in which the gaps between samples are measured.
_NEAR_DC = (0.06, 0.16)
_COARSE_SIDE = 64


@dataclass(frozen=True)
class Layout:
    """One way in which a trajectory fits an array of samples."""

    components: int | None
    """The trajectory's axis of 2 or 3; None if it is complex."""
    axes: tuple[int, ...]
    """For each of its other long axes, the samples' own."""


def layouts(trajectory: Stored, samples: Stored, coils: list[int]) -> Iterator[Layout]:
    """Those that the shapes allow, the most usual first."""
    shape, long = trajectory.shape, trajectory.long_axes
    if trajectory.dtype.kind not in "uifc" or not 0 < len(long) <= 6:
        return
    is_complex = trajectory.dtype.kind == "c"
    # BART keeps even its coordinates as complex numbers.
    ends = dict.fromkeys((long[-1], long[0], *long))
    short = [axis for axis in ends if shape[axis] in (2, 3) and (not is_complex or axis == 0)]
    free = [axis for axis in samples.long_axes if axis not in coils]
    for components in [*short, *([None] * is_complex)]:
        lengths = [shape[axis] for axis in long if axis != components]
        for axes in itertools.permutations(free[:8], len(lengths)) if lengths else ():
            if [samples.shape[axis] for axis in axes] == lengths:
                yield Layout(components, axes)


def coordinates(values: NDArray[Any], components: int | None) -> NDArray[np.float64]:
    """With its long axes only, and then 2 or 3 coordinates, the rows' before the columns'."""
    if components is None:
        return np.stack([values.imag.squeeze(), values.real.squeeze()], axis=-1).astype(float)
    return np.moveaxis(values.real, components, -1).squeeze().astype(float)


def in_the_plane(points: NDArray[np.float64]) -> Points:
    if not np.isfinite(points).all():
        raise UnreadableError("the trajectory holds NaN or infinite values")
    reaches = np.abs(points).reshape(-1, points.shape[-1]).max(axis=0)
    if not reaches.any():
        raise UnreadableError("the trajectory holds only zeros")
    if len(reaches) == 2:
        return points
    flat = 2 - int(reaches[::-1].argmin())
    if reaches[flat] > 1e-6 * reaches.max():
        raise UnreadableError(
            "the trajectory is 3-D, and only 2-D trajectories are supported. "
            "For a stack of stars or of spirals, transform it along the stack and give one slice"
        )
    return np.delete(points, flat, axis=-1)


def coherence(points: NDArray[np.float64], samples: NDArray[Any]) -> float:
    """How well the samples nearest to DC agree within each layer, and how strong they are.
    `samples` has the trajectory's axes last."""
    radii = np.linalg.norm(points, axis=-1).ravel()
    layers = samples.reshape(-1, radii.size)
    nearest = layers[:, radii <= np.quantile(radii, 0.01)]
    return float(energy_of(nearest.mean(axis=1)).mean() / (energy_of(layers).mean() or 1))


def leads_to_the_signal(points: NDArray[np.float64], samples: NDArray[Any]) -> bool:
    """Whether the samples near its centre are far stronger than those further out."""
    radii = np.linalg.norm(points, axis=-1).ravel()
    energy = total_energy(samples.reshape(-1, radii.size))
    inner, outer = (radii <= np.quantile(radii, 0.05)), (radii >= np.median(radii))
    return bool(energy[inner].mean() > 5 * energy[outer].mean())


def looks_like_one(points: NDArray[np.float64]) -> bool:
    """Whether it surrounds DC, and is not just the grid."""
    flat = points.reshape(-1, points.shape[-1])
    low, high = flat.min(axis=0), flat.max(axis=0)
    spans = np.count_nonzero(np.minimum(-low, high) > 0.02 * (high - low).max())
    radii = np.linalg.norm(flat, axis=1)
    is_spread = np.median(radii) > 0.05 * radii.max()
    places = math.prod(len(np.unique(each[:100_000].round(6))) for each in flat.T)
    return bool(spans >= 2 and is_spread and places > len(flat))


def as_readouts(points: Points) -> NDArray[np.intp]:
    """Spokes×samples, as positions in the flattened trajectory, whatever its axes."""
    order = np.arange(points[..., 0].size).reshape(points.shape[:-1])
    if order.ndim > 1:
        along = readout_axis(points)
        return np.moveaxis(order, along, -1).reshape(-1, order.shape[along])
    # One long list: each readout begins with a jump, or where the list turns back.
    steps = np.diff(points, axis=0)
    lengths = np.linalg.norm(steps, axis=1)
    jumps = np.flatnonzero(lengths > 8 * np.median(lengths)) + 1
    length = int(np.gcd.reduce([*jumps, len(points)]))
    return order.reshape(-1, length if length >= LEAST_SIDE else len(points))


def readout_axis(points: Points) -> int:
    """A readout runs towards DC or away from it, while its neighbours keep the same distance."""
    radii = np.linalg.norm(points, axis=-1)
    return int(np.argmax([radii.std(axis=axis).mean() for axis in range(radii.ndim)]))


def in_cycles_per_pixel(
    points: Points, kspace: NDArray[Any], given: tuple[int, int] | None, draft: Draft
) -> tuple[Points, tuple[int, int]]:
    """The spokes×samples×2 trajectory, and the picture's H and W, which may be `given`."""
    reach = float(np.abs(points).max())
    filling = points * (0.5 / reach)
    if reach > _SLACK * math.pi and (shape := _grid_of(points, filling, given)):
        draft.notes.append(
            f"The trajectory is in grid units, and the picture is {size_of(shape)} (width×height)."
        )
        return points / shape, shape
    if 0.1 < reach <= _SLACK / 2:
        cycles = points
        draft.notes.append("The trajectory is in cycles per pixel.")
    elif 0.7 * math.pi < reach <= _SLACK * math.pi:
        cycles = points / (2 * math.pi)
        draft.notes.append("The trajectory is in radians per pixel.")
    else:
        cycles = filling
        draft.warnings.append(
            f"The trajectory reaches {reach:.4g}, which does not fit {_UNITS}. It was scaled to "
            "reach the edge of k-space. If the picture is cut off or too small, convert it to one "
            "of those, or give another size (--size)."
        )
    return cycles, given or _size_that_fits(cycles, kspace, draft)


def _grid_of(
    points: Points, filling: Points, given: tuple[int, int] | None
) -> tuple[int, int] | None:
    """The picture for which these are grid units, if its samples are spaced as such."""
    reaches = np.abs(points).max(axis=(0, 1))
    if given:
        fits = (2 * reaches <= _SLACK * np.array(given)).all() and 8 * reaches.max() >= max(given)
        return given if fits else None
    # A few spokes reach further along one axis than the other by chance.
    if len(points) < 16 or reaches.min() > 0.9 * reaches.max():
        reaches[:] = reaches.max()
    height, width = (max(_even(2 * each), LEAST_SIDE) for each in reaches)
    if _is_straight(points):
        least, most, field = 0.6, 8.5, _field_along_readouts(filling)
    else:
        least, most, field = 0.1, 4.5, _field_between_samples(filling)
    return (height, width) if least < field / max(height, width) < most else None


def _size_that_fits(cycles: Points, kspace: NDArray[Any], draft: Draft) -> tuple[int, int]:
    along = max(_even(_field_along_readouts(cycles)), LEAST_SIDE)
    if _is_straight(cycles):
        side, basis = along, "the samples along a spoke"
    else:
        side = max(8 * round(_field_between_samples(cycles) / 8), LEAST_SIDE)
        basis = "the samples near DC"
        if not _has_dark_border(cycles, kspace, side):
            sides = sorted(
                {side, 2 * side, 3 * side, *([along] if side < along < 8 * side else [])}
            )
            raise UndecidedError(
                "the trajectory does not say how large the picture is, and the object does not "
                f"fit in the {side}×{side} that its spacing allows. Give the size in pixels, such "
                f"as {', '.join(map(str, sides))}",
                "The trajectory does not say how large the picture is. Which size?",
                "size",
                tuple((each, f"{each}×{each}") for each in sides),
            )
    draft.notes.append(
        f"The picture is {side}×{side}, from the spacing of {basis}. Another size can be given "
        "(--size)."
    )
    return side, side


def _is_straight(points: Points) -> bool:
    steps = np.diff(points, axis=1)
    travelled = np.linalg.norm(steps, axis=-1).sum(axis=1)
    ends = np.linalg.norm(steps.sum(axis=1), axis=-1)
    if len(points) == 1:  # Spokes may follow each other without a jump.
        bends = np.linalg.norm(np.diff(steps, axis=1), axis=-1)
        return bool(np.median(bends) < 1e-3 * travelled[0] / steps.shape[1])
    return bool(np.median(ends) >= 0.98 * np.median(travelled) > 0)


def _field_along_readouts(cycles: Points) -> float:
    """The field of view, in pixels, that the steps of a readout resolve."""
    return 1 / max(float(np.quantile(np.linalg.norm(np.diff(cycles, axis=1), axis=-1), 0.75)), 1e-9)


def _field_between_samples(cycles: Points) -> float:
    """The field of view, in pixels, that the widest gaps near DC resolve."""
    flat = cycles.reshape(-1, 2)
    inner, outer = (each * 2 * np.abs(flat).max() for each in _NEAR_DC)
    path = cycles[..., 1] + 1j * cycles[..., 0]
    outwards = np.diff(np.abs(path), axis=1)
    if abs(np.sign(outwards).mean()) > 0.8:
        # A spiral's turns can be counted, however far apart the samples along them are.
        within = (inner / 3 < np.abs(path[:, 1:])) & (np.abs(path[:, 1:]) < outer)
        turns = np.abs(np.angle(path[:, 1:] * path[:, :-1].conj()))[within].sum() / (2 * math.pi)
        if turns > len(path) / 10:
            return float(turns * len(path) / np.abs(outwards[within]).sum())
    # A sunflower's pattern, which lines up with no trajectory.
    probes = np.linspace(inner, outer, 2000) * np.exp(1j * math.pi * (3 - 5**0.5) * np.arange(2000))
    radii = np.linalg.norm(flat, axis=1)
    tree = scipy.spatial.KDTree(flat[radii <= max(2 * outer, radii.min())])
    gaps, _ = tree.query(np.stack([probes.imag, probes.real], axis=1))
    # Between turns that lie d apart, the gaps are spread evenly up to d/2.
    return 0.9 / (2 * max(float(np.quantile(gaps, 0.9)), 1e-9))


def _has_dark_border(cycles: Points, kspace: NDArray[Any], side: int) -> bool:
    coarse = min(side, _COARSE_SIDE)
    points = cycles * (side / coarse)
    near = np.abs(points).max(axis=-1) < 0.5
    picture = gridded(kspace[:, near], points[near].astype(np.float32), (coarse, coarse)) ** 2
    # Beyond the circle that fits in the picture, even a whole scan has aliases.
    down, across = np.indices(picture.shape) - coarse // 2
    radii, eighths = np.hypot(down, across), np.arctan2(down, across) // (np.pi / 4) % 8
    rim = (radii <= coarse / 2) & (radii > coarse / 2 - 1.5)
    brightest = max(picture[rim & (eighths == each)].mean() for each in range(8))
    return bool(brightest < 0.25 * picture[radii < coarse / 2].mean())


def _even(side: float) -> int:
    """Readouts that start at DC stop one step short of a round size."""
    even = 2 * math.ceil(side / 2 - 0.05)
    return even + 2 if even % 32 == 30 else even
