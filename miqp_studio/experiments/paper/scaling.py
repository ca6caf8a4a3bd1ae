"""Figure 6: running time against n."""

import math
from collections.abc import Sequence

import numpy as np

from miqp_studio.experiments.paper.conditions import Condition, Observation, Quantity, Scope, Trial
from miqp_studio.experiments.paper.experiment import Experiment, Report, beside
from miqp_studio.experiments.paper.trials import (
    ADDITION,
    RIVALS,
    random_problem,
    settings_for,
    solve_timed,
)
from miqp_studio.runs.metrics import Scorer
from miqp_studio.sensing.arrays import share
from miqp_studio.solvers.registry import solver_class

METHODS = (*RIVALS, ADDITION, "taic")
PUBLISHED_ORDERS = {"adm-miqp": 1.3, "mdal": 1.3, "yall1": 1.13}
ITERATIONS = 1000
_SIZES = tuple(1 << power for power in range(10, 21, 2))
_QUICK_LARGEST = 1 << 16
_TAIC_SIZES = (256, 512, 1024)


class Scaling(Experiment):
    name = "scaling"
    title = "Time against size (Figure 6)"
    summary = (
        "The CPU time of 1,000 iterations for n from 1,024 to 1,048,576, with TAIC where it fits. "
        "The paper's times grow as n to the power 1.3 for ADM-MIQP and MDAL, and 1.13 for YALL1."
    )
    quick_trials = 3
    full_trials = 500
    measures = (Quantity("cpu_seconds"), Quantity("iterations"), Quantity("sse"))
    timed = True

    def conditions(self, scope: Scope) -> list[Condition]:
        sizes = [n for n in _SIZES if scope.full or n <= _QUICK_LARGEST]
        runs = [(n, method) for n in sizes for method in (*RIVALS, ADDITION)]
        return [
            Condition(
                method, n, m := share(0.3, n), share(0.3, m), 45, stop_rule=method == ADDITION
            )
            for n, method in sorted(runs + [(n, "taic") for n in _TAIC_SIZES])
        ]

    def measure(self, trials: Sequence[Trial], scope: Scope) -> list[Observation]:
        observations = []
        for trial in trials:
            problem = random_problem(trial)
            solver, seconds = solve_timed(problem, settings_for(trial.condition, ITERATIONS))
            scorer = Scorer(problem)
            observations.append(
                Observation([seconds, solver.iteration, scorer.sse(scorer.support(solver))])
            )
        return observations

    def departures(self, scope: Scope, trials: int) -> list[str]:
        return [] if scope.full else [f"n up to {_QUICK_LARGEST:,} (paper: {_SIZES[-1]:,})"]

    def lines(self, report: Report) -> list[str]:
        orders = (
            f"{solver_class(method).label} "
            + beside(fitted_order(report, method), PUBLISHED_ORDERS.get(method), ".2f")
            for method in METHODS
        )
        n = max(row.condition.n for row in report.rows)
        times = (f"{row.label} {row.text()}" for row in report.select("cpu_seconds", n=n))
        return [f"Order in n: {', '.join(orders)}", f"CPU seconds at n = {n:,}: {', '.join(times)}"]


def fitted_order(report: Report, method: str) -> float:
    """The slope of log time against log n, by least squares; NaN before two sizes are in."""
    rows = [row for row in report.select("cpu_seconds", method) if row.mean > 0]
    if len(rows) < 2:
        return math.nan
    sizes, times = np.log([(row.condition.n, row.mean) for row in rows]).T
    return float(np.polyfit(sizes, times, 1)[0])
