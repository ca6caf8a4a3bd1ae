"""One iteration of a method, reduced to what a screen can show. Its arrays are never written."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from miqp_studio.sensing.arrays import Floats
from miqp_studio.solvers.base import Solver
from miqp_studio.solvers.input import SolverInput
from miqp_studio.solvers.inside import Entries, Readings, Shrinkage, Threshold

HEAD_SHARE = 0.65
"""How much of the width goes to the large entries."""


class Lineup(NamedTuple):
    """Entries stand from the largest, at 0, to the smallest, at 1."""

    n: int
    head: int
    """How many stand before `HEAD_SHARE`."""
    by_truth: bool
    """Else their size is judged by Fᵀb."""


@dataclass(frozen=True, eq=False)
class Dots:
    """A sample of `Entries`: the same at every iteration, but for the marked ones."""

    sample: Entries
    places: Floats
    lineup: Lineup
    counts: Mapping[str, int]
    """Of the support, as "on", and of each mark, in the whole vector."""

    @property
    def title(self) -> str:
        return self.sample.title

    @property
    def threshold(self) -> Threshold | None:
        return self.sample.threshold


@dataclass(frozen=True, eq=False)
class Histograms:
    """A `Rule`'s values, counted at a ladder of scales so that the threshold can move far."""

    title: str
    acts_on: str
    shrinkage: Shrinkage
    threshold: Threshold
    reaches: Floats
    counts: NDArray[np.int32]
    """For each reach, in equal bins from −reach to reach."""
    beyond: int
    """How many of the values are at or past the threshold."""
    total: int


@dataclass(frozen=True, eq=False)
class Pictures:
    title: str
    pictures: Mapping[str, NDArray[np.uint8]]


Shown: TypeAlias = Dots | Histograms | Pictures | Readings


@dataclass(frozen=True, eq=False)
class Snapshot:
    iteration: int
    settings: Mapping[str, float]
    numbers: Mapping[str, float]
    """By symbol, all that went into this iteration's equations, in the units of the views."""
    views: Mapping[str, Shown]
    orthonormal: bool
    """Whether the rows are, which decides some methods' equations."""
    of_one_coil: bool
    """Whether the strongest of several coils stands for them all."""


def by_symbol(method: type[Solver], values: Mapping[str, float]) -> dict[str, float]:
    """A label that ends in its key, such as "Entries k", goes by that."""
    return {
        each.key if each.label.endswith(f" {each.key}") else each.label: values[each.key]
        for each in method.settings
        if each.key in values
    }


def settings_of(method: type[Solver], given: SolverInput) -> dict[str, float]:
    """The values that the method would work with, as the user gives them."""
    # A method's own rule for τ may take a transform, and the window asks this often.
    shared = {"tau": given.tau, "bound": given.bound}
    values = {
        each.key: shared[each.key] if each.key in shared else each.value_for(given)
        for each in method.settings
    }
    chosen = "tau" in values and given.chosen_tau is not None
    return values | ({"chosen_tau": given.tau} if chosen else {})
