"""What every instrument has in common."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np

from miqp_studio.instruments.masks import MaskChoice
from miqp_studio.sensing.arrays import Floats, Mask
from miqp_studio.sensing.composed import Composed
from miqp_studio.sensing.kinds import Domain, Sampling
from miqp_studio.sensing.operators import Operator
from miqp_studio.sensing.ordering import NATURAL, Ordering
from miqp_studio.sensing.planes import PlaneTransform
from miqp_studio.sensing.wavelets import WaveletBasis

Pattern: TypeAlias = Mapping[str, np.ndarray]
"""All that was drawn or chosen for an instrument, by name. A study stores it."""


@dataclass(frozen=True, eq=False)
class Display:
    """Something measured, as a picture."""

    values: Floats
    """NaN where nothing was measured."""
    black: float
    white: float
    caption: str


class Instrument(ABC):
    """A way of measuring pictures of one shape, with orthonormal rows in single precision."""

    name: ClassVar[str]
    label: ClassVar[str]
    summary: ClassVar[str]
    """One sentence, for a tooltip."""
    sampling: ClassVar[Sampling]
    masks: ClassVar[tuple[str, ...]] = ()
    """The named masks that it takes, the default first. With any, it takes the user's own too."""
    native: ClassVar[Domain] = Domain.PIXELS
    """What it measures. A device measures pixels, and by default those of the whole picture."""
    planes: ClassVar[int] = 1
    certain_rows: ClassVar[int] = 0
    """How many of the first readings are always taken, instead of drawn at random."""
    readings_name: ClassVar[str] = "Readings"
    pattern_name: ClassVar[str] = "Mask"
    pattern_per_reading: ClassVar[bool] = False
    """Whether `show_pattern` shows something else for each reading."""
    wavelet_fault: ClassVar[str] = ""
    """Why sparsity in wavelets does badly on it, if it does."""

    ordering: Ordering = NATURAL
    m: int

    def __init__(self, basis: WaveletBasis, pattern: Pattern, notes: tuple[str, ...] = ()) -> None:
        """The pattern may come from a file: a subclass raises ValueError unless it is sound."""
        self.basis, self.pattern, self.notes = basis, pattern, notes

    @classmethod
    @abstractmethod
    def draw(cls, basis: WaveletBasis, ratio: float, mask: MaskChoice | None, seed: int) -> Self:
        """The instrument for these settings."""

    @abstractmethod
    def on_pixels(self) -> Operator:
        """A, on the pixels of `shape` row by row."""

    @abstractmethod
    def show_readings(self, b: Floats) -> Display: ...

    @abstractmethod
    def show_pattern(self, b: Floats, reading: int) -> Display: ...

    @property
    def shape(self) -> tuple[int, int]:
        """Of the pixels that it sees."""
        return self.basis.picture_shape

    @property
    def n(self) -> int:
        return math.prod(self.shape)

    @property
    def mask(self) -> Mask | None:
        """What a user would paint, as it is displayed."""
        return self.pattern["mask"] if self.masks else None

    def on_coefficients(self) -> Operator:
        """F = A·Ψ, on coefficients in the order of `ordering`."""
        transform = PlaneTransform(self.basis, self.planes)
        return Composed(self.on_pixels(), transform.synthesise, transform.analyse, transform.n)

    def operator(self, domain: Domain) -> Operator:
        return self.on_pixels() if domain is Domain.PIXELS else self.on_coefficients()

    @staticmethod
    def scale(b: Floats, bound: float) -> float:
        """s, by which the ADM solvers divide the problem.

        The paper's ‖b‖∞ would be the reading of the mean, which dwarfs every other.
        """
        return bound / 5

    def fault(self, mask: MaskChoice | None) -> str:
        """What in this pattern defeats every method, if anything does."""
        return ""

    @classmethod
    def completed(cls, mask: Mask) -> Mask:
        """The mask with every point that its own give away."""
        return mask

    @classmethod
    def reduced_mask(cls, mask: Mask, shape: tuple[int, int]) -> Mask:
        """The same mask for a smaller copy of the picture."""
        raise NotImplementedError


def part(pattern: Pattern, name: str, dtype: Any, shape: tuple[int, ...]) -> np.ndarray:
    """One array of a pattern, checked."""
    array = pattern[name]
    if array.dtype != dtype or array.shape != shape or not array.any():
        raise ValueError(f"the pattern's {name} has the wrong type or size, or is empty")
    return array


def permutation(pattern: Pattern, name: str, n: int) -> np.ndarray:
    """One array of a pattern that holds each of 0 … n − 1 once, checked."""
    order = part(pattern, name, np.int32, (n,))
    if order.min() < 0 or order.max() >= n or not np.bincount(order, minlength=n).all():
        raise ValueError(f"the pattern's {name} is not a permutation")
    return order.astype(np.intp)


def at_places(values: Floats, places: Mask) -> Floats:
    """`values` where `places` is true, row by row, and NaN elsewhere."""
    spread = np.full(places.shape, np.nan, np.float32)
    spread[places] = values
    return spread


def show_mask(mask: Mask, caption: str) -> Display:
    return Display(np.where(mask, np.float32(1), np.float32(np.nan)), 0, 1, caption)


def show_noise_like(values: Floats, places: Mask, caption: str) -> Display:
    """Readings that scatter about zero, which is mid-grey."""
    reach = 3 * float(np.median(np.abs(values[:: 1 + len(values) // 4096]))) or 1.0
    return Display(at_places(values, places), -reach, reach, caption)
