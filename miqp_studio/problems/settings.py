"""The settings of a run. The window, the command line and a saved study all build these."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

from miqp_studio.errors import InputError
from miqp_studio.instruments.masks import (
    MASKS,
    SPOKES,
    USUAL_MASK,
    MaskChoice,
    OwnMask,
    checked_mask,
)
from miqp_studio.instruments.registry import DEFAULT_INSTRUMENT, INSTRUMENTS, instrument_class
from miqp_studio.problems import ranges
from miqp_studio.problems.ranges import Range
from miqp_studio.sensing.arrays import share
from miqp_studio.sensing.kinds import Domain
from miqp_studio.sensing.signals import MATRICES
from miqp_studio.sensing.wavelets import WAVELETS
from miqp_studio.solvers.registry import solver_class

# A dense matrix of this many entries takes 130 MB, and seconds to factorise.
_DENSE_ENTRIES = 1 << 24
_OPTIONS = {"coils": "number of coils", "arc": "arc"}
COIL_MODES = ("joint", "separate")


def _check(settings: object, optional: bool = False, **fields: Range) -> None:
    for name, allowed in fields.items():
        value = getattr(settings, name)
        if value is not None or not optional:
            object.__setattr__(settings, name, allowed.check(value))


def _check_wavelet(wavelet: str) -> None:
    if wavelet not in WAVELETS:
        raise InputError(
            f"{wavelet!r} is not an orthogonal wavelet. "
            "Choose haar, db1 to db38, sym2 to sym20 or coif1 to coif17."
        )


@dataclass(frozen=True)
class PictureSettings:
    """How a picture is made sparse and measured."""

    command: ClassVar[str] = "run"

    sparsity: float = 0.05
    """k/n below 1, and the count k from 1 up."""
    ratio: float = 0.2
    snr: float | None = None
    size: int = 512
    """The most pixels on the longer side; 0 is the full size."""
    wavelet: str = "db4"
    levels: int = 3
    """Each further level doubles M, and so the iterations that ADM-MIQP needs."""
    seed: int = 0
    whole: bool | None = None
    """Measure the whole picture instead of its k-term version. None: as the instrument would."""
    instrument: str = DEFAULT_INSTRUMENT
    mask: MaskChoice | None = None
    """None is the instrument's default. The user's own sets m, whatever the ratio."""
    coils: int = 1
    arc: float = 180.0
    """The angle, in degrees, over which views are spread."""

    def __post_init__(self) -> None:
        is_count = Range("The sparsity", 1e-12, 1e12).check(self.sparsity) >= 1
        _check(self, sparsity=ranges.COUNT if is_count else ranges.FRACTION)
        _check(self, ratio=ranges.RATIO, size=ranges.SIZE, levels=ranges.LEVELS, seed=ranges.SEED)
        _check(self, optional=True, snr=ranges.SNR)
        instrument = instrument_class(self.instrument)
        _check(self, coils=ranges.COILS, arc=ranges.ARC)
        for name, words in _OPTIONS.items():
            if name not in self.options and getattr(self, name) != getattr(PictureSettings, name):
                takers = [each.name for each in INSTRUMENTS.values() if name in each.options]
                raise InputError(
                    f"The {self.instrument} instrument takes no {words}. "
                    f"Choose {' or '.join(takers)}."
                )
        whole = instrument.native is Domain.PIXELS if self.whole is None else self.whole
        object.__setattr__(self, "whole", bool(whole))
        _check_wavelet(self.wavelet)
        if instrument.masks:
            mask = instrument.masks[0] if self.mask is None else self.mask
            object.__setattr__(self, "mask", checked_mask(mask, instrument.masks))
        elif self.mask is not None:
            masked = " or ".join(name for name, each in INSTRUMENTS.items() if each.masks)
            raise InputError(f"The {self.instrument} instrument takes no mask. Choose {masked}.")

    @property
    def options(self) -> tuple[str, ...]:
        """Which of the settings that only some instruments have apply."""
        return instrument_class(self.instrument).options

    @property
    def uses_ratio(self) -> bool:
        return not isinstance(self.mask, OwnMask)

    def usual(self) -> "PictureSettings":
        """The defaults on the same instrument."""
        return PictureSettings(instrument=self.instrument)

    def changed(self, **changes: Any) -> Self:
        """On another instrument, what only followed the old one, or cannot be taken, is reset."""
        if changes.get("instrument", self.instrument) == self.instrument:
            return replace(self, **changes)
        old, new = self.usual(), PictureSettings(instrument=changes["instrument"])
        masks = instrument_class(new.instrument).masks
        takes_mask = self.mask in masks if isinstance(self.mask, str) else bool(masks)
        reset = {name for name in ("whole", "mask") if getattr(self, name) == getattr(old, name)}
        reset |= (_OPTIONS.keys() - new.options) | (set() if takes_mask else {"mask"})
        return replace(self, **{name: getattr(new, name) for name in reset} | changes)

    def k(self, n: int) -> int:
        if self.sparsity < 1:
            return share(self.sparsity, n)
        if self.sparsity > n:
            raise InputError(
                f"The sparsity k = {self.sparsity:,} is more than the picture's {n:,} coefficients."
            )
        return int(self.sparsity)


@dataclass(frozen=True)
class ScanSettings:
    """How much of a user's k-space is used."""

    command: ClassVar[str] = "recover"
    options: ClassVar[tuple[str, ...]] = ()
    whole: ClassVar[bool] = True
    snr: ClassVar[None] = None
    """No noise is added to a scan's own."""

    mask: MaskChoice | None = None
    """None keeps every point that the scan has."""
    ratio: float = PictureSettings.ratio
    """For a named mask: m/n, or off the grid the share of the scan's spokes."""
    wavelet: str = PictureSettings.wavelet
    levels: int = PictureSettings.levels
    seed: int = 0
    coils: str | None = None
    """One of `COIL_MODES`. None joins the coils wherever their maps explain the readings."""

    def __post_init__(self) -> None:
        if self.coils is not None and not (
            isinstance(self.coils, str) and self.coils in COIL_MODES
        ):
            raise InputError(f"A scan's coils are {' or '.join(COIL_MODES)}, not {self.coils!r}.")
        _check(self, ratio=ranges.RATIO, levels=ranges.LEVELS, seed=ranges.SEED)
        _check_wavelet(self.wavelet)
        if self.mask is not None:
            object.__setattr__(self, "mask", checked_mask(self.mask, (*MASKS, SPOKES.name)))

    @property
    def uses_ratio(self) -> bool:
        return isinstance(self.mask, str)

    def usual(self) -> "ScanSettings":
        return ScanSettings()

    def changed(self, **changes: Any) -> Self:
        """A ratio asks for the default mask, if there is none."""
        if "ratio" in changes and self.mask is None:
            changes.setdefault("mask", USUAL_MASK)
        return replace(self, **changes)

    @classmethod
    def asked_for(cls, mask: Any, ratio: float | None, **others: Any) -> "ScanSettings":
        """From a caller's keywords: a ratio alone asks for the default mask."""
        settings = cls(mask, **others)
        return settings if ratio is None else settings.changed(ratio=ratio)


@dataclass(frozen=True)
class SignalSettings:
    """One of the paper's random 1-D problems."""

    n: int = 1024
    m: int = 307
    k: int = 40
    snr: float | None = 35.0
    matrix: str = "dct"
    seed: int = 0

    def __post_init__(self) -> None:
        _check(self, n=ranges.LENGTH, seed=ranges.SEED)
        _check(
            self,
            m=Range("The number of measurements m", 1, self.n, integer=True),
            k=Range("The sparsity k", 1, self.n, integer=True),
        )
        _check(self, optional=True, snr=ranges.SNR)
        if not isinstance(self.matrix, str) or self.matrix not in MATRICES:
            raise InputError(f"The matrix must be one of {', '.join(MATRICES)}.")
        if self.matrix != "dct" and self.m * self.n > _DENSE_ENTRIES:
            raise InputError(
                f"A dense {self.m:,}×{self.n:,} matrix is too large: m·n may be at most "
                f"{_DENSE_ENTRIES:,}. Use the partial DCT."
            )


@dataclass(frozen=True)
class SolverSettings:
    """A method and its settings. None, or a parameter left out, follows the paper's rule."""

    method: str = "adm-miqp"
    tau: float | None = None
    bound: float | None = None
    max_iter: int = 2000
    tol: float = 1e-4
    parameters: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        solver = solver_class(self.method)
        _check(self, max_iter=ranges.MAX_ITER, tol=ranges.TOL)
        _check(self, optional=True, tau=ranges.TAU, bound=ranges.BOUND)
        allowed = {parameter.key: Range.of(parameter) for parameter in solver.parameters}
        checked = {}
        for key, value in self.parameters.items():
            if value is None:
                continue
            if key not in allowed:
                own = f"Its own are: {', '.join(allowed)}." if allowed else "It has none."
                raise InputError(f"{solver.label} has no parameter {key!r}. {own}")
            checked[key] = allowed[key].check(value)
        object.__setattr__(self, "parameters", checked)
