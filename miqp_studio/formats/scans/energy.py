"""What the spread of its energy says about an array that may be k-space."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray


def normalised(values: NDArray[Any]) -> tuple[NDArray[np.complex64], int]:
    """A copy whose greatest part is near 1, and the power of two that it was divided by."""
    parts = (values.real, values.imag)
    exponent = int(np.frexp(max(max(part.max(), -part.min()) for part in parts))[1])
    copy = np.empty(values.shape, np.complex64)
    for source, target in zip(parts, (copy.real, copy.imag), strict=True):
        np.ldexp(source, -exponent, out=target, casting="same_kind")
    return copy, exponent


def energy_of(values: NDArray[Any]) -> NDArray[Any]:
    return values.real**2 + values.imag**2


def bearing(energy: NDArray[Any], axis: int) -> complex:
    """The mean position of the energy along an axis that is bent into a circle.

    It is near 1 when all of it lies at the ends, near -1 in the middle, and near 0 if it is even.
    """
    others = tuple(other for other in range(energy.ndim) if other != axis)
    profile = energy.sum(axis=others, dtype=np.float64)
    turns = np.exp(2j * np.pi * np.arange(len(profile)) / len(profile))
    return complex(profile @ turns / (profile.sum() or 1))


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
    return gathered and breadth(energy) > 4 * breadth(transformed)
