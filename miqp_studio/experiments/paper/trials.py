"""Random problems as the authors' scripts make them, and the ways of solving them."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace

from miqp_studio.experiments.paper.cases import Case, Trial
from miqp_studio.experiments.paper.timing import cpu_seconds
from miqp_studio.problems.base import Problem, paper_tau
from miqp_studio.problems.settings import SignalSettings, SolverSettings
from miqp_studio.problems.signal import SignalProblem
from miqp_studio.runs.run import Run
from miqp_studio.sensing.arrays import Floats, energy
from miqp_studio.solvers.base import Solver
from miqp_studio.solvers.batch import advance_together
from miqp_studio.solvers.exact.solver import TIME_LIMIT
from miqp_studio.solvers.input import never
from miqp_studio.solvers.registry import solver_class

RIVALS = ("adm-miqp", "mdal", "yall1")
"""The methods that the paper compares."""
ADDITION = "vamp"
VARIANTS = (
    ("adm-miqp", True),
    ("adm-miqp", False),
    ("mdal", True),
    ("yall1", True),
    (ADDITION, True),
)
"""Each method, and whether its stop rule is on. ADM-MIQP's halts early, so it runs both ways."""


def random_problem(trial: Trial, matrix: str = "dct") -> SignalProblem:
    case = trial.case
    settings = SignalSettings(case.n, case.m, case.k, case.snr, matrix, trial.seed)
    return SignalProblem(settings, tau_rule=paper_tau if case.snr is None else _scripts_tau)


def _scripts_tau(sigma: float, n: int) -> float:
    """The paper's text has σ·√(2 ln n), but its published values come from this."""
    return sigma * math.sqrt(math.log(2 * n))


def settings_for(case: Case, max_iter: int = 2000) -> SolverSettings:
    settings = SolverSettings(case.method, max_iter=max_iter)
    return settings if case.stop_rule else replace(settings, tol=0)


def start(trials: Sequence[Trial]) -> tuple[list[SignalProblem], list[Solver]]:
    problems = [random_problem(trial) for trial in trials]
    return problems, [
        solver_class(trial.case.method)(problem.solver_input(settings_for(trial.case)))
        for trial, problem in zip(trials, problems, strict=True)
    ]


def solve_together(trials: Sequence[Trial]) -> list[tuple[SignalProblem, Solver]]:
    problems, solvers = start(trials)
    advance_together(solvers)
    return list(zip(problems, solvers, strict=True))


def solve_timed(
    problem: Problem, settings: SolverSettings, time_limit: float | None = None
) -> tuple[Solver, float]:
    """The finished solver and its CPU seconds, which other work on the machine affects least."""
    if settings.method == "exact":
        settings = replace(settings, parameters={TIME_LIMIT.key: TIME_LIMIT.high})
    # Libraries load on first use, which is no part of a method's cost.
    Run(SignalProblem(SignalSettings(8, 4, 1)), settings).solver.close()
    # Nor are building F and measuring. `given` keeps F alive for the run.
    given = problem.solver_input(settings)
    given.operator.matvec(problem.target())

    def solve() -> Solver:
        deadline = time.process_time() + (time_limit or math.inf)
        run = Run(
            problem, settings, (lambda: time.process_time() > deadline) if time_limit else never
        )
        run.loop()
        return run.solver

    return cpu_seconds(solve)


def relative_error(estimate: Floats, reference: Floats) -> float:
    """‖estimate − reference‖²/‖reference‖², and 1 for an empty reference."""
    size = energy(reference)
    return energy(estimate - reference) / size if size else 1.0
