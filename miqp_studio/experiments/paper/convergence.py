"""Figures 1 and 2: errors by iteration."""

from collections.abc import Sequence

from miqp_studio.experiments.paper.conditions import Condition, Observation, Quantity, Scope, Trial
from miqp_studio.experiments.paper.experiment import Experiment, Report
from miqp_studio.experiments.paper.trials import ADDITION, relative_error, start
from miqp_studio.runs.metrics import Scorer
from miqp_studio.solvers.batch import advance_together

SNRS = (35, 45)
_ITERATIONS = (2, 5, 10, 15, 20, 30, 50, 75, 100, 150, 250, 350, 500, 1000, 2000)
# At 45 dB. The paper's "after O(10³) iterations" is set at the last.
_PUBLISHED = {
    "relative_error": {250: 3.5e-5, 500: 2.4e-5, 2000: 2e-5},
    "sse": {250: 0.041, 500: 0.031, 2000: 0.029},
}


class Convergence(Experiment):
    name = "convergence"
    title = "Convergence (Figures 1–2)"
    summary = (
        "The errors of ADM-MIQP by iteration, for n = 1,024, m = 307 and k = 30 at 35 and 45 dB. "
        "At 45 dB the paper's MSE, which is a relative error, settles at 2e-5 and its SSE at 0.029."
    )
    quick_trials = 600
    full_trials = 1000
    measures = tuple(
        Quantity(name, iteration)
        for iteration in _ITERATIONS
        for name in ("relative_error", "mse", "sse")
    )
    batch = 24

    def conditions(self, scope: Scope) -> list[Condition]:
        return [
            Condition(method, 1024, 307, 30, snr, stop_rule=method == ADDITION)
            for method in ("adm-miqp", ADDITION)
            for snr in SNRS
        ]

    def measure(self, trials: Sequence[Trial], scope: Scope) -> list[Observation]:
        problems, solvers = start(trials)
        curves: list[list[float]] = [[] for _ in trials]
        for iteration in _ITERATIONS:
            advance_together(solvers, until=iteration)
            for problem, solver, curve in zip(problems, solvers, curves, strict=True):
                if solver.ending is None and solver.in_paper:
                    solver.finish()  # least squares on the support, which leaves the state alone
                scorer, x = Scorer(problem), solver.estimate()
                curve += (
                    relative_error(x, problem.target()),
                    scorer.mse(x),
                    scorer.sse(solver.support()),
                )
        return [Observation(curve) for curve in curves]

    def published(self, condition: Condition, measure: Quantity) -> float | None:
        if (condition.method, condition.snr) != ("adm-miqp", 45) or measure.iteration is None:
            return None
        return _PUBLISHED.get(measure.name, {}).get(measure.iteration)

    def lines(self, report: Report) -> list[str]:
        return [
            f"{title} at 45 dB after 250, 500 and 2,000 iterations: "
            + ", ".join(row.text() for row in report.select(measure) if row.published)
            for measure, title in (("relative_error", "Relative error"), ("sse", "SSE"))
        ]
