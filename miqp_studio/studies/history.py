"""The list of runs: naming, comparing, deleting with undo, and the memory that they may hold."""

from collections import Counter, deque
from collections.abc import Collection, Hashable, Iterable
from itertools import count

from miqp_studio.problems.base import Problem
from miqp_studio.problems.settings import SolverSettings
from miqp_studio.solvers.registry import solver_class
from miqp_studio.studies.palette import RUN_COLOURS
from miqp_studio.studies.record import Record

TIMELINE_BUDGET = 256_000_000
"""Bytes of frames that all the finished runs of a history keep together."""
_UNDO_STEPS = 10


class History:
    def __init__(self, records: Iterable[Record] = ()) -> None:
        self.records = list(records)
        self._deleted: deque[list[tuple[int, Record]]] = deque(maxlen=_UNDO_STEPS)

    @property
    def visible(self) -> list[Record]:
        return [record for record in self.records if not record.hidden]

    @property
    def chosen(self) -> list[Record]:
        return [record for record in self.visible if record.chosen]

    @property
    def can_undo(self) -> bool:
        return bool(self._deleted)

    def add(self, problem: Problem, solver: SolverSettings, name: str = "") -> Record:
        """A new record, with an unused name and the colour least on show."""
        uses = Counter(record.colour for record in self.visible)
        name = self.unused_name(name or solver_class(solver.method).label)
        record = Record(problem, solver, name, min(RUN_COLOURS, key=uses.__getitem__))
        self.records.append(record)
        return record

    def choose(self, records: Collection[Record]) -> None:
        """Give panels to just these, showing any that were hidden."""
        for record in self.records:
            record.chosen = record in records
            record.hidden &= not record.chosen

    def unused_name(self, stem: str) -> str:
        taken = {record.name for record in self.records}
        names = (stem if number == 1 else f"{stem} {number}" for number in count(1))
        return next(name for name in names if name not in taken)

    def discard(self, records: Iterable[Record]) -> None:
        """Remove for good."""
        gone = set(records)
        self.records = [record for record in self.records if record not in gone]

    def delete(self, records: Iterable[Record]) -> None:
        """Remove, so that `undo` can bring back."""
        gone = set(records)
        places = [(place, record) for place, record in enumerate(self.records) if record in gone]
        if places:
            self._deleted.append(places)
            self.discard(gone)

    def undo(self) -> None:
        for place, record in self._deleted.pop() if self._deleted else ():
            record.name = self.unused_name(record.name)
            self.records.insert(place, record)

    def keep_within_budget(self) -> None:
        """Thin the timelines: deleted runs first, then the oldest."""
        deleted = [record for step in self._deleted for _, record in step]
        timelines = [record.timeline for record in (*deleted, *self.records) if record.outcome]
        excess = sum(timeline.nbytes for timeline in timelines) - TIMELINE_BUDGET
        # Every run keeps a coarse replay for as long as that is possible.
        for floor in (TIMELINE_BUDGET // 16, 0):
            for timeline in timelines:
                if excess <= 0:
                    return
                before = timeline.nbytes
                timeline.shrink_to(max(floor, before - excess))
                excess -= before - timeline.nbytes

    def differences(self) -> list[str]:
        """For each record, the settings in which the runs do not all agree.

        A visible run is only set against the other visible ones.
        """
        facts = {record: record.facts() for record in self.records}

        def varying(records: list[Record]) -> set[str]:
            distinct = {fact for record in records for fact in facts[record].items()}
            return {name for name, uses in Counter(n for n, _ in distinct).items() if uses > 1}

        names = {False: varying(self.visible), True: varying(self.records)}
        return [
            ", ".join(text for name, text in own.items() if name in names[record.hidden])
            for record, own in facts.items()
        ]

    def problem_marks(self) -> list[str]:
        """For each record, a letter that runs on the same measurements share."""
        numbers: dict[Hashable, int] = {}
        return [
            _letters(numbers.setdefault(record.problem.key, len(numbers)))
            for record in self.records
        ]


def _letters(number: int) -> str:
    rounds, letter = divmod(number, 26)
    return chr(ord("A") + letter) + (str(rounds + 1) if rounds else "")
