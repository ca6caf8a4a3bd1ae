"""Which settings are being moved, told from one live run to the next."""

from miqp_studio.studies.record import Record


class MovingSettings:
    def __init__(self) -> None:
        self._latest: dict[str, dict[str, str]] = {}
        self._names = ["m"]

    def notice(self, record: Record) -> None:
        """Compare a run with the one of its method before it."""
        facts = record.facts()
        before, self._latest[record.solver.method] = self._latest.get(record.solver.method), facts
        moved = [name for name, text in facts.items() if before and before.get(name) != text]
        self._names = list(dict.fromkeys([*moved, *self._names]))

    def of(self, record: Record) -> tuple[str, ...]:
        """The run's values of them, the latest to move first."""
        facts = record.facts()
        return tuple(facts[name] for name in self._names if name in facts)
