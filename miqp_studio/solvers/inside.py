"""The words in which a method explains itself: its equations, and views of one iteration.

Equations and views are in the caller's units, whatever a method divides by as it works. A view
holds whole vectors, and lives only until it has been reduced to a snapshot.
"""

import enum
import re
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import NamedTuple, TypeAlias

from miqp_studio.sensing.arrays import Floats, Mask


class Equation(NamedTuple):
    tex: str
    """Matplotlib's mathtext, without dollar signs. It may have several lines."""
    says: str
    """What it does, in a sentence or two."""
    shows: str = ""
    """The key of the view in which its effect is seen."""


class Explanation(NamedTuple):
    problem: Equation
    """Its view is the one on show while no equation is chosen."""
    equations: tuple[Equation, ...]
    """One iteration, in order."""
    symbols: Mapping[str, str] = MappingProxyType({})
    """What each of its own letters stands for, in a few words. `COMMON_SYMBOLS` has the rest."""
    repeatable: bool = True
    """False if a second run would take other steps, so that a finished one cannot be replayed."""

    def glossary(self) -> dict[str, str]:
        """The symbols of its formulas as they first appear, then any others of its own."""
        known = {**COMMON_SYMBOLS, **self.symbols}
        used = (each for row in (self.problem, *self.equations) for each in symbols_in(row.tex))
        return {each: known[each] for each in (*used, *self.symbols) if each in known}


class Threshold(NamedTuple):
    label: str
    value: float
    rule: Callable[[Mapping[str, float]], float] | None = None
    """Its value for other settings: "tau", "bound" and the method's own, as the user gives them,
    and "chosen_tau" unless τ follows its rule. NaN if it cannot tell. It outlives the solver, so
    it must not refer to it."""
    terms: Mapping[str, float] | None = None
    """The numbers in `label` that are not simply the user's settings, by symbol."""


class Entries(NamedTuple):
    """Vectors as long as x, entry by entry."""

    title: str
    series: Mapping[str, Floats]
    before: tuple[str, Floats] | None = None
    """What the first of the series was made from, and its name."""
    levels: Mapping[str, float] | None = None
    threshold: Threshold | None = None
    on: Mask | None = None
    """The support."""
    marks: Mapping[str, Mask] | None = None
    """One or two sets of entries to point out and count."""


class Shrinkage(enum.Enum):
    HARD = enum.auto()
    SOFT = enum.auto()
    CLIP = enum.auto()


class Rule(NamedTuple):
    """A thresholding rule, over a histogram of what it acts on."""

    title: str
    acts_on: str
    values: Floats
    shrinkage: Shrinkage
    threshold: Threshold


class Change(NamedTuple):
    """x before and after a step, laid out like `estimate`. It is shown as pictures if it is one."""

    title: str
    before: Floats
    after: Floats
    names: tuple[str, str] = ("before", "after")


class Readings(NamedTuple):
    """Vectors as long as b."""

    title: str
    series: Mapping[str, Floats]


Diagram: TypeAlias = Entries | Rule | Change | Readings
Watch: TypeAlias = Callable[[], Mapping[str, Diagram]]
"""Made before an iteration and called after it."""

COMMON_SYMBOLS = {
    "x": "the unknowns",
    "b": "the readings",
    "F": "the matrix that measures x",
    "A": "the matrix that measures a picture",
    "I": "the identity",
    "m": "how many readings",
    "n": "how many unknowns",
    "i": "an entry's place",
    "τ": "the price of an entry",
    "s": "the data's scale, so that an entry costs τ·s",
    "M": "the bound on an entry",
    "ρ": "the penalty",
    "ᵀ": "transposed",
    "hard": "zero below the threshold",
    "soft": "shrunk by the threshold",
    "clip": "cut off at the limits",
    "fit": "moved to fit the readings",
    "div": "the divergence, −∇ᵀ",
}
_GREEK = "alpha α beta β gamma γ delta δ epsilon ε eta η theta θ lambda λ mu μ rho ρ sigma σ tau τ"
_CHARACTERS = {
    **dict(zip(_GREEK.split()[::2], _GREEK.split()[1::2], strict=True)),
    **{"Psi": "Ψ", "nabla": "∇", "partial": "∂"},
    **{"hat{x}": "x\u0302", "bar{x}": "x\u0304", "tilde{A}": "Ã"},
}
# An upright word, a command, or a letter with its accent.
_TOKEN = r"\\mathrm\{([^}]*)\}|\\[A-Za-z]+|([^\W\d_][\u0302\u0304]?|[∇∂])"
MIQP = (
    r"\min_{x,\,u}\ \ \tau s\,\Sigma_i u_i + \frac{1}{2}\|b - Fx\|^2"
    "\n"
    r"\mathrm{with}\ \ |x_i| \leq M u_i,\ \ u_i \in \{0, 1\}"
)
L0 = r"\min_x\ \ \tau s\,\|x\|_0 + \frac{1}{2}\|b - Fx\|^2"
L1 = r"\min_x\ \ \tau\,\|x\|_1 + \frac{1}{2}\|b - Fx\|^2"


def symbols_in(tex: str) -> list[str]:
    """The letters of a formula, and those of its upright words that are not plain English."""
    for command, character in _CHARACTERS.items():
        tex = re.sub(rf"\\{re.escape(command)}(?![a-z])", f" {character} ", tex)
    found = re.findall(_TOKEN, tex.replace("^T", "ᵀ"))
    symbols = (letter or word for word, letter in found if letter or word in COMMON_SYMBOLS)
    return list(dict.fromkeys(symbols))


def either_side(name: str, level: float) -> dict[str, float]:
    return {name: level, f"−{name}": -level}


def comings_and_goings(before: Mask, after: Mask) -> dict[str, Mask]:
    return {"joined": after & ~before, "left": before & ~after}
