"""The runs of a study: which are on show and where, with their names, colours and pins.

The panels, the charts, the table, the exports and the command line all read this one model.
"""

from collections import deque
from collections.abc import Collection, Hashable, Iterable, Sequence
from itertools import count, groupby

from miqp_studio.problems.base import Problem
from miqp_studio.problems.settings import SolverSettings
from miqp_studio.runs.plan import ReadyRun
from miqp_studio.studies import labels
from miqp_studio.studies.controls import Drift, MovingSettings
from miqp_studio.studies.palette import RUN_COLOURS, least_used, shade
from miqp_studio.studies.record import Record, clean_name
from miqp_studio.studies.timeline import keep_within_budget

_UNDO_STEPS = 10


class History:
    """A run is `visible` if it has curves, and `chosen` if it has a panel too."""

    def __init__(self, records: Iterable[Record] = ()) -> None:
        self.records = list(records)
        self.drift = Drift()
        self.moving: MovingSettings | None = None
        """Set in Live mode."""
        self._deleted: deque[list[tuple[int, Record]]] = deque(maxlen=_UNDO_STEPS)
        self._differing: set[str] = set()
        self._shared: list[str] = []
        self._settle()

    @property
    def visible(self) -> list[Record]:
        """Those with a panel first."""
        return self.chosen + [r for r in self.records if not r.hidden and not r.chosen]

    @property
    def chosen(self) -> list[Record]:
        """In the order of their panels: those outside the grid, and then its rows."""
        chosen = (record for record in self.records if record.chosen and not record.hidden)
        return sorted(chosen, key=lambda record: (record.row, record.place))

    @property
    def rows(self) -> list[list[Record]]:
        """The grid of varied runs; empty if there is none."""
        return [list(runs) for row, runs in groupby(self.chosen, lambda run: run.row) if row]

    @property
    def reference(self) -> Record | None:
        return next((record for record in self.chosen if record.is_reference), None)

    @property
    def can_undo(self) -> bool:
        return bool(self._deleted)

    def start(self, runs: Sequence[ReadyRun]) -> list[Record]:
        """New records, which take the panels of all but the pinned runs."""
        new = [
            Record(problem, planned.solver, planned.name, "", named=bool(planned.name))
            for planned, problem in runs
        ]
        for record, (planned, _) in zip(new, runs, strict=True):
            record.row, record.rho_factor = planned.row, planned.rho_factor
        self._make_way_for(new)
        self._place(new)
        self._colour(new)
        self.records += new
        self.drift.reset()
        if self.moving is not None:
            self.moving.notice(new)
        self._settle()
        return new

    def add(self, problem: Problem, solver: SolverSettings, name: str = "") -> Record:
        """One more record, beside those on show."""
        colour = least_used(record.colour for record in self.visible)[0]
        record = Record(problem, solver, clean_name(name), colour, named=bool(name))
        self._append_panel(record)
        self.records.append(record)
        self._settle()
        return record

    def clear_stage(self) -> None:
        """Hide all but the pinned runs. They stay in the table."""
        for record in self.records:
            record.hidden |= not record.pinned
            record.chosen = record.pinned
            record.row = 0
        self._settle()

    def choose(self, records: Collection[Record]) -> None:
        """Give panels to just these, showing any that were hidden."""
        for place, record in enumerate(self.records):
            record.chosen, record.place, record.row = record in records, place, 0
            record.hidden &= not record.chosen
        self.drift.reset()
        self._settle()

    def set_chosen(self, record: Record, chosen: bool) -> None:
        if chosen and record not in self.chosen:
            self._append_panel(record)
        record.chosen = chosen
        self._settle()

    def set_hidden(self, records: Iterable[Record], hidden: bool) -> None:
        for record in records:
            if record.hidden and record.chosen and not hidden and not record.row:
                self._append_panel(record)
            record.hidden = hidden
        self._settle()

    def pin(self, record: Record, pinned: bool = True) -> None:
        """The first run to be pinned is the reference for differences."""
        record.pinned = pinned
        self.set_chosen(record, record.chosen or pinned)

    def make_reference(self, record: Record) -> None:
        for each in self.records:
            each.is_reference = each is record
        self.pin(record)

    def rename(self, record: Record, text: str) -> None:
        """With no text, the run is again named by what sets it apart."""
        name, others = clean_name(text), [each for each in self.records if each is not record]
        record.name = _unused(name, {each.name for each in others if each.named})
        record.named = bool(name)
        self._settle()

    def discard(self, records: Iterable[Record]) -> None:
        """Remove for good."""
        gone = set(records)
        self.records = [record for record in self.records if record not in gone]
        self._settle()

    def delete(self, records: Iterable[Record]) -> None:
        """Remove, so that `undo` can bring back."""
        gone = set(records)
        places = [(place, record) for place, record in enumerate(self.records) if record in gone]
        if places:
            self._deleted.append(places)
            self.discard(gone)

    def undo(self) -> None:
        for place, record in self._deleted.pop() if self._deleted else ():
            if record.chosen and any(each.place == record.place for each in self.chosen):
                self._append_panel(record)
            self.records.insert(place, record)
        self._settle()

    def keep_within_budget(self) -> None:
        """Thin the timelines: deleted runs first, then the oldest."""
        deleted = [record for step in self._deleted for _, record in step]
        keep_within_budget([each.timeline for each in (*deleted, *self.records) if each.outcome])

    def caption(self) -> list[str]:
        """What the visible runs share."""
        return self._shared

    def headings(self) -> dict[Record, tuple[str, str]]:
        """For each run on show: its row's heading and its own, or two empty ones outside a grid."""
        headings, rows = dict.fromkeys(self.chosen, ("", "")), self.rows
        for row in rows if len(rows) > 1 else ():
            across = labels.varying(record.facts() for record in row)
            down = self._differing - across
            for record in row if across and down else ():
                own = record.name if record.named else labels.label(record.facts(), across)
                headings[record] = labels.label(record.facts(), down), own
        return headings

    def legend(self) -> list[tuple[str, str]]:
        """Names with their colours. A grid is told by its columns' hues and its rows' shades."""
        headings, rows = self.headings(), self.rows
        gridded = [record for record, (row, _) in headings.items() if row]
        entries = [(run.name, run.colour) for run in self.visible if run not in gridded]
        if not gridded:
            return entries
        firsts = [row[0] for row in rows if row[0] in gridded]
        columns = [(headings[run][1], run.colour) for run in gridded if run.row == firsts[0].row]
        shades = [shade("#707070", index, len(firsts)) for index in range(len(firsts))]
        return [*entries, *columns, *zip((headings[run][0] for run in firsts), shades, strict=True)]

    def made_with(self, record: Record) -> tuple[str, ...]:
        """Settings to name beside a run's name: those that differ or move, if it does not."""
        moving = [] if self.moving is None else self.moving.of(record)
        own = [*moving, *self._telling(record.facts(), self._differing - {labels.METHOD})]
        return tuple(text for text in dict.fromkeys(own) if text not in record.name)

    def telling_facts(self, problem: Problem) -> tuple[str, ...]:
        """The problem's values of the settings in which the visible runs differ."""
        return tuple(self._telling(problem.facts(), self._differing))

    def staleness(self, record: Record) -> str:
        """In Live mode the next run is on its way, and the titles name what moves."""
        return self.drift.staleness(record) if self.moving is None else ""

    def differences(self) -> list[str]:
        """For each record, the settings in which the runs do not all agree.

        A visible run is only set against the other visible ones.
        """
        names = {False: self._differing, True: labels.varying(r.facts() for r in self.records)}
        return [
            ", ".join(self._telling(record.facts(), names[record.hidden] - {labels.METHOD}))
            for record in self.records
        ]

    def problem_marks(self) -> list[str]:
        """For each record, a letter that runs on the same measurements share."""
        numbers: dict[Hashable, int] = {}
        return [
            _letters(numbers.setdefault(record.problem.key, len(numbers)))
            for record in self.records
        ]

    @staticmethod
    def _telling(facts: labels.Facts, names: set[str]) -> list[str]:
        return [text for name, text in facts.items() if name in names]

    def _make_way_for(self, new: Sequence[Record]) -> None:
        """Earlier runs keep their curves only where they can be set against the new ones."""
        keys, repeats = {r.problem.key for r in new}, [record.facts() for record in new]
        varied = any(record.row for record in (*new, *self.chosen))
        room = 0 if varied else len(RUN_COLOURS) - len(new) - sum(r.pinned for r in self.records)
        for record in reversed(self.records):
            if not record.pinned:
                related = record.problem.key in keys and record.facts() not in repeats
                record.hidden |= not related or room <= 0
                record.chosen, record.row = False, 0
                room -= not record.hidden

    def _place(self, new: Sequence[Record]) -> None:
        """Pinned runs keep their places, and the new ones take the free places in turn."""
        pinned = self.chosen
        taken = {record.place for record in pinned}
        free = (place for place in count() if place not in taken)
        in_one_row = len({record.row for record in new} - {0}) == 1
        for record in sorted(new, key=lambda record: not record.row):
            record.place = next(free)
        for record in (*pinned, *new):
            record.row = 1 if in_one_row else record.row * (not record.pinned)

    def _colour(self, new: Sequence[Record]) -> None:
        hues = least_used(record.colour for record in self.visible)
        rows = [list(runs) for row, runs in groupby(new, lambda run: run.row) if row]
        in_grid = len(rows) > 1
        for index, row in enumerate(rows if in_grid else ()):
            for column, record in enumerate(row):
                record.colour = shade(hues[column % len(hues)], index, len(rows))
        first = max(map(len, rows)) if in_grid else 0
        for turn, record in enumerate([record for record in new if not record.colour], first):
            record.colour = hues[turn % len(hues)]

    def _append_panel(self, record: Record) -> None:
        record.place = 1 + max((each.place for each in self.chosen), default=-1)
        record.row = self.rows[0][0].row if len(self.rows) == 1 else 0
        record.chosen, record.hidden = True, False

    def _settle(self) -> None:
        """Bring the pins, the reference and the names in line with what is on show."""
        chosen, visible = self.chosen, self.visible
        if len({record.place for record in chosen}) < len(chosen):
            for place, record in enumerate(chosen):
                record.place = place
        pinned = [record for record in chosen if record.pinned]
        reference = next(iter([r for r in pinned if r.is_reference] or pinned), None)
        for record in self.records:
            record.pinned, record.is_reference = record in pinned, record is reference
        self._differing = labels.varying(record.facts() for record in visible)
        self._shared = labels.shared([run.facts() for run in visible], (r.solver for r in visible))
        everywhere = labels.varying(record.facts() for record in self.records) | {labels.METHOD}
        hidden = [record for record in reversed(self.records) if record.hidden]
        taken: set[str] = set()
        for record in sorted((*visible, *hidden), key=lambda record: not record.named):
            names = everywhere if record.hidden else self._differing
            stem = record.name if record.named else labels.label(record.facts(), names)
            record.name = _unused(stem, taken)
            taken.add(record.name)


def _unused(stem: str, taken: Collection[str]) -> str:
    names = (stem if number == 1 else f"{stem} ({number})" for number in count(1))
    return next(name for name in names if name not in taken)


def _letters(number: int) -> str:
    rounds, letter = divmod(number, 26)
    return chr(ord("A") + letter) + (str(rounds + 1) if rounds else "")
