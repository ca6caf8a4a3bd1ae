"""Figures 4 and 5: errors against the sparsity k, under noise."""

from collections.abc import Sequence

import numpy as np

from miqp_studio.experiments.paper.conditions import Condition, Observation, Quantity, Scope, Trial
from miqp_studio.experiments.paper.experiment import Experiment, Report, Row, beside
from miqp_studio.experiments.paper.trials import ADDITION, VARIANTS, solve_together
from miqp_studio.runs.metrics import Scorer

COUNTED_K = 60
FEW_ERRORS = 6
CURVES = (*VARIANTS, ("oracle", True))
_PUBLISHED = {
    ("mse", 40): {"adm-miqp": 7e-6, "oracle": 4e-6},
    ("sse", 80): {"adm-miqp": 0.04, "mdal": 0.14, "yall1": 0.26},
    ("few_errors", COUNTED_K): {"adm-miqp": 0.962, "mdal": 0.227, "yall1": 0.349},
}


class Sparsity(Experiment):
    name = "sparsity"
    title = "Errors against sparsity (Figures 4–5)"
    summary = (
        "MSE and SSE for k from 30 to 100, with n = 1,024 and m = 307 at 35 dB. "
        "The paper has ADM-MIQP lowest throughout, with an MSE of 7e-6 against ORACLE's 4e-6 at "
        "k = 40, and at most 6 support errors in 962 of 1,000 trials at k = 60."
    )
    quick_trials = 120
    full_trials = 1000
    measures = tuple(map(Quantity, ("mse", "sse", "few_errors", "false", "missed", "iterations")))
    batch = 32

    def conditions(self, scope: Scope) -> list[Condition]:
        return [
            Condition(method, 1024, 307, k, 35, stop_rule)
            for k in range(30, 101, 10)
            for method, stop_rule in CURVES
        ]

    def measure(self, trials: Sequence[Trial], scope: Scope) -> list[Observation]:
        observations = []
        for problem, solver in solve_together(trials):
            scorer = Scorer(problem)
            found = scorer.support(solver)
            false = int(np.count_nonzero(found & ~problem.truth.support))
            missed = int(np.count_nonzero(~found & problem.truth.support))
            errors = scorer.mse(solver.estimate()), scorer.sse(found), false + missed <= FEW_ERRORS
            observations.append(Observation([*errors, false, missed, solver.iteration]))
        return observations

    def published(self, condition: Condition, measure: Quantity) -> float | None:
        values = _PUBLISHED.get((measure.name, condition.k), {})
        return values.get(condition.method) if condition.stop_rule else None

    def lines(self, report: Report) -> list[str]:
        def listed(measure: str, k: int) -> list[Row]:
            rows = report.select(measure, k=k)
            return [row for row in rows if row.published or row.method in ("adm-miqp", ADDITION)]

        def named(row: Row) -> str:
            return row.label if row.condition.stop_rule else "with no stop rule"

        counts = [
            f"{named(row)} {beside(1000 * row.mean, row.published and 1000 * row.published, '.0f')}"
            for row in listed("few_errors", COUNTED_K)
        ]
        return [
            *(
                f"{measure.upper()} at k = {k}: "
                + ", ".join(f"{named(row)} {row.text('.2g')}" for row in listed(measure, k))
                for measure, k in (("mse", 40), ("sse", 80))
            ),
            f"At most {FEW_ERRORS} errors at k = {COUNTED_K}, per 1,000: {', '.join(counts)}",
        ]
