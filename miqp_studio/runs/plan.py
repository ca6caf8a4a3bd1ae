"""Runs that are to start together, and the problems that they share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from miqp_studio.errors import InputError
from miqp_studio.images import Picture
from miqp_studio.problems.memory import check_memory
from miqp_studio.problems.settings import SolverSettings
from miqp_studio.runs.problem import Problem
from miqp_studio.runs.subject import ProblemSettings, Subject, build_subject
from miqp_studio.solvers.registry import solver_class


@dataclass(frozen=True)
class PlannedRun:
    picture: Picture | None
    settings: ProblemSettings
    solver: SolverSettings
    name: str = ""


class ReadyRun(NamedTuple):
    planned: PlannedRun
    subject: Subject
    problem: Problem


class ProblemCache:
    """Remembers the latest subject and problem, so that a change of τ rebuilds nothing."""

    def __init__(self) -> None:
        self._key: tuple[Picture | None, ProblemSettings] | None = None
        self._subject: Subject | None = None
        self._problem: Problem | None = None

    def subject(self, picture: Picture | None, settings: ProblemSettings) -> Subject:
        if self._subject is None or self._key != (picture, settings):
            self._subject = build_subject(picture, settings)
            self._key, self._problem = (picture, settings), None
        return self._subject

    def problem(self, picture: Picture | None, settings: ProblemSettings) -> Problem:
        subject = self.subject(picture, settings)
        if self._problem is None:
            self._problem = subject.problem()
        return self._problem

    def prepare(self, plan: Sequence[PlannedRun]) -> list[ReadyRun]:
        """Refuse the whole plan if any of it cannot run."""
        if not plan:
            raise InputError("Tick at least one method to run.")
        ready = []
        for planned in plan:
            subject = self.subject(planned.picture, planned.settings)
            solver_class(planned.solver.method).check_size(subject.n)
            check_memory(subject.n, len(plan))
            ready.append(
                ReadyRun(planned, subject, self.problem(planned.picture, planned.settings))
            )
        return ready
