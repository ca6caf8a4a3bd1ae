"""Random problems as the authors' scripts make them, and the ways of solving and timing them."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

from miqp_studio.experiments.paper.conditions import Condition, Trial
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
# On Windows the CPU clock ticks every 15.6 ms. After this many, a time is right to 5%.
_LEAST_TICKS = 20

T = TypeVar("T")


def random_problem(trial: Trial, matrix: str = "dct") -> SignalProblem:
    condition = trial.condition
    settings = SignalSettings(
        condition.n, condition.m, condition.k, condition.snr, matrix, trial.seed
    )
    return SignalProblem(settings, tau_rule=paper_tau if condition.snr is None else _scripts_tau)


def _scripts_tau(sigma: float, n: int) -> float:
    """The paper's text has σ·√(2 ln n), but its published values come from this."""
    return sigma * math.sqrt(math.log(2 * n))


def settings_for(condition: Condition, max_iter: int = 2000) -> SolverSettings:
    settings = SolverSettings(condition.method, max_iter=max_iter)
    return settings if condition.stop_rule else replace(settings, tol=0)


def start(trials: Sequence[Trial]) -> tuple[list[SignalProblem], list[Solver]]:
    problems = [random_problem(trial) for trial in trials]
    return problems, [
        solver_class(trial.condition.method)(problem.solver_input(settings_for(trial.condition)))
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


def cpu_seconds(work: Callable[[], T]) -> tuple[T, float]:
    """The result and the time of one call. Work that is too brief to time is repeated."""
    tick, started = _next_tick()
    result, calls = work(), 1
    while (spent := time.process_time() - started) < _LEAST_TICKS * tick:
        work()
        calls += 1
    return result, spent / calls


def _next_tick() -> tuple[float, float]:
    """Its length, and the time just after it. `time.get_clock_info` claims 100 ns on Windows."""
    before = time.process_time()
    while (now := time.process_time()) == before:
        pass
    return now - before, now
