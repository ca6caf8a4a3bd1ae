"""What the Run menu, the table and a panel's menu do to runs that exist."""

from collections.abc import Callable

from miqp_studio.gui.controls.setup import Setup
from miqp_studio.gui.results.table import RunsTable
from miqp_studio.gui.running.manager import RunManager
from miqp_studio.studies.record import Record


class RunActions:
    def __init__(
        self, runs: RunManager, setup: Setup, table: RunsTable, say: Callable[[str], object]
    ) -> None:
        self._runs, self._setup, self._table, self._say = runs, setup, table, say

    def targets(self) -> list[Record]:
        """The selected rows, or else the newest run."""
        return self._table.selected_records() or self._runs.history.records[-1:]

    def restore(self) -> None:
        for record in self.targets()[:1]:
            problem = record.problem
            self._setup.set_up(problem.source, problem.settings, [record.solver], problem)
            objection = problem.objection(record.solver.method)
            self._say(objection or f"The controls now have the settings of {record.name}.")

    def toggle_hidden(self) -> None:
        targets = self.targets()
        self._runs.history.set_hidden(targets, not all(record.hidden for record in targets))
        self._runs.edited()

    def choose(self) -> None:
        self._runs.history.choose(self.targets())
        self._runs.edited()

    def toggle_pinned(self, *records: Record) -> None:
        history = self._runs.history
        targets = [each for each in records or self.targets() if each in history.records]
        pin = not all(record.pinned for record in targets)
        for record in targets:
            history.pin(record, pin)
        self._runs.edited()
        names = ", ".join(record.name for record in targets)
        self._say(f"Pinned {names}. New runs will stand beside it." if pin else "")

    def make_reference(self) -> None:
        for record in self.targets()[:1]:
            self._runs.history.make_reference(record)
            self._runs.edited()

    def delete(self) -> None:
        targets = self.targets()
        names = ", ".join(record.name for record in targets)
        self._runs.delete(targets)
        self._say(f"Deleted {names}. Undo is in the Run menu.")
