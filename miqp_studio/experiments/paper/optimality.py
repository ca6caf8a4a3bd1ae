"""Section IV.B: how near ADM-MIQP comes to the exact solver's answer."""

from collections.abc import Sequence

from miqp_studio.experiments.paper.conditions import Condition, Observation, Quantity, Scope, Trial
from miqp_studio.experiments.paper.experiment import Experiment, Report
from miqp_studio.experiments.paper.trials import (
    ADDITION,
    random_problem,
    relative_error,
    solve_timed,
)
from miqp_studio.problems.settings import SolverSettings
from miqp_studio.solvers.objective import objective

_FAST = ("adm-miqp", ADDITION)
_PUBLISHED = {
    Quantity("objective", method="exact"): 0.0099,
    Quantity("objective", method="adm-miqp"): 0.0094,
    Quantity("normalised_mse", method="adm-miqp"): 0.0033,
}


class Optimality(Experiment):
    name = "optimality"
    title = "Distance from the optimum"
    summary = (
        "The objective of ADM-MIQP and of the exact solver, and the distance between their "
        "answers, for n = 200, m = 80 and k = 10 without noise. The paper has objectives of "
        "0.0094 and 0.0099, and a normalised MSE of 0.0033."
    )
    quick_trials = 8
    full_trials = 100
    measures = (
        *(Quantity(name, method="exact") for name in ("objective", "proved", "gap")),
        *(
            Quantity(name, method=each)
            for each in _FAST
            for name in ("objective", "normalised_mse")
        ),
    )
    time_limits = (15, 3600)

    def conditions(self, scope: Scope) -> list[Condition]:
        return [Condition("exact", 200, 80, 10)]

    def measure(self, trials: Sequence[Trial], scope: Scope) -> list[Observation]:
        return [self._compare(trial, scope) for trial in trials]

    def _compare(self, trial: Trial, scope: Scope) -> Observation:
        problem = random_problem(trial, "orthogonal")
        exact, _ = solve_timed(problem, SolverSettings("exact"), scope.time_limit)
        given, best = exact.given, exact.estimate()
        values = [objective(given, best, exact.support()), exact.gap == 0, exact.gap or 0.0]
        for method in _FAST:
            solver, _ = solve_timed(problem, SolverSettings(method))
            x = solver.estimate()
            values += objective(given, x, solver.support()), relative_error(x, best)
        return Observation(values)

    def published(self, condition: Condition, measure: Quantity) -> float | None:
        return _PUBLISHED.get(measure)

    def departures(self, scope: Scope, trials: int) -> list[str]:
        return [f"SCIP for CPLEX, stopped at {scope.time_limit:g} s of CPU time"]

    def lines(self, report: Report) -> list[str]:
        (proved,), (gap,) = report.select("proved"), report.select("gap")
        proofs = f"SCIP proved {proved.values.sum():.0f} of {proved.count} answers optimal"
        if gap.values.any():
            proofs += f"; the others have gaps of up to {gap.values.max():.0%}"
        return [
            *(
                f"{title}: " + ", ".join(f"{row.label} {row.text()}" for row in report.select(name))
                for name, title in (
                    ("objective", "Objective"),
                    ("normalised_mse", "Normalised MSE"),
                )
            ),
            proofs,
        ]
