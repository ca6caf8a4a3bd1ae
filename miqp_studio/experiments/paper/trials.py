"""Random problems as the authors' scripts make them, and the ways of solving them."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace

from miqp_studio.experiments.paper.experiment import Case, Trial
from miqp_studio.problems.settings import SignalSettings, SolverSettings
from miqp_studio.runs.loop import Loop
from miqp_studio.runs.problem import Problem, signal_problem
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


def random_problem(trial: Trial, matrix: str = "dct") -> Problem:
    case = trial.case
    problem = signal_problem(SignalSettings(case.n, case.m, case.k, case.snr, matrix, trial.seed))
    if case.snr is None:
        return problem
    # The paper's text has σ·√(2 ln n), but its published values come from this.
    return replace(problem, tau=problem.sigma * math.sqrt(math.log(2 * case.n)))


def settings_for(case: Case, max_iter: int = 2000) -> SolverSettings:
    settings = SolverSettings(case.method, max_iter=max_iter)
    return settings if case.stop_rule else replace(settings, tol=0)


def start(trials: Sequence[Trial]) -> tuple[list[Problem], list[Solver]]:
    problems = [random_problem(trial) for trial in trials]
    return problems, [
        solver_class(trial.case.method)(problem.solver_input(settings_for(trial.case)))
        for trial, problem in zip(trials, problems, strict=True)
    ]


def solve_together(trials: Sequence[Trial]) -> list[tuple[Problem, Solver]]:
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
    Loop(
        settings.method, signal_problem(SignalSettings(8, 4, 1)).solver_input(settings)
    ).solver.close()
    problem.operator.matvec(problem.x)

    started = time.process_time()
    given = problem.solver_input(settings)
    if time_limit is not None:
        given = replace(given, interrupted=lambda: time.process_time() > started + time_limit)
    loop = Loop(settings.method, given)
    loop.run(never)
    return loop.solver, time.process_time() - started


def relative_error(estimate: Floats, reference: Floats) -> float:
    """‖estimate − reference‖²/‖reference‖², and 1 for an empty reference."""
    size = energy(reference)
    return energy(estimate - reference) / size if size else 1.0
