"""Following the controls: which settings are being moved, and which runs they have left behind."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

from miqp_studio.problems.base import Problem
from miqp_studio.problems.settings import SolverSettings
from miqp_studio.studies.labels import Facts, facts_of
from miqp_studio.studies.record import Record


class _Position(NamedTuple):
    measurements: Hashable
    of_problem: Facts
    by_method: dict[str, Facts]

    def facts(self, record: Record) -> Facts:
        return self.by_method.get(record.solver.method, self.of_problem)


class Drift:
    """How far the controls have moved since the runs on show came on.

    Runs that differed from the controls even then, as varied ones do, are not stale for that.
    """

    def __init__(self) -> None:
        self._then: _Position | None = None
        self._now: _Position | None = None

    def follow(self, problem: Problem, solvers: Sequence[SolverSettings]) -> None:
        by_method = {solver.method: facts_of(problem, solver) for solver in solvers}
        self._now = _Position(problem.key, problem.facts(), by_method)
        self._then = self._then or self._now

    def reset(self) -> None:
        self._then = self._now

    @property
    def measures_anew(self) -> bool:
        then, now = self._then, self._now
        return then is not None and now is not None and then.measurements != now.measurements

    def staleness(self, record: Record) -> str:
        """The run's values of the settings that have left it behind; empty if none has."""
        if self._then is None or self._now is None:
            return ""
        then, now, own = self._then.facts(record), self._now.facts(record), record.facts()
        moved = [
            name for name in own if now.get(name, own[name]) not in (own[name], then.get(name))
        ]
        if moved:
            return f"Earlier settings: {', '.join(own[name] for name in moved)}"
        remeasured = self.measures_anew and record.problem.key != self._now.measurements
        return "Earlier measurements" * remeasured


class MovingSettings:
    """Told from one live run to the next."""

    def __init__(self) -> None:
        self._latest: dict[Hashable, Facts] = {}
        self._names = ["m"]

    def notice(self, records: Sequence[Record]) -> None:
        """Compare each run with the one whose place it takes."""
        for record in records:
            facts, slot = record.facts(), (record.solver.method, record.place)
            before, self._latest[slot] = self._latest.get(slot), facts
            moved = [name for name, text in facts.items() if before and before.get(name) != text]
            self._names = list(dict.fromkeys([*moved, *self._names]))

    def of(self, record: Record) -> list[str]:
        """The run's values of them, the latest to move first."""
        facts = record.facts()
        return [facts[name] for name in self._names if name in facts]
