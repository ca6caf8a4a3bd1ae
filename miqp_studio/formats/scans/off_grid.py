"""From samples and their trajectory to a scan."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from miqp_studio.files import one_line
from miqp_studio.formats.containers.stored import Stored, listed
from miqp_studio.formats.refusals import UndecidedError, UnreadableError
from miqp_studio.formats.scan import Scan
from miqp_studio.formats.scans.axes import BART_COILS, given_coil_axis, which_axis
from miqp_studio.formats.scans.draft import MOST_COILS, SCAN_LIMIT, Draft, check_count
from miqp_studio.formats.scans.energy import LOOKED_AT, finite
from miqp_studio.formats.scans.given import given_arrays
from miqp_studio.formats.scans.maps import shape_of_maps
from miqp_studio.formats.scans.parts import pairs_of_coordinates
from miqp_studio.formats.scans.trajectory import (
    Layout,
    Points,
    as_readouts,
    coherence,
    coordinates,
    in_cycles_per_pixel,
    in_the_plane,
    layouts,
    leads_to_the_signal,
    looks_like_one,
    readout_axis,
)
from miqp_studio.sensing.nufft import gridded

_MOST_ARRAYS_TRIED = 64
# Only a name tells weights from the times of the samples, which also grow along a spiral.
_WEIGHTS = re.compile(
    r"(.*[./_])?(w|wi|wt|ws|wgts?|dcomp|dcw|.*(dcf|dens|weight).*)", re.IGNORECASE
)
_TRAJECTORY = re.compile(r".*(traj|coord|kloc|k_?space_?loc).*", re.IGNORECASE)


@dataclass(frozen=True)
class Trajectory:
    """One that is still as it was saved."""

    stored: Stored
    beside: Sequence[Stored]
    """The arrays of its file, among which its density weights may be."""


def trajectories_of(samples: Stored, arrays: Sequence[Stored]) -> list[Stored]:
    """The other arrays of a file that say where these samples lie, judged by their values."""
    if len(arrays) > _MOST_ARRAYS_TRIED:
        return []
    others = [
        each for each in (*arrays, *pairs_of_coordinates(arrays)) if each.name != samples.name
    ]
    return [each for each in others if _describes(each, samples)]


def find_trajectory(samples: Stored, draft: Draft) -> Trajectory | None:
    """The one that the user gave, or else the one in the same file."""
    if draft.wanted.trajectory is None:
        arrays, found = draft.beside, trajectories_of(samples, draft.beside)
        if len(found) > 1:
            raise UndecidedError(
                f"several of its arrays could be the trajectory: {listed(found)}. Choose one",
                "Which array is the trajectory?",
                "trajectory",
                tuple((each.name, each.label) for each in found),
            )
    else:
        found, arrays = given_arrays("trajectory", draft, pairs_of_coordinates)
        if len(found) > 1:
            fitting = [each for each in found if any(layouts(each, samples, []))]
            likely = [each for each in fitting if _describes(each, samples)] or fitting
            found = named_as_trajectories(likely or found) or likely or found
        if len(found) != 1:
            raise UnreadableError(
                f"its samples have shape {samples.shape}, and it is not clear which array is "
                f"their trajectory: {listed(found) or 'there is none'}. Save it by itself"
            )
    if found and found[0].name:
        draft.notes.append(f"The trajectory is the variable {one_line(found[0].name)}.")
    return Trajectory(found[0], arrays) if found else None


def named_as_trajectories(arrays: Sequence[Stored]) -> list[Stored]:
    return [each for each in arrays if _TRAJECTORY.fullmatch(each.name) and each.size > 8]


def check_matches(trajectory: Stored, samples: Stored) -> None:
    if not any(layouts(trajectory, samples, [])):
        _refuse_mismatch(trajectory, samples)


def off_grid_scan(samples: Stored, trajectory: Trajectory, draft: Draft) -> Scan:
    stored, coils = trajectory.stored, given_coil_axis(samples, draft)
    if stored.size > SCAN_LIMIT:
        raise UnreadableError(
            f"the trajectory, of shape {stored.shape}, is over the limit of "
            f"{SCAN_LIMIT // 10**6} million values. Keep only the part that you need"
        )
    layout, points = _best_layout(stored, samples, coils) or _refuse_mismatch(stored, samples)
    points = in_the_plane(points)
    own = _one_frames_axes(points, stored)
    kept = [layout.axes[at] for at in own]
    others = [axis for axis in samples.long_axes if axis not in layout.axes]
    coils = coils or _coil_axis(samples, others, len(own) < len(layout.axes), draft)
    slices = [axis for axis in samples.long_axes if axis not in (*kept, *coils)]
    lengths = [samples.shape[axis] for axis in kept]
    check_count(
        math.prod(samples.shape[axis] for axis in coils), (math.prod(lengths[:-1]), lengths[-1])
    )
    counts = [samples.shape[axis] for axis in slices]
    frame = draft.choose_frame(math.prod(counts))
    places = dict(zip(slices, np.unravel_index(frame, counts), strict=True))
    part = tuple(places.get(axis, slice(None)) for axis in layout.axes)
    order = as_readouts(points[part])
    values = samples.frame(slices, frame, (*coils, *kept)).reshape(-1, order.size)
    density = _density(trajectory, points.shape[:-1], draft)
    draft.notes.append(
        "The trajectory's real part runs across the picture, and its imaginary part down."
        if layout.components is None
        else "The trajectory's first coordinate runs down the picture, and its second across."
    )
    return readouts_scan(
        values[:, order],
        points[part].reshape(-1, 2)[order],
        None if density is None else density[part].ravel()[order],
        draft,
    )


def readouts_scan(
    values: NDArray[Any],
    points: Points,
    density: NDArray[Any] | None,
    draft: Draft,
    usual: tuple[int, int] | None = None,
) -> Scan:
    """From coils×spokes×samples. `usual` is the picture's shape, if the file gives one."""
    kspace, exponent = draft.readings(values)
    size = draft.wanted.size
    given = (size, size) if size else shape_of_maps(len(kspace), draft) or usual
    count, length = points.shape[:2]
    draft.notes.append(
        f"It is off the grid, with {count} readout{'s' * (count > 1)} of {length} samples."
    )
    if not leads_to_the_signal(points, kspace):
        draft.warnings.append(
            "The strongest samples do not lie at the centre of the trajectory. It may not be "
            "theirs, or be in another order, or not be centred on zero."
        )
    cycles, shape = in_cycles_per_pixel(points, kspace, given, draft)
    check_count(len(kspace), shape, "a picture")
    if draft.wanted.origin == "corner":
        kspace *= np.exp(2j * np.pi * cycles @ [side // 2 for side in shape]).astype(np.complex64)
    trajectory = cycles.astype(np.float32)
    density = None if density is None else (density / density.max()).astype(np.float32)
    peak = float(gridded(kspace, trajectory, shape, density).max())
    return draft.scan(
        kspace, exponent, peak or 1, trajectory=trajectory, density=density, shape=shape
    )


def _describes(trajectory: Stored, samples: Stored) -> bool:
    found = _best_layout(trajectory, samples, []) if trajectory.size <= LOOKED_AT else None
    if found is None or not np.isfinite(found[1]).all():
        return False
    layout, points = found
    return looks_like_one(points) and leads_to_the_signal(points, _layers(samples, layout))


def _best_layout(
    trajectory: Stored, samples: Stored, coils: list[int]
) -> tuple[Layout, NDArray[np.float64]] | None:
    """Where axes are equally long, the values tell them apart."""
    possible = list(layouts(trajectory, samples, coils))
    if not possible:
        return None
    values = trajectory.whole()
    if values.dtype.kind == "c":
        is_real = not values.imag.any()
        possible = [each for each in possible if (each.components is not None) == is_real]
    found = [(each, coordinates(values, each.components)) for each in possible[:12]]
    if len(found) < 2 or not np.isfinite(values).all():
        return found[0] if found else None
    return max(found, key=lambda each: coherence(each[1], _layers(samples, each[0])))


def _layers(samples: Stored, layout: Layout) -> NDArray[np.complex64]:
    """Some of the samples, with the trajectory's axes last."""
    others = [axis for axis in samples.long_axes if axis not in layout.axes]
    while others and math.prod(samples.shape[axis] for axis in (*others, *layout.axes)) > LOOKED_AT:
        others.remove(max(others, key=samples.shape.__getitem__))
    return finite(samples.frame([], 0, (*others, *layout.axes)))


def _refuse_mismatch(trajectory: Stored, samples: Stored) -> NoReturn:
    raise UnreadableError(
        f"the trajectory has shape {trajectory.shape}, which does not match the samples, of shape "
        f"{samples.shape}. It must have the shape of one coil's samples if it is complex, or one "
        "more axis of 2 or 3"
    )


def _one_frames_axes(points: Points, stored: Stored) -> list[int]:
    """Of a trajectory's axes, the readouts' and their neighbour. Any others count frames."""
    count = points.ndim - 1
    if count <= 2 or stored.convention == "bart":
        return list(range(min(count, 2)))
    readout = readout_axis(points)
    radii = np.linalg.norm(points, axis=-1)
    if np.median(radii.min(axis=readout)) > 0.03 * radii.max():
        return list(range(count))  # Blades of parallel lines, which make one picture together.
    beside = [axis for axis in (readout - 1, readout + 1) if 0 <= axis < count]
    return sorted((readout, max(beside, key=points.shape.__getitem__)))


def _coil_axis(samples: Stored, others: list[int], has_frames: bool, draft: Draft) -> list[int]:
    if samples.convention == "bart" and samples.shape[0] == 1:
        return [axis for axis in others if axis == BART_COILS]
    possible = [axis for axis in others if samples.shape[axis] <= MOST_COILS]
    if len(possible) > 1:
        raise which_axis(samples, possible)
    # Nobody chooses a frame among coils.
    is_stack = draft.wanted.frame is not None and len(others) == 1 and not has_frames
    return [] if is_stack else possible


def _density(
    trajectory: Trajectory, shape: tuple[int, ...], draft: Draft
) -> NDArray[np.float64] | None:
    arrays = {each.name: each for each in (*draft.beside, *trajectory.beside)}
    named = [each for each in arrays.values() if _WEIGHTS.fullmatch(each.name) and each.size > 1]
    for stored in named:
        weights = _spread(stored, shape)
        if (
            weights is not None
            and np.isfinite(weights).all()
            and 0 <= weights.min() < weights.max()
        ):
            draft.notes.append(f"The density weights are the variable {one_line(stored.name)}.")
            return weights
    if named:
        draft.notes.append(
            f"The density weights were computed, as {listed(named)} cannot be this trajectory's."
        )
    return None


def _spread(weights: Stored, shape: tuple[int, ...]) -> NDArray[np.float64] | None:
    """One for each sample. One readout's weights serve for all."""
    lengths = tuple(weights.shape[axis] for axis in weights.long_axes)
    if lengths in (shape, shape[::-1]):
        values = weights.whole().real.squeeze().astype(float)
        return values if lengths == shape else values.T
    if lengths == (max(shape),) and shape.count(max(shape)) == 1:
        along = [length if length == max(shape) else 1 for length in shape]
        return np.broadcast_to(weights.whole().real.reshape(along).astype(float), shape)
    return None
