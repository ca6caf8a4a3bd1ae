"""The parts of an experiment: its conditions, their trials, and what is measured in each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from miqp_studio.formats import Picture


@dataclass(frozen=True)
class Condition:
    """One method at one setting."""

    method: str
    n: int
    m: int
    k: int
    snr: float | None = None
    stop_rule: bool = True
    """False runs every iteration."""
    picture: str = ""
    repeats: int = 1
    """The multiple of the replication's trials that this condition gets."""

    @property
    def key(self) -> str:
        noise = "" if self.snr is None else f"snr={self.snr:g}"
        rule = "" if self.stop_rule else "all-iterations"
        parts = (self.method, f"n={self.n} m={self.m} k={self.k}", noise, rule, self.picture)
        return " ".join(filter(None, parts))


@dataclass(frozen=True)
class Quantity:
    """One number that a trial gives."""

    name: str
    iteration: int | None = None
    method: str = ""
    """Whose number it is, where one trial compares several methods."""


@dataclass(frozen=True)
class Scope:
    """Everything but the number of trials that decides a replication's results."""

    full: bool
    seed: int
    time_limit: float | None
    """CPU seconds for each run of the exact solver."""
    pictures: Mapping[str, Picture] = field(default_factory=dict)


@dataclass(frozen=True)
class Trial:
    condition: Condition
    number: int
    seed: int


@dataclass(frozen=True, eq=False)
class Observation:
    """What a trial gives: a value for each of the experiment's measures."""

    values: Sequence[float]
    preview: NDArray[np.uint8] | None = None
