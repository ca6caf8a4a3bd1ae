"""Runs that are to start together, and the problems that they share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from miqp_studio.errors import InputError
from miqp_studio.problems.base import Problem
from miqp_studio.problems.building import ProblemSettings, Source, build_problem
from miqp_studio.problems.memory import check_memory
from miqp_studio.problems.settings import SolverSettings
from miqp_studio.sensing.operators import Operator


@dataclass(frozen=True)
class PlannedRun:
    source: Source
    settings: ProblemSettings
    solver: SolverSettings
    name: str = ""


class ReadyRun(NamedTuple):
    planned: PlannedRun
    problem: Problem


class ProblemCache:
    """Remembers the latest problem, so that a change of τ rebuilds nothing."""

    def __init__(self) -> None:
        self._problem: Problem | None = None
        self._operators: list[Operator] = []

    def problem(self, source: Source, settings: ProblemSettings) -> Problem:
        problem = self._problem
        if problem is None or (problem.source, problem.settings) != (source, settings):
            self.keep(problem := build_problem(source, settings))
        return problem

    def keep(self, problem: Problem) -> None:
        """Use this very problem for its settings: one from a study has its own measurements."""
        self._problem, self._operators = problem, []

    def prepare(self, plan: Sequence[PlannedRun]) -> list[ReadyRun]:
        """Leave out the methods that do not suit their problem, unless that is all of them."""
        if not plan:
            raise InputError("Tick at least one method to run.")
        ready, operators, objections = [], [], []
        for planned in plan:
            problem = self.problem(planned.source, planned.settings)
            if objection := problem.objection(planned.solver.method):
                objections.append(objection)
                continue
            check_memory(problem.unknowns, len(plan))
            # Measured here, once, and held, so that the runs share the work.
            operators.append(problem.default_input(planned.solver.method).operator)
            ready.append(ReadyRun(planned, problem))
        if not ready:
            raise InputError(objections[0])
        self._operators = operators
        return ready
