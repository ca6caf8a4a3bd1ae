"""What a user declared: a function, its name and its sliders."""

import dis
import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from numbers import Real
from typing import Any, Literal

from miqp_studio.errors import InputError
from miqp_studio.plugins.guard import Place
from miqp_studio.sensing.kinds import Domain

Kind = Literal["method", "denoiser", "instrument"]


@dataclass(frozen=True)
class Slider:
    """A setting of a plug-in method, given to `method` under the name of the function's argument.

    It becomes a slider in the window, a flag of the commands, a keyword of `reconstruct`, and
    something to vary or map. A slider that spans two decades or more is logarithmic.

    Args:
        low: The least value.
        high: The greatest value.
        default: The value when the user sets none. If it is left out, the middle of the slider.
        integer: Whether only whole numbers will do. The function then gets an `int`.
        help: A sentence for the slider's tooltip.

    Raises:
        InputError: If the range is empty, or the default lies outside it.

    Example:
        >>> import miqp_studio as ms
        >>> ms.Slider(0.1, 2, default=1).default
        1.0
        >>> ms.Slider(1, 9, integer=True).default
        5
    """

    low: float
    high: float
    default: float | None = None
    _: KW_ONLY
    integer: bool = False
    help: str = ""

    def __post_init__(self) -> None:
        low, high = self._number("low"), self._number("high")
        if low >= high:
            raise InputError(f"A slider's low must be below its high, but {low:g} ≥ {high:g}.")
        if self.default is None:
            middle = math.sqrt(low * high) if self.logarithmic else (low + high) / 2
            object.__setattr__(self, "default", round(middle) if self.integer else middle)
        if not low <= (default := self._number("default")) <= high:
            raise InputError(
                f"A slider's default must be from {low:g} to {high:g}, not {default:g}."
            )

    @property
    def logarithmic(self) -> bool:
        """Whether equal steps along it multiply the value."""
        return self.low > 0 and self.high >= 100 * self.low

    def _number(self, name: str) -> float:
        value = getattr(self, name)
        usable = isinstance(value, Real) and math.isfinite(value)
        if not usable or (self.integer and value != int(value)):
            kind = "a whole number" if self.integer else "a finite number"
            raise InputError(f"A slider's {name} must be {kind}, not {value!r}.")
        object.__setattr__(self, name, int(value) if self.integer else float(value))
        return getattr(self, name)


@dataclass(frozen=True, eq=False)
class Definition:
    kind: Kind
    name: str
    function: Callable[..., Any]
    place: Place
    """Of the function's code, or of its decorator if it has none in Python."""
    module: str
    """The name of the module that declared it."""
    origin: str | None
    """The file that `--plugin` would name for it, if there is one."""
    summary: str
    loaded: bool
    """Whether it came from a file that we loaded or from an installed package, and so can be
    had from there again."""
    domain: Domain = Domain.PIXELS
    sliders: Mapping[str, Slider] = field(default_factory=dict)

    def return_line(self) -> int | None:
        """The line that a returned value came from, if the function has only one such."""
        code = getattr(inspect.unwrap(self.function), "__code__", None)
        if code is None or code.co_filename != self.place.file:
            return None
        returns = [each for each in dis.get_instructions(code) if each.opname.startswith("RETURN_")]
        lines = {each.positions.lineno for each in returns if each.positions}
        return lines.pop() if len(lines) == 1 else None
