"""What an experiment is, and the report on its results so far."""

import math
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from miqp_studio.experiments.paper.conditions import Condition, Observation, Quantity, Scope, Trial
from miqp_studio.files import write_csv
from miqp_studio.sensing.arrays import Floats
from miqp_studio.solvers.registry import solver_class

_COLUMNS = (
    *("method", "picture", "n", "m", "k", "snr", "stop_rule", "iteration", "measure"),
    *("trials", "mean", "standard_error", "median", "paper"),
)


@dataclass(frozen=True, eq=False)
class Row:
    """One measure of one condition, over the trials so far. A statistic without enough is NaN."""

    condition: Condition
    measure: Quantity
    values: Floats
    published: float | None

    @property
    def method(self) -> str:
        return self.measure.method or self.condition.method

    @property
    def label(self) -> str:
        return solver_class(self.method).label

    @property
    def count(self) -> int:
        return len(self.values)

    @property
    def mean(self) -> float:
        return float(self.values.mean()) if self.count else math.nan

    @property
    def median(self) -> float:
        return float(np.median(self.values)) if self.count else math.nan

    @property
    def error(self) -> float:
        """The standard error of the mean."""
        if self.count < 2:
            return math.nan
        return float(self.values.std(ddof=1)) / math.sqrt(self.count)

    def text(self, style: str = ".3g") -> str:
        """Such as "0.064 (paper 0.04)"."""
        return beside(self.mean, self.published, style)


def beside(ours: float, published: float | None, style: str = ".3g") -> str:
    shown = "–" if math.isnan(ours) else f"{ours:{style}}"
    text = shown if published is None else f"{shown} (paper {published:g})"
    return text.replace("e-0", "e-")


@dataclass(frozen=True, eq=False)
class Report:
    name: str
    title: str
    scope: Scope
    trials: int
    done: int
    total: int
    rows: tuple[Row, ...]
    """Every measure of every condition, whether or not it has a result yet."""
    previews: Mapping[Condition, NDArray[np.uint8]]
    full_trials: int
    """The paper's number."""
    departures: tuple[str, ...]
    """How else this differs from the paper's experiment."""
    compare: Callable[["Report"], list[str]]
    """The experiment's own lines on these results."""

    def select(self, measure: str, method: str | None = None, **setting: object) -> list[Row]:
        """The rows of this measure and method whose conditions have these fields."""
        return [
            row
            for row in self.rows
            if row.measure.name == measure
            and method in (None, row.method)
            and all(getattr(row.condition, name) == value for name, value in setting.items())
        ]

    def size_note(self) -> str:
        """The number of trials, and every way in which this is not the paper's."""
        trials = f"{self.trials:,} trial{'s' * (self.trials != 1)} a point"
        if self.trials != self.full_trials:
            trials += f" (paper: {self.full_trials:,})"
        parts = [trials, *self.departures]
        if self.done < self.total:
            parts.append(f"so far {self.done:,} of {self.total:,} runs")
        return "; ".join(parts) + "."

    def lines(self) -> list[str]:
        """A few short lines that set our values beside the paper's."""
        return [*self.compare(self), self.size_note()]

    def write_csv(self, path: str | os.PathLike[str]) -> None:
        write_csv(path, _COLUMNS, map(_cells, self.rows))


def _cells(row: Row) -> tuple[object, ...]:
    condition, measure = row.condition, row.measure
    setting = (
        condition.picture,
        condition.n,
        condition.m,
        condition.k,
        condition.snr,
        int(condition.stop_rule),
    )
    statistics = (None if math.isnan(each) else each for each in (row.mean, row.error, row.median))
    what = (measure.iteration, measure.name)
    return (row.method, *setting, *what, row.count, *statistics, row.published)


class Experiment(ABC):
    name: ClassVar[str]
    title: ClassVar[str]
    summary: ClassVar[str]
    quick_trials: ClassVar[int]
    full_trials: ClassVar[int]
    """The paper's number."""
    measures: ClassVar[tuple[Quantity, ...]]
    batch: ClassVar[int] = 1
    """How many trials make one job."""
    timed: ClassVar[bool] = False
    """Whether it measures time, and so runs one job at a time."""
    time_limits: ClassVar[tuple[float, float] | None] = None
    """The quick and the full `Scope.time_limit`, if it uses the exact solver."""
    takes_pictures: ClassVar[bool] = False

    @abstractmethod
    def conditions(self, scope: Scope) -> list[Condition]: ...

    @abstractmethod
    def measure(self, trials: Sequence[Trial], scope: Scope) -> list[Observation]:
        """Run trials of one method."""

    @abstractmethod
    def lines(self, report: Report) -> list[str]:
        """Our values beside the paper's."""

    def published(self, condition: Condition, measure: Quantity) -> float | None:
        """The value that the paper prints for this, if any."""
        return None

    def departures(self, scope: Scope, trials: int) -> list[str]:
        """How the replication differs from the paper's, apart from the number of trials."""
        return []
