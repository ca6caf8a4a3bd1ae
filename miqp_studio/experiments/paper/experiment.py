"""What an experiment is: cases, the measures taken of each, and the paper's values for them."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import NDArray

from miqp_studio.images import Picture

if TYPE_CHECKING:
    from miqp_studio.experiments.paper.report import Report


@dataclass(frozen=True)
class Case:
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
    """The multiple of the replication's trials that this case gets."""

    @property
    def key(self) -> str:
        noise = "" if self.snr is None else f"snr={self.snr:g}"
        rule = "" if self.stop_rule else "all-iterations"
        parts = (self.method, f"n={self.n} m={self.m} k={self.k}", noise, rule, self.picture)
        return " ".join(filter(None, parts))


@dataclass(frozen=True)
class Measure:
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
    case: Case
    number: int
    seed: int


@dataclass(frozen=True, eq=False)
class Reading:
    """What a trial gives: a value for each of the experiment's measures."""

    values: Sequence[float]
    preview: NDArray[np.uint8] | None = None


class Experiment(ABC):
    name: ClassVar[str]
    title: ClassVar[str]
    summary: ClassVar[str]
    quick_trials: ClassVar[int]
    full_trials: ClassVar[int]
    """The paper's number."""
    measures: ClassVar[tuple[Measure, ...]]
    batch: ClassVar[int] = 1
    """How many trials make one job."""
    timed: ClassVar[bool] = False
    """Whether it measures time, and so runs one job at a time."""
    time_limits: ClassVar[tuple[float, float] | None] = None
    """The quick and the full `Scope.time_limit`, if it uses the exact solver."""
    takes_pictures: ClassVar[bool] = False

    @abstractmethod
    def cases(self, scope: Scope) -> list[Case]: ...

    @abstractmethod
    def measure(self, trials: Sequence[Trial], scope: Scope) -> list[Reading]:
        """Run trials of one method."""

    @abstractmethod
    def lines(self, report: "Report") -> list[str]:
        """Our values beside the paper's."""

    def published(self, case: Case, measure: Measure) -> float | None:
        """The value that the paper prints for this, if any."""
        return None

    def departures(self, scope: Scope, trials: int) -> list[str]:
        """How the replication differs from the paper's, apart from the number of trials."""
        return []
