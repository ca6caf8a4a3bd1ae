"""Runs that are to start together, and the problems that they share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

from miqp_studio.errors import InputError
from miqp_studio.interruption import check_interruption
from miqp_studio.problems.base import Problem
from miqp_studio.problems.building import ProblemSettings, Source, build_problem
from miqp_studio.problems.memory import check_memory
from miqp_studio.problems.settings import SolverSettings
from miqp_studio.sensing.operators import Operator
from miqp_studio.solvers.registry import solver_class


@dataclass(frozen=True)
class PlannedRun:
    source: Source
    settings: ProblemSettings
    solver: SolverSettings
    name: str = ""
    """Empty for a run that is named by what sets it apart."""
    row: int = 0
    """Its row in a grid of varied runs, from 1; 0 outside any grid."""
    rho_factor: float | None = None
    """ρ over its rule, which is not known until the problem is built."""


class ReadyRun(NamedTuple):
    planned: PlannedRun
    problem: Problem


class ProblemCache:
    """Remembers the latest problem, so that a change of τ rebuilds nothing."""

    def __init__(self) -> None:
        self._problem: Problem | None = None
        self._operators: list[Operator] = []

    def problem(self, source: Source, settings: ProblemSettings) -> Problem:
        if (problem := self._known(source, settings)) is None:
            self.keep(problem := build_problem(source, settings))
        return problem

    def keep(self, problem: Problem) -> None:
        """Use this very problem for its settings: one from a study has its own measurements."""
        self._problem, self._operators = problem, []

    def prepare(self, plan: Sequence[PlannedRun], at_once: int = 1) -> list[ReadyRun]:
        """Leave out the methods that do not suit their problem, unless that is all of them.

        Runs with the same settings get one problem, and so the very same measurements.
        """
        if not plan:
            raise InputError("Tick at least one method to run.")
        ready, objections = [], []
        operators: list[Operator] = []
        build = cache(lambda *wanted: self._known(*wanted) or build_problem(*wanted))
        for planned in plan:
            check_interruption()
            problem = build(planned.source, planned.settings)
            if objection := problem.objection(planned.solver.method):
                objections.append(objection)
                continue
            check_memory(problem.unknowns, at_once)
            if len(operators) < at_once:
                # Measured here, once, and held, so that the first runs share the work.
                operators.append(problem.default_input(planned.solver.method).operator)
            ready.append(ReadyRun(_with_rho(planned, problem), problem))
        if not ready:
            raise InputError(objections[0])
        self._operators = operators
        return ready

    def _known(self, source: Source, settings: ProblemSettings) -> Problem | None:
        problem = self._problem
        same = problem is not None and (problem.source, problem.settings) == (source, settings)
        return problem if same else None


def _with_rho(planned: PlannedRun, problem: Problem) -> PlannedRun:
    solver = planned.solver
    if planned.rho_factor is None:
        return planned
    (rule,) = (each.default for each in solver_class(solver.method).parameters if each.key == "rho")
    assert callable(rule)
    rho = planned.rho_factor * rule(problem.solver_input(solver))
    return replace(planned, solver=replace(solver, parameters={**solver.parameters, "rho": rho}))
