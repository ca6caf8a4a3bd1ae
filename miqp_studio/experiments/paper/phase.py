"""Figure 3: where in the plane of m/n and k/m each method succeeds."""

import math
from collections.abc import Sequence

import numpy as np

from miqp_studio.experiments.paper.conditions import Condition, Observation, Quantity, Scope, Trial
from miqp_studio.experiments.paper.experiment import Experiment, Report, beside
from miqp_studio.experiments.paper.trials import VARIANTS, relative_error, solve_together
from miqp_studio.sensing.arrays import Floats, share
from miqp_studio.solvers.registry import solver_class

RATIOS = tuple(step / 40 for step in range(6, 21))
"""The values of both α = m/n and β = k/m."""
QUOTED_ALPHA, QUOTED_BETA = 0.3, 0.25
PUBLISHED_BETA = {"adm-miqp": 0.325, "mdal": 0.25, "yall1": 0.225}
"""The largest k/m with 99% success at `QUOTED_ALPHA`."""
PUBLISHED_ALPHA = {"adm-miqp": 0.25, "mdal": 0.275, "yall1": 0.325}
"""The smallest m/n with 99% success at `QUOTED_BETA`."""
_N = 1024
_SUCCESS = 1e-4
_QUOTED_REPEATS = 5


class Phase(Experiment):
    name = "phase"
    title = "Phase transition (Figure 3)"
    summary = (
        "How often each method recovers a noise-free signal, on a 15×15 grid of m/n and k/m. "
        "At m/n = 0.3 the paper has 99% success up to k/m = 0.325 for ADM-MIQP, 0.25 for MDAL "
        "and 0.225 for YALL1."
    )
    quick_trials = 3
    full_trials = 1000
    measures = (Quantity("success"),)
    batch = 30

    def conditions(self, scope: Scope) -> list[Condition]:
        conditions = []
        for alpha in RATIOS:
            m = share(alpha, _N)
            for beta in RATIOS:
                quoted = alpha == QUOTED_ALPHA or beta == QUOTED_BETA
                repeats = _QUOTED_REPEATS if quoted and not scope.full else 1
                conditions += [
                    Condition(method, _N, m, share(beta, m), stop_rule=stop_rule, repeats=repeats)
                    for method, stop_rule in VARIANTS
                ]
        return conditions

    def measure(self, trials: Sequence[Trial], scope: Scope) -> list[Observation]:
        return [
            Observation([relative_error(solver.estimate(), problem.target()) <= _SUCCESS])
            for problem, solver in solve_together(trials)
        ]

    def departures(self, scope: Scope, trials: int) -> list[str]:
        notes = []
        if not scope.full:
            where = f"m/n = {QUOTED_ALPHA} and k/m = {QUOTED_BETA}"
            notes.append(f"{trials * _QUOTED_REPEATS:,} along {where}")
        if trials < 100:
            notes.append("under 100 trials, 99% means no failure")
        return notes

    def lines(self, report: Report) -> list[str]:
        betas, alphas, middles = [], [], []
        for method, stop_rule in VARIANTS:
            rates = success_rates(report, method, stop_rule)
            column, row = rates[RATIOS.index(QUOTED_ALPHA)], rates[::-1, RATIOS.index(QUOTED_BETA)]
            label = solver_class(method).label if stop_rule else "with no stop rule"
            quoted = method if stop_rule else ""
            betas.append(f"{label} {_reach_text(column, RATIOS, PUBLISHED_BETA.get(quoted))}")
            alphas.append(f"{label} {_reach_text(row, RATIOS[::-1], PUBLISHED_ALPHA.get(quoted))}")
            middles.append(f"{label} {beside(midpoint(column), None)}")
        return [
            f"99% success at m/n = {QUOTED_ALPHA}, up to k/m: {', '.join(betas)}",
            f"99% success at k/m = {QUOTED_BETA}, down to m/n: {', '.join(alphas)}",
            f"50% success at m/n = {QUOTED_ALPHA}, up to k/m: {', '.join(middles)}",
        ]


def _reach_text(rates: Floats, ratios: Sequence[float], published: float | None) -> str:
    text = beside(reach(rates, 0.99, ratios), published)
    # A dash means no result yet, and falling short in the easiest cell is a result.
    return text.replace("–", "nowhere") if rates[0] < 0.99 else text


def success_rates(report: Report, method: str, stop_rule: bool) -> Floats:
    """Indexed by α, then β."""
    rates = [row.mean for row in report.select("success", method, stop_rule=stop_rule)]
    return np.reshape(rates, (len(RATIOS), len(RATIOS)))


def reach(rates: Floats, level: float, ratios: Sequence[float] = RATIOS) -> float:
    """The last ratio before the rate first falls below `level`; NaN if the first is below it."""
    passed = int(np.logical_and.accumulate(rates >= level).sum())
    return ratios[passed - 1] if passed else math.nan


def midpoint(rates: Floats) -> float:
    """The β of 50% success. Counting the cells that reach it lets no stray failure move it far."""
    return reach(-np.sort(-rates), 0.5)
