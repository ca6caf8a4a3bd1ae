"""What an experiment is: cases, the measures taken of each, and the paper's values for them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

from miqp_studio.experiments.paper.cases import Case, Measure, Reading, Scope, Trial
from miqp_studio.experiments.paper.report import Report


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
    def lines(self, report: Report) -> list[str]:
        """Our values beside the paper's."""

    def published(self, case: Case, measure: Measure) -> float | None:
        """The value that the paper prints for this, if any."""
        return None

    def departures(self, scope: Scope, trials: int) -> list[str]:
        """How the replication differs from the paper's, apart from the number of trials."""
        return []
