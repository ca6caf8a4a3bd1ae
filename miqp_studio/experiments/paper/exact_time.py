"""Figure 7: running time against the exact solver's."""

from collections.abc import Sequence

from miqp_studio.experiments.paper.conditions import Condition, Observation, Quantity, Scope, Trial
from miqp_studio.experiments.paper.experiment import Experiment, Report
from miqp_studio.experiments.paper.trials import (
    ADDITION,
    random_problem,
    settings_for,
    solve_timed,
)
from miqp_studio.sensing.arrays import share

_SIZES = (128, 160, 192, 224)
_QUICK_EXTRA = (32, 64, 96)
_PUBLISHED_SECONDS = {128: 6.7, 224: 2113}


class ExactTime(Experiment):
    name = "exact"
    title = "Time against the exact solver (Figure 7)"
    summary = (
        "The CPU time of ADM-MIQP and of the exact solver for n from 128 to 224. "
        "The paper's CPLEX takes 6.7 s at 128 and 2,113 s at 224, while ADM-MIQP hardly slows."
    )
    quick_trials = 3
    full_trials = 50
    measures = (Quantity("cpu_seconds"), Quantity("proved"))
    timed = True
    time_limits = (4, 3600)

    def conditions(self, scope: Scope) -> list[Condition]:
        return [
            Condition(method, n, m := share(0.3, n), share(0.2, m), 45)
            for n in (_SIZES if scope.full else _QUICK_EXTRA + _SIZES)
            for method in ("adm-miqp", ADDITION, "exact")
        ]

    def measure(self, trials: Sequence[Trial], scope: Scope) -> list[Observation]:
        observations = []
        for trial in trials:
            limit = scope.time_limit if trial.condition.method == "exact" else None
            problem = random_problem(trial, "orthogonal")
            solver, seconds = solve_timed(problem, settings_for(trial.condition, 1000), limit)
            observations.append(Observation([seconds, solver.gap == 0]))
        return observations

    def published(self, condition: Condition, measure: Quantity) -> float | None:
        quoted = (condition.method, measure.name) == ("exact", "cpu_seconds")
        return _PUBLISHED_SECONDS.get(condition.n) if quoted else None

    def departures(self, scope: Scope, trials: int) -> list[str]:
        added = [] if scope.full else [f"n below {_SIZES[0]} added"]
        return [f"SCIP for CPLEX, stopped at {scope.time_limit:g} s of CPU time", *added]

    def lines(self, report: Report) -> list[str]:
        lines = []
        for n in _PUBLISHED_SECONDS:
            fast, _, exact = report.select("cpu_seconds", n=n)
            (proved,) = report.select("proved", "exact", n=n)
            at_least = "at least " if proved.mean < 1 else ""
            lines.append(
                f"CPU seconds at n = {n}: {fast.label} {fast.text('.2g')}, exact {at_least}"
                f"{exact.text()}, with {proved.values.sum():.0f} of {proved.count} proved"
            )
        return lines
