"""The values that each setting may take."""

import math
import re
from dataclasses import dataclass
from numbers import Real

import numpy as np

from miqp_studio.errors import InputError
from miqp_studio.solvers.base import Parameter


@dataclass(frozen=True)
class Range:
    name: str
    low: float
    high: float
    integer: bool = False

    @classmethod
    def of(cls, parameter: Parameter) -> "Range":
        return cls(parameter.label, parameter.low, parameter.high, parameter.integer)

    def check(self, value: object) -> float:
        """`value` as a plain int or float, if it is in the range."""
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value.item()
        if isinstance(value, Real) and not isinstance(value, bool):
            try:
                number = float(value)
            except OverflowError:
                number = math.inf
            if self.low <= number <= self.high and (number.is_integer() or not self.integer):
                return int(number) if self.integer else number
            shown = f"{number:.12g}"
        else:
            shown = repr(value)
        kind, style = ("a whole number", ",.0f") if self.integer else ("a number", "g")
        raise InputError(
            f"{self.name} must be {kind} from {self.low:{style}} to {self.high:{style}}, "
            f"not {shown}."
        )


def parse_number(text: str) -> float:
    """A typed number, with an exponent or a decimal comma if it likes."""
    if re.fullmatch(r"[1-9]\d{0,2},000", text.strip()):
        whole = text.strip().removesuffix(",000")
        raise InputError(f"{text.strip()} could mean {whole} or {whole}000. Type one of those.")
    cleaned = text.strip().replace("−", "-").replace(",", ".")
    try:
        number = float(cleaned)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{text.strip()!r} is not a number. Type one like 0.25 or 1e-4.")
    return number


SIZE = Range("The working size", 0, 1_000_000, integer=True)
FRACTION = Range("The sparsity k/n", 1e-12, 1)
COUNT = Range("The sparsity k", 1, 1e12, integer=True)
RATIO = Range("The ratio m/n", 1e-9, 1)
SNR = Range("The SNR in dB", -20, 200)
LEVELS = Range("The number of wavelet levels", 1, 8, integer=True)
SEED = Range("The seed", 0, 2**32 - 1, integer=True)
COILS = Range("The number of coils", 1, 32, integer=True)
ARC = Range("The arc in degrees", 1, 180)
LENGTH = Range("The signal length n", 2, 1 << 20, integer=True)
TAU = Range("τ", 1e-12, 1e9)
BOUND = Range("The bound M", 1e-9, 1e12)
MAX_ITER = Range("The iteration limit", 1, 1_000_000, integer=True)
TOL = Range("The tolerance", 0, 1)
