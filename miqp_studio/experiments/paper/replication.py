"""Running one experiment's trials."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from types import MappingProxyType

import numpy as np

from miqp_studio.errors import InputError
from miqp_studio.experiments.paper.cases import Case, Reading, Scope, Trial
from miqp_studio.experiments.paper.catalogue import EXPERIMENTS
from miqp_studio.experiments.paper.experiment import Experiment
from miqp_studio.experiments.paper.images import chosen_pictures
from miqp_studio.experiments.paper.report import Report, Row
from miqp_studio.experiments.paper.results import Results
from miqp_studio.experiments.parallel import WORKERS, run_jobs
from miqp_studio.formats import Picture
from miqp_studio.problems import ranges
from miqp_studio.problems.ranges import Range
from miqp_studio.solvers.exact.solver import TIME_LIMIT
from miqp_studio.solvers.input import never
from miqp_studio.solvers.registry import solver_class

TRIALS = Range("The number of trials", 1, 10_000, integer=True)


@dataclass(frozen=True)
class _Job:
    experiment: Experiment
    scope: Scope
    trials: list[Trial]

    def measure(self) -> list[Reading]:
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
        self.cases = experiment.cases(self.scope)
        for method, n in {(case.method, case.n) for case in self.cases}:
            solver_class(method).check_size(n)
        self.results = Results(self.cases, self.trials, len(experiment.measures))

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
            for job, readings in finished:
                self.results.add(
                    (trial.case, trial.number, reading)
                    for trial, reading in zip(job.trials, readings, strict=True)
                )
                on_progress()

    def report(self) -> Report:
        """The results so far. Any thread may ask, at any time."""
        experiment, results = self.experiment, self.results
        with results.lock:
            tables = [results.values[case][results.finished[case]] for case in self.cases]
            done, previews = results.done, MappingProxyType(dict(results.previews))
        rows = []
        for case, table in zip(self.cases, tables, strict=True):
            table.flags.writeable = False
            for measure, values in zip(experiment.measures, table.T, strict=True):
                rows.append(Row(case, measure, values, experiment.published(case, measure)))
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
            kind = (trial.case.method, trial.case.stop_rule)
            batches.setdefault(kind, []).append(trial)
            if len(batches[kind]) == self.experiment.batch:
                yield self._job(batches.pop(kind))
        yield from map(self._job, batches.values())

    def _trials_left(self) -> Iterator[Trial]:
        """Round by round over all the cases, so that the whole plot fills and then sharpens."""
        for turn in range(self.trials):
            for case in self.cases:
                for number in range(turn * case.repeats, (turn + 1) * case.repeats):
                    if not self.results.finished[case][number]:
                        yield Trial(case, number, trial_seed(self.scope.seed, case, number))

    def _job(self, trials: list[Trial]) -> _Job:
        needed = {trial.case.picture for trial in trials}
        pictures = {name: each for name, each in self.scope.pictures.items() if name in needed}
        return _Job(self.experiment, replace(self.scope, pictures=pictures), trials)


def trial_seed(seed: int, case: Case, number: int) -> int:
    """The method plays no part, so all of them meet the same problems."""
    return int(np.random.SeedSequence([seed, number, case.n, case.m, case.k]).generate_state(1)[0])


def _time_limit(experiment: Experiment, full: bool, asked: float | None) -> float | None:
    if experiment.time_limits is not None:
        return experiment.time_limits[full] if asked is None else Range.of(TIME_LIMIT).check(asked)
    if asked is not None:
        raise InputError(f"The {experiment.name} experiment has no exact solver to limit in time.")
    return None
