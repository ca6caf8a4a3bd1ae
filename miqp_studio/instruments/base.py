"""What every instrument has in common."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol, Self, TypeAlias

import numpy as np

from miqp_studio.instruments.masks import MaskChoice
from miqp_studio.sensing.arrays import Floats, Mask
from miqp_studio.sensing.kinds import Domain, Sampling
from miqp_studio.sensing.operators import Composed, Operator
from miqp_studio.sensing.planes import PlaneTransform
from miqp_studio.sensing.wavelets import NATURAL, Ordering, WaveletBasis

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


@dataclass(frozen=True)
class Readout:
    """One way of looking at what an instrument measured."""

    name: str
    show: Callable[[Floats, int], Display]
    """From b, and which of the `count` to show."""
    count: int = 1
    item: str = ""
    """What is counted, such as "Coil"."""
    first: int = 0
    """The one to show until the user steps to another."""
    paintable: bool = False
    """Whether it is laid out as the mask is."""


@dataclass(frozen=True)
class Tally:
    """For readings that come in bundles, such as the views of CT."""

    noun: str
    count: int
    ratio_each: float
    """The setting `ratio` that asks for just one."""


class Instrument(ABC):
    """A way of measuring pictures of one shape, in single precision.

    A subclass gives its three names, `draw`, `m` and `on_pixels`. The rest has defaults.
    """

    name: ClassVar[str]
    label: ClassVar[str]
    summary: ClassVar[str]
    """One sentence, for a tooltip."""
    plugin: ClassVar[bool] = False
    origin: ClassVar[str | None] = None
    """The file of a plug-in."""
    options: ClassVar[tuple[str, ...]] = ()
    """The settings that only some instruments have, and that `draw` takes as keywords."""
    masks: ClassVar[tuple[str, ...]] = ()
    """The named masks that it takes, the default first. With any, it takes the user's own too."""
    native: ClassVar[Domain] = Domain.PIXELS
    """What it measures. A device measures pixels, and by default those of the whole picture."""

    sampling = Sampling.UNKNOWN
    orthonormal = False
    """Whether its operator's rows are, for whoever must know before that is built."""
    planes = 1
    footprint = 0
    """The bytes that its operator will hold, if they are many beside a picture's."""
    certain_rows = 0
    """How many of the first readings are always taken, instead of drawn at random."""
    readings_name = "Readings"
    baseline_name = "Zero-filled"
    tally: Tally | None = None
    wavelet_fault = ""
    """Why wavelets do not suit it, if they do not: the end of a diagnosis, after its colon."""
    ordering: Ordering = NATURAL
    m: int

    def __init__(self, basis: WaveletBasis, pattern: Pattern, notes: tuple[str, ...] = ()) -> None:
        """The pattern may come from a file: a subclass raises ValueError unless it is sound."""
        self.basis, self.pattern, self.notes = basis, pattern, notes

    @classmethod
    @abstractmethod
    def draw(cls, basis: WaveletBasis, ratio: float, mask: MaskChoice | None, seed: int) -> Self:
        """The instrument for these settings, and for its `options`. It must be quick: whatever is
        slow waits for `on_pixels`."""

    @abstractmethod
    def on_pixels(self) -> Operator:
        """A, on the pixels of `shape` row by row."""

    @classmethod
    def objection(cls) -> str:
        """Why no method can run on it; empty if they can."""
        return ""

    @property
    def rows(self) -> int:
        """The length of b."""
        return self.m

    def readouts(self) -> tuple[Readout, ...]:
        """What the Measured panel offers, the default first."""
        readings = Readout(
            self.readings_name, lambda b, _: self.show_readings(b), paintable=bool(self.masks)
        )
        if (mask := self.mask) is None:
            return (readings,)
        shown = Readout("Mask", lambda *_: show_mask(mask, "what is measured"), paintable=True)
        return readings, shown

    def show_readings(self, b: Floats) -> Display:
        """Row by row, in the picture's own shape if there is one for each pixel."""
        width = self.shape[1] if len(b) == self.n else math.isqrt(len(b) - 1) + 1
        taken = (np.arange(-(-len(b) // width) * width) < len(b)).reshape(-1, width)
        low, high = (float(each) for each in np.quantile(b, (0.002, 0.998)))
        white = high if high > low else low + max(1.0, abs(low))
        return Display(at_places(b, taken), low, white, "the readings, row by row")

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


class Joint(Protocol):
    """All of a scan's coils as one system, b ≈ Ax, through their maps."""

    operator: Operator
    b: Floats
    sigma: float
    """The deviation of the noise on b; 0 if it is not known."""
    planes: int
    """Real and imaginary, for each set of maps."""

    def show(self, x: Floats) -> tuple[Floats, float]:
        """The magnitude picture of x with the readings kept, and ‖b − Ax‖/‖b‖."""


class Scanner(Instrument):
    """The instrument of a scan: coils that have taken their readings already.

    A coil sees a complex picture, so m and n count complex numbers. `on_pixels` is one coil's A.
    """

    planes = 2
    on_grid = True

    @property
    def is_complete(self) -> bool:
        """Off the grid: whether it has so much of k-space that its baseline can be a truth."""
        return False

    @property
    def needs_coils_together(self) -> bool:
        """Whether each coil's picture is folded, and their maps can unfold it."""
        return False

    @property
    @abstractmethod
    def b(self) -> Floats:
        """A row for each coil."""

    @abstractmethod
    def baseline(self) -> Floats:
        """The root sum of squares of the coils' pictures, made with no solver."""

    @abstractmethod
    def joint(self) -> Joint | None:
        """None if the coils go one by one. The first call may be slow, and can be interrupted."""

    @abstractmethod
    def coil_maps(self) -> np.ndarray | None:
        """Sets×coils×H×W, if the coils are used together."""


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
