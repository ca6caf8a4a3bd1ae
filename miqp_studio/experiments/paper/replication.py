"""The experiments by name, and running one's trials."""

import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from types import MappingProxyType

import numpy as np
from numpy.typing import NDArray

from miqp_studio.errors import InputError
from miqp_studio.experiments.paper.conditions import Condition, Observation, Scope, Trial
from miqp_studio.experiments.paper.convergence import Convergence
from miqp_studio.experiments.paper.exact_time import ExactTime
from miqp_studio.experiments.paper.experiment import Experiment, Report, Row
from miqp_studio.experiments.paper.images import Images, chosen_pictures
from miqp_studio.experiments.paper.optimality import Optimality
from miqp_studio.experiments.paper.phase import Phase
from miqp_studio.experiments.paper.scaling import Scaling
from miqp_studio.experiments.paper.sparsity import Sparsity
from miqp_studio.experiments.parallel import WORKERS, run_jobs
from miqp_studio.formats import Picture
from miqp_studio.problems import ranges
from miqp_studio.problems.ranges import Range
from miqp_studio.solvers.exact.solver import TIME_LIMIT
from miqp_studio.solvers.input import never
from miqp_studio.solvers.registry import solver_class

EXPERIMENTS: dict[str, Experiment] = {
    kind.name: kind()
    for kind in (Convergence, Phase, Sparsity, Optimality, Scaling, ExactTime, Images)
}
TRIALS = Range("The number of trials", 1, 10_000, integer=True)


class Results:
    """Each trial has its own slot, so the order of arrival leaves no trace."""

    def __init__(self, conditions: Sequence[Condition], trials: int, measures: int) -> None:
        self.values = {
            condition: np.zeros((trials * condition.repeats, measures)) for condition in conditions
        }
        self.finished = {
            condition: np.zeros(trials * condition.repeats, bool) for condition in conditions
        }
        self.previews: dict[Condition, NDArray[np.uint8]] = {}
        self.done = 0
        self.total = sum(map(len, self.finished.values()))
        self.lock = threading.Lock()
        """Held by whoever reads or writes more than one number."""

    def add(self, observations: Iterable[tuple[Condition, int, Observation]]) -> None:
        """Store each observation under its condition and trial number."""
        with self.lock:
            for condition, number, observation in observations:
                if observation.preview is not None:
                    observation.preview.flags.writeable = False
                    self.previews[condition] = observation.preview
                self.values[condition][number] = observation.values
                self.done += not self.finished[condition][number]
                self.finished[condition][number] = True


@dataclass(frozen=True)
class _Job:
    experiment: Experiment
    scope: Scope
    trials: list[Trial]

    def measure(self) -> list[Observation]:
        return self.experiment.measure(self.trials, self.scope)


class Replication:
    """An experiment at one size, and its results so far."""

    def __init__(
        self,
        name: str,
        trials: int | None = None,
        full: bool = False,
        seed: int = 0,
        pictures: Sequence[Picture] = (),
        time_limit: float | None = None,
    ) -> None:
        if not isinstance(name, str) or name not in EXPERIMENTS:
            raise InputError(
                f"There is no experiment {name!r}. Choose from {', '.join(EXPERIMENTS)}."
            )
        experiment = self.experiment = EXPERIMENTS[name]
        usual = experiment.full_trials if full else experiment.quick_trials
        self.trials = usual if trials is None else int(TRIALS.check(trials))
        if pictures and not experiment.takes_pictures:
            raise InputError(f"The {name} experiment takes no pictures; only images does.")
        self.scope = Scope(
            bool(full),
            int(ranges.SEED.check(seed)),
            _time_limit(experiment, bool(full), time_limit),
            chosen_pictures(pictures, full) if experiment.takes_pictures else {},
        )
        self.conditions = experiment.conditions(self.scope)
        for condition in self.conditions:
            if objection := solver_class(condition.method).objection_to(condition.m, condition.n):
                raise InputError(objection)
        self.results = Results(self.conditions, self.trials, len(experiment.measures))

    @property
    def done(self) -> int:
        """Finished runs: one method on one problem is one run."""
        return self.results.done

    @property
    def total(self) -> int:
        return self.results.total

    def run(
        self,
        interrupted: Callable[[], bool] = never,
        on_progress: Callable[[], object] = never,
        workers: int | None = None,
    ) -> None:
        """Run the trials that are left, until all are done or `interrupted` is true."""
        if workers is not None:
            workers = int(WORKERS.check(workers))
        if self.done == self.total:
            return
        workers = 1 if self.experiment.timed else workers
        with closing(run_jobs(_Job.measure, self._jobs(), workers, interrupted)) as finished:
            for job, observations in finished:
                self.results.add(
                    (trial.condition, trial.number, observation)
                    for trial, observation in zip(job.trials, observations, strict=True)
                )
                on_progress()

    def report(self) -> Report:
        """The results so far. Any thread may ask, at any time."""
        experiment, results = self.experiment, self.results
        with results.lock:
            tables = [
                results.values[condition][results.finished[condition]]
                for condition in self.conditions
            ]
            done, previews = results.done, MappingProxyType(dict(results.previews))
        rows = []
        for condition, table in zip(self.conditions, tables, strict=True):
            table.flags.writeable = False
            for measure, values in zip(experiment.measures, table.T, strict=True):
                rows.append(
                    Row(condition, measure, values, experiment.published(condition, measure))
                )
        return Report(
            experiment.name,
            experiment.title,
            self.scope,
            self.trials,
            done,
            self.total,
            tuple(rows),
            previews,
            experiment.full_trials,
            tuple(experiment.departures(self.scope, self.trials)),
            experiment.lines,
        )

    def _jobs(self) -> Iterator[_Job]:
        """Batches of one method each, as a stack of problems must be."""
        batches: dict[tuple[str, bool], list[Trial]] = {}
        for trial in self._trials_left():
            kind = (trial.condition.method, trial.condition.stop_rule)
            batches.setdefault(kind, []).append(trial)
            if len(batches[kind]) == self.experiment.batch:
                yield self._job(batches.pop(kind))
        yield from map(self._job, batches.values())

    def _trials_left(self) -> Iterator[Trial]:
        """Round by round over every condition, so that the whole plot fills and then sharpens."""
        for turn in range(self.trials):
            for condition in self.conditions:
                for number in range(turn * condition.repeats, (turn + 1) * condition.repeats):
                    if not self.results.finished[condition][number]:
                        yield Trial(
                            condition, number, trial_seed(self.scope.seed, condition, number)
                        )

    def _job(self, trials: list[Trial]) -> _Job:
        needed = {trial.condition.picture for trial in trials}
        pictures = {name: each for name, each in self.scope.pictures.items() if name in needed}
        return _Job(self.experiment, replace(self.scope, pictures=pictures), trials)


def trial_seed(seed: int, condition: Condition, number: int) -> int:
    """The method plays no part, so all of them meet the same problems."""
    return int(
        np.random.SeedSequence(
            [seed, number, condition.n, condition.m, condition.k]
        ).generate_state(1)[0]
    )


def _time_limit(experiment: Experiment, full: bool, asked: float | None) -> float | None:
    if experiment.time_limits is not None:
        return experiment.time_limits[full] if asked is None else Range.of(TIME_LIMIT).check(asked)
    if asked is not None:
        raise InputError(f"The {experiment.name} experiment has no exact solver to limit in time.")
    return None
