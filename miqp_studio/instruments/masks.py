"""Masks: which points of k-space, or which pixels, are measured. Here DC is at [H//2, W//2]."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self, TypeAlias

import numpy as np

from miqp_studio.errors import InputError
from miqp_studio.files import one_line
from miqp_studio.formats import Scan, open_mask
from miqp_studio.sensing.arrays import Floats, Mask, share
from miqp_studio.sensing.signals import Stream

# In cycles per pixel: a variable density has halved by here.
_KNEE = 0.06
# The share of the measured rows that lie side by side at the centre, as scanners take them.
_CENTRAL_SHARE = 1 / 3
_CLOSEST_ARMS = 0.5
# Coil maps are estimated from up to this many central rows, and need about a third as many.
_CALIBRATION_ROWS = 24
# In cycles per pixel: how far from DC a mask's density is judged.
_NEAR_DC = 0.05
_CLEARLY_DENSER = 1.3
# A mask that avoids the centre on purpose looks just like one with DC in the corner.
_SAID_TO_BE_CENTRED = re.compile(r"mask(-\w+)?-centred(\W.*)?")


class Grid:
    """The points of k-space, counted from its centre."""

    def __init__(self, shape: tuple[int, int]) -> None:
        height, width = self.shape = shape
        self.rows = (np.arange(height) - height // 2)[:, None]
        self.columns = np.arange(width) - width // 2

    def frequency(self) -> Floats:
        """In cycles per pixel."""
        return np.hypot(self.rows / self.shape[0], self.columns / self.shape[1])

    def polar(self) -> tuple[Floats, Floats]:
        """The radius, in points, and the angle."""
        return np.hypot(self.rows, self.columns), np.arctan2(self.rows, self.columns)


@dataclass(frozen=True)
class MaskKind:
    name: str
    label: str
    summary: str
    rank: Callable[[Grid, float, np.random.Generator], Floats]
    """Given m/n, a number for each point (or each row). The lowest are measured, equal ones all or
    none, and infinite ones never."""
    fault: str = ""
    """What defeats every method on k-space sampled like this."""


def _steepness_for(density: Callable[[float], Floats], ratio: float) -> float:
    """The value, from 1e-9 to 1e9, at which a density that falls with it averages `ratio`."""
    low, high = -9.0, 9.0
    for _ in range(24):
        middle = (low + high) / 2
        low, high = (middle, high) if density(10**middle).mean() > ratio else (low, middle)
    return 10**high


def _thinned(values: Floats) -> Floats:
    """Enough of a grid's values to take a mean over."""
    return values[:: 1 + values.shape[0] // 96, :: 1 + values.shape[1] // 96]


def _variable_density(grid: Grid, ratio: float, rng: np.random.Generator) -> Floats:
    return rng.random(grid.shape) * (1 + (grid.frequency() / _KNEE) ** 2)


def _radial(grid: Grid, ratio: float, rng: np.random.Generator) -> Floats:
    """The distance to the nearest spoke, with as many spokes as make each one point wide."""
    radius, angle = grid.polar()
    some = _thinned(radius) + 1e-9
    gap = _steepness_for(lambda gap: np.minimum(1, 1 / (gap * some)), ratio)
    gap = np.pi / max(1, round(np.pi / max(gap, 0.5 / radius.max())))
    # The small term settles ties, such as those along an axis, from the centre outwards.
    return radius * (np.abs(np.sin((angle + gap / 2) % gap - gap / 2)) + 1e-6)


def _spiral(grid: Grid, ratio: float, rng: np.random.Generator) -> Floats:
    """The distance to the nearest arm. At radius r they are ½(1 + (c·r)²) points apart."""
    radius, angle = grid.polar()
    some = _thinned(radius)
    c = _steepness_for(lambda c: np.minimum(1, 1 / (_CLOSEST_ARMS * (1 + (c * some) ** 2))), ratio)
    arms_passed = np.arctan(c * radius) / (c * _CLOSEST_ARMS) - angle / np.pi
    # Far out the arms run nearly straight outwards, and are no further apart than a half turn.
    apart = _CLOSEST_ARMS * (1 + (c * radius) ** 2)
    spacing = 1 / np.hypot(1 / apart, 1 / (np.pi * radius + 1e-9))
    return np.abs((arms_passed + 0.5) % 1 - 0.5) * spacing + 1e-6 * radius


def _lines(grid: Grid, ratio: float, rng: np.random.Generator) -> Floats:
    frequency = np.abs(grid.rows) / grid.shape[0]
    drawn = rng.random(frequency.shape) * (1 + (frequency / _KNEE) ** 2)
    return np.where(frequency <= _CENTRAL_SHARE * ratio / 2, frequency - 1, drawn)


def _uniform(grid: Grid, ratio: float, rng: np.random.Generator) -> Floats:
    return rng.random(grid.shape)


def _centre(grid: Grid, ratio: float, rng: np.random.Generator) -> Floats:
    return grid.frequency()


def _every_nth(grid: Grid, ratio: float, rng: np.random.Generator) -> Floats:
    return np.where(grid.rows % round(1 / ratio) == 0, 0, np.inf)


def _every_nth_with_centre(grid: Grid, ratio: float, rng: np.random.Generator) -> Floats:
    half = np.clip(grid.shape[0] // 8, _CALIBRATION_ROWS // 6, _CALIBRATION_ROWS // 2)
    return np.where((-half <= grid.rows) & (grid.rows < half), 0, _every_nth(grid, ratio, rng))


_KINDS = (
    MaskKind(
        "variable-density",
        "Variable density",
        "Random points, denser at the centre, where a picture's energy is.",
        _variable_density,
    ),
    MaskKind("radial", "Radial", "Spokes through the centre: the aliasing is streaks.", _radial),
    MaskKind("spiral", "Spiral", "Two arms that wind outwards: the aliasing is swirls.", _spiral),
    MaskKind("lines", "Lines", "Whole rows, denser at the centre: what a 2-D scan can do.", _lines),
    MaskKind(
        "uniform",
        "Uniform",
        "Random points, all equally likely.",
        _uniform,
        "The mask is at fault: uniform sampling misses most of the centre of k-space, where the "
        "picture's energy is. Try variable density.",
    ),
    MaskKind(
        "centre",
        "Centre",
        "Only the lowest frequencies: a low-resolution scan.",
        _centre,
    ),
    MaskKind(
        "every-nth",
        "Every nth row",
        "Evenly spaced rows: the picture folds over itself, and one coil cannot unfold it.",
        _every_nth,
        "The mask is at fault: evenly spaced rows fold the picture into ghosts that fit the "
        "measurements as well as it does. Try a random mask.",
    ),
    MaskKind(
        "parallel",
        "Every nth row + centre",
        "Evenly spaced rows (every third at m/n = 0.33), and on top of those up to 24 central "
        "ones, from which coil maps are found. Several coils can unfold it.",
        _every_nth_with_centre,
    ),
)
MASKS = {kind.name: kind for kind in _KINDS}
"""One listed here appears in the window and in `--mask`."""
USUAL_MASK = _KINDS[0].name
SPOKES = replace(
    MASKS["radial"],
    name="spokes",
    label="Fewer spokes",
    summary="That share of the scan's own spokes or interleaves, evenly spread in angle.",
)
"""For a scan off the grid, whose own spokes are chosen from."""


def mask_kind(name: str) -> MaskKind:
    return SPOKES if name == SPOKES.name else MASKS[name]


def scan_masks(scan: Scan) -> tuple[str, ...]:
    """The named masks that undersample it further, the default first."""
    return tuple(MASKS) if scan.trajectory is None else (SPOKES.name,)


def draw_mask(
    name: str,
    shape: tuple[int, int],
    ratio: float,
    seed: int,
    symmetric: bool = False,
    within: Mask | None = None,
) -> Mask:
    """As near to ratio·n points as the mask's form allows, all of them `within`, and with DC."""
    rank = np.array(MASKS[name].rank(Grid(shape), ratio, Stream.ROWS.of(seed)), float)
    # Without DC, nothing would say how bright the picture is.
    rank[rank.shape[0] // 2, rank.shape[1] // 2] = rank.min()
    rank = np.broadcast_to(rank, shape)
    if symmetric:
        rank = np.minimum(rank, mirrored(rank))
    if within is not None:
        rank = np.where(within, rank, np.inf)
    m = share(ratio, rank.size)
    last = np.partition(rank, m - 1, axis=None)[m - 1]
    fewer, more = rank < last, rank <= last
    short, excess = m - np.count_nonzero(fewer), np.count_nonzero(more) - m
    return fewer if np.isinf(last) or (short < excess and fewer.any()) else more


def mirrored(values: np.ndarray) -> np.ndarray:
    """Each point of k-space swapped with the one opposite it through DC."""
    return np.roll(values[::-1, ::-1], [1 - side % 2 for side in values.shape], (0, 1))


@dataclass(frozen=True)
class OwnMask:
    """Equal for the same points, so that settings that hold one can be compared."""

    shape: tuple[int, int]
    bits: bytes = field(repr=False)
    centred: bool = False
    """Whether DC is known to be at the centre. If not, the density decides."""
    name: str = field(default="own mask", compare=False)
    source: str | None = field(default=None, compare=False)
    """The file's absolute path."""
    notes: tuple[str, ...] = field(default=(), compare=False)
    """Sentences on how the file was read."""

    @classmethod
    def of(cls, values: Any, centred: bool = False, name: str = "own mask") -> Self:
        try:
            array = np.asarray(values)
        except ValueError:
            array = np.empty(0)
        if array.ndim != 2 and array.size > 1 and array.size == max(array.shape):
            array = array.reshape(1, -1)
        if array.ndim != 2 or array.dtype.kind not in "biuf" or not np.isin(array, (0, 1)).all():
            raise InputError(
                "A mask is a name, a file, or a 2-D array of booleans, or one for each line."
            )
        if not array.any():
            raise InputError("The mask is empty: it measures nothing.")
        return cls((len(array), array.shape[1]), np.packbits(array != 0).tobytes(), centred, name)

    @classmethod
    def read(cls, path: str | os.PathLike[str], variable: str | None = None) -> Self:
        values, notes = open_mask(path, variable=variable)
        file, mask = Path(path), cls.of(values)
        centred = _SAID_TO_BE_CENTRED.fullmatch(file.stem) is not None
        source = str(file.absolute()) if variable is None else None
        return cls(mask.shape, mask.bits, centred, one_line(file.name), source, notes)

    def points(self, shape: tuple[int, int]) -> Mask:
        """As it was given, for data of this shape. A list of lines is drawn right across it."""
        laid, bits = self._laid_on(shape), np.frombuffer(self.bits, np.uint8)
        given = np.unpackbits(bits, count=laid[0] * laid[1]).view(bool).reshape(laid)
        return given if laid == shape else np.broadcast_to(given, shape).copy()

    def notes_on(self, shape: tuple[int, int]) -> tuple[str, ...]:
        if (laid := self._laid_on(shape)) == shape:
            return self.notes
        lines = "columns" if laid[0] == 1 else "rows"
        return (*self.notes, f"The mask is a list of {max(laid)} lines, taken to be {lines}.")

    def _laid_on(self, shape: tuple[int, int]) -> tuple[int, int]:
        fitting, turned = (shape, (1, shape[1]), (shape[0], 1)), self.shape[::-1]
        if self.shape in fitting:
            return self.shape
        if turned in fitting[1:]:
            return turned
        raise InputError(
            f"The mask ({self.name}) is {self.shape[1]}×{self.shape[0]} (width×height), but what "
            f"it is to measure is {shape[1]}×{shape[0]}"
            + (": transpose it." if shape == turned else ". The two must match.")
        )

    def in_k_space(self, shape: tuple[int, int], usually_centred: bool = True) -> tuple[Mask, str]:
        """With DC at the centre, and a note of where it was. `usually_centred` settles a tie."""
        given = self.points(shape)
        if self.centred:
            return given, ""
        shifted = np.fft.fftshift(given)
        nearness = np.exp(-((Grid(shape).frequency() / _NEAR_DC) ** 2))
        at_centre, at_corner = (float(nearness[each].sum()) for each in (given, shifted))
        has_dc = [bool(each[shape[0] // 2, shape[1] // 2]) for each in (given, shifted)]
        if max(at_centre, at_corner) > _CLEARLY_DENSER * min(at_centre, at_corner):
            centred = at_centre > at_corner
        else:
            centred = has_dc[0] if has_dc[0] != has_dc[1] else usually_centred
        if centred:
            return given, "The mask was taken to be centred."
        return shifted, "The mask was taken to have DC in the corner, and was centred."


MaskChoice: TypeAlias = str | OwnMask


def checked_mask(mask: Any, names: Sequence[str]) -> MaskChoice:
    """One of `names`, an `OwnMask`, or an array of booleans. It never opens a file."""
    if not isinstance(mask, str | os.PathLike):
        return mask if isinstance(mask, OwnMask) else OwnMask.of(mask)
    if mask not in names:
        cause = "This instrument has no mask" if mask in MASKS else "There is no mask or file"
        raise InputError(f"{cause} '{one_line(mask)}'. Choose a file, or {', '.join(names)}.")
    return str(mask)


def mask_or_file(mask: Any) -> Any:
    """A caller's `mask`, read first if it names a file and not a mask."""
    if isinstance(mask, str | os.PathLike) and mask not in (*MASKS, SPOKES.name):
        if not os.path.splitext(mask)[1] and not os.path.exists(mask):  # noqa: PTH110, PTH122
            return mask
        return OwnMask.read(mask)
    return mask


def mask_label(mask: MaskChoice) -> str:
    return mask.name if isinstance(mask, OwnMask) else mask_kind(mask).label.lower()


Place = tuple[float, float]
"""Across and down, as fractions of the mask."""


def stroke(shape: tuple[int, int], start: Place, end: Place, width: float) -> Mask:
    """The points under a round brush that moves between two places.

    `width` is a fraction of the longer side. The thinnest brush still leaves an unbroken line.
    """
    size = np.array(shape[::-1])
    first, last = np.array(start) * size, np.array(end) * size
    move, radius = last - first, max(width * max(shape) / 2, 0.71)
    left, top = np.clip(np.minimum(first, last) - radius, 0, size).astype(int)
    right, bottom = np.clip(np.maximum(first, last) + radius + 1, 0, size).astype(int)
    across = np.arange(left, right) + 0.5 - first[0]
    down = np.arange(top, bottom)[:, None] + 0.5 - first[1]
    along = np.clip((across * move[0] + down * move[1]) / (move @ move or 1), 0, 1)
    covered = np.zeros(shape, bool)
    covered[top:bottom, left:right] = (
        np.hypot(across - along * move[0], down - along * move[1]) <= radius
    )
    return covered
