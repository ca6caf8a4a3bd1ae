"""What the spread of its energy says about an array that may be k-space."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from miqp_studio.formats.containers.stored import ALL, Stored

LOOKED_AT = 1 << 24
"""The most values that are read whole, only to tell how an array is laid out."""
GATHERED = 0.6
"""The least `bearing` along an axis of k-space."""

_GLIMPSED = 8


def normalised(values: NDArray[Any]) -> tuple[NDArray[np.complex64], int]:
    """A copy whose greatest part is near 1, and the power of two that it was divided by."""
    parts = (values.real, values.imag)
    exponent = int(np.frexp(max(max(part.max(), -part.min()) for part in parts))[1])
    copy = np.empty(values.shape, np.complex64)
    for source, target in zip(parts, (copy.real, copy.imag), strict=True):
        np.ldexp(source, -exponent, out=target, casting="same_kind")
    return copy, exponent


def finite(values: NDArray[Any]) -> NDArray[np.complex64]:
    """Normalised, with zeros for what will be refused later."""
    return normalised(np.where(np.isfinite(values), values, 0))[0]


def energy_of(values: NDArray[Any]) -> NDArray[Any]:
    return values.real**2 + values.imag**2


def profile(energy: NDArray[Any], axis: int) -> NDArray[np.float64]:
    others = tuple(other for other in range(energy.ndim) if other != axis)
    return np.asarray(energy.sum(axis=others, dtype=np.float64))


def bearing(energy: NDArray[Any], axis: int) -> complex:
    """The mean position of the energy along an axis that is bent into a circle.

    It is near 1 when all of it lies at the ends, near -1 in the middle, and near 0 if it is even.
    """
    along = profile(energy, axis)
    turns = np.exp(2j * np.pi * np.arange(len(along)) / len(along))
    return complex(along @ turns / (along.sum() or 1))


def is_in_the_corner(energy: NDArray[Any], axis: int) -> bool:
    """Whether the energy lies at the two ends of an axis, by more than chance."""
    found = bearing(energy, axis)
    chance = 3 / math.sqrt(breadth(energy))
    # An echo a quarter of the way along is a partial scan, not one in the corner.
    return found.real > max(min(chance, 0.3), abs(found.imag))


def breadth(energy: NDArray[Any]) -> float:
    """How many points hold the energy, in effect."""
    return float(energy.sum(dtype=np.float64) ** 2 / np.square(energy, dtype=np.float64).sum())


def picture_energy(kspace: NDArray[Any]) -> NDArray[np.float64]:
    """The sum of squares over the coils of the zero-filled picture, with its centre at [0, 0]."""
    total = np.zeros(kspace.shape[1:])
    for coil in kspace:
        total += energy_of(np.fft.ifft2(coil, norm="ortho"))
    return total


def is_a_picture(energy: NDArray[Any], transformed: NDArray[Any]) -> bool:
    """Whether it is the transform, and not the data, that has its energy in one spot round DC."""
    gathered = all(bearing(transformed, axis).real > 0.4 for axis in (0, 1))
    # A small object in the middle gathers too, but is level on top, where k-space has a peak.
    spot = breadth(transformed)
    is_peaked = spot < 4 or spot * transformed.max() > 1.3 * transformed.sum()
    return gathered and bool(is_peaked) and breadth(energy) > 4 * spot


def total_energy(kspace: NDArray[Any]) -> NDArray[Any]:
    """Over the coils."""
    return np.asarray(sum(map(energy_of, kspace)))


def reach(values: NDArray[Any]) -> float:
    """The share of the values that hold their energy, in effect."""
    return breadth(energy_of(values).astype(np.float64)) / values.size


def gathered_axes(values: NDArray[Any]) -> list[int]:
    """The axes along which the energy lies in one spot, as it does along those of k-space."""
    energy = energy_of(values)
    long = (axis for axis, length in enumerate(values.shape) if length >= _GLIMPSED)
    return [axis for axis in long if abs(bearing(energy, axis)) > GATHERED]


def glimpse(stored: Stored) -> NDArray[np.complex64] | None:
    """Enough of an array to tell how it is laid out: all of it, or evenly spaced layers along its
    slowest axis, with the middle one among them. None if even that is too much to read."""
    if stored.size <= LOOKED_AT:
        values = stored.whole()
    else:
        axis = stored.long_axes[-1 if stored.convention in ("matlab", "bart") else 0]
        length, count = stored.shape[axis], min(stored.shape[axis], _GLIMPSED)
        if stored.size // length * count > 2 * LOOKED_AT:
            return None
        others = [other for other in range(len(stored.shape)) if other != axis]
        layers = (stored.frame([axis], n * length // count, others) for n in range(count))
        values = np.stack(list(layers), axis)
    return finite(values)


def looks_like_readouts(energy: NDArray[Any]) -> bool:
    """Whether every line of a plane passes through the centre of k-space, as spokes do. On the
    grid only the middle ones come near it."""
    typical = np.median(energy[energy > 0])
    for lines in (energy, energy.T):
        if breadth(lines.sum(axis=0)) > 0.2 * lines.shape[1]:
            continue  # It has no echo along these lines.
        peaks, across = lines.max(axis=1), lines.sum(axis=1)
        usual = np.quantile(peaks[peaks > 0], 0.25)
        if np.count_nonzero(peaks) >= 4 and usual > max(0.03 * peaks.max(), 100 * typical):
            return True
        # The short side of a long strip may be the coils, which are not as even.
        is_strip = lines.shape[1] >= 4 * len(lines) and peaks.max() > 1000 * typical
        if is_strip and not (peaks_at_dc(across) and np.median(across) < 0.2 * across.max()):
            return True
    return False


def has_swapped_quadrants(picture: NDArray[Any]) -> bool:
    """Whether the border of a picture from `picture_energy` runs through its middle instead."""
    magnitude = np.sqrt(np.fft.fftshift(picture))
    votes = [_border_is_inside(lines) for lines in (magnitude, magnitude.T)]
    return sum(votes) > 0


def _border_is_inside(lines: NDArray[Any]) -> int:
    """1 if so, -1 if it is clearly at the ends, else 0. A border is a seam, where a scene that
    fills the frame meets its own far side, or else it is dark."""
    middle = len(lines) // 2
    jumps = np.abs(lines - np.roll(lines, 1, axis=0)).mean(axis=1)
    inner, outer, usual = jumps[middle], jumps[0], np.quantile(jumps, 0.9)
    if max(inner, outer) > 1.5 * max(min(inner, outer), usual):
        return 1 if inner > outer else -1
    inner, outer = (np.square(lines[[at - 1, at]]).mean() for at in (middle, 0))
    return 1 if outer > 4 * inner else -1 if inner > 2 * outer else 0


def measured_centre(sampled: NDArray[np.bool_], most: int) -> tuple[slice, slice]:
    """A box round DC, grown for as long as nearly all of its rim was measured."""
    middles, halves = [side // 2 for side in sampled.shape], [0, 0]

    def box(down: int, across: int) -> tuple[slice, slice]:
        return np.s_[
            middles[0] - down : middles[0] + down, middles[1] - across : middles[1] + across
        ]

    def is_measured(down: int, across: int) -> bool:
        fits = down <= min(middles[0], most // 2) and across <= min(middles[1], most // 2)
        return fits and sampled[box(down, across)].mean() > 0.99

    for _ in range(most // 2):
        for step in ((1, 1), (1, 0), (0, 1)):
            if min(grown := [halves[0] + step[0], halves[1] + step[1]]) and is_measured(*grown):
                halves = grown
                break
    return box(*halves)


def show_different_things(kspace: NDArray[Any]) -> bool:
    """Whether the layers have edges that they do not share. Coils see one object, each through
    its own smooth shading, so across an edge all their pictures change in proportion."""
    sampled = np.asarray(kspace.any(axis=0))
    centre = kspace[(ALL, *measured_centre(sampled, 64))].astype(np.complex128)
    if min(centre.shape[1:]) < 12:
        return False
    down, across = (np.linspace(-1, 1, side, endpoint=False) for side in centre.shape[1:])
    squares = down[:, None] ** 2 + across**2
    taper = np.cos(np.pi / 2 * np.sqrt(squares.clip(max=1))) ** 2
    pictures, edges = np.fft.ifft2(centre * taper), np.fft.ifft2(centre * taper * squares)
    brightness, strength = total_energy(pictures), total_energy(edges)
    shared = energy_of((pictures.conj() * edges).sum(axis=0)) / (brightness + 1e-300)
    # Noise is shared by none, and the faintest readings say how much of it there can be.
    faintest = np.quantile(total_energy(kspace)[sampled], 0.25)
    noise = 1.5 * faintest * np.square(taper * squares).sum() / taper.size**2
    # At the picture's border, here in the middle, each coil's shading meets its far side.
    inside = [np.abs(at) * len(at) / 2 > 3 for at in (down, across)]
    lit = np.outer(*inside) & (brightness > 0.05 * brightness.max()) & (strength > 3 * noise)
    if lit.sum() < 8:
        return False
    lit &= strength >= np.median(strength[lit])
    unshared = (strength - shared - noise)[lit].sum() / strength[lit].sum()
    # Strong shading makes edges of its own in a picture this coarse.
    shading = 1 - np.linalg.norm(pictures.reshape(len(pictures), -1), 2) ** 2 / brightness.sum()
    coarseness = max((30 / min(centre.shape[1:])) ** 2, 0.25)
    return bool(unshared > min(0.03 + coarseness * shading, 0.55))


def peaks_at_dc(energies: NDArray[np.float64]) -> bool:
    """In the middle or in the corner, and falling to both sides. Compressed coils fall to one."""
    peak, length = int(energies.argmax()), len(energies)
    before, after = energies[peak - 1], energies[(peak + 1) % length]
    is_placed = peak == 0 or abs(peak - length // 2) <= length // 8
    return is_placed and (peak > 0 or max(before, after) <= 5 * min(before, after))
