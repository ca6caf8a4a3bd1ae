"""How Live mode hands over from one set of runs to the next."""

import enum
import time
from collections.abc import Iterable, Sequence

from miqp_studio.studies.record import Record

_LONGEST_GLIMPSE = 0.5
# A replaced run shorter than this says less than the trace that it would replace.
_TRACE_FROM = 30


class Phase(enum.Enum):
    """The life of the newest live runs."""

    AWAITING_PICTURES = enum.auto()
    """They are not replaced yet, so that pictures keep coming however fast a slider moves."""
    YOUNG = enum.auto()
    """They have pictures, and the slider may well move again: extras such as scores wait."""
    SETTLED = enum.auto()


class Handover:
    def __init__(self) -> None:
        self.drafts: list[Record] = []
        """The newest live runs, which the next live start replaces."""
        self.replaced: set[Record] = set()
        """Runs that go once their successors are ready."""
        self.traces: list[Record] = []
        """The runs that went last, for faint curves."""
        self._awaiting = False
        self._young_until = 0.0

    @property
    def phase(self) -> Phase:
        if self._awaiting:
            return Phase.AWAITING_PICTURES
        return Phase.YOUNG if time.monotonic() < self._young_until else Phase.SETTLED

    def retire(self, unfinished: Iterable[Record]) -> None:
        self.replaced.update(each for each in (*self.drafts, *unfinished) if not each.pinned)
        self.drafts = []

    def take_replaced(self, records: Sequence[Record], live: bool) -> list[Record]:
        gone = [record for record in records if record in self.replaced and not record.pinned]
        complete = bool(gone) and all(each.outcome and each.outcome.complete for each in gone)
        telling = complete or any(record.iterations >= _TRACE_FROM for record in gone)
        if not live or telling or not self.traces:
            self.traces = gone
        self.replaced = set()
        return gone

    def begin(self, drafts: list[Record]) -> None:
        """With no drafts, the runs that start are not live."""
        self.drafts, self._awaiting = drafts, bool(drafts)
        self._young_until = time.monotonic() + _LONGEST_GLIMPSE * bool(drafts)

    def stop_awaiting(self, all_have_pictures: bool = True) -> bool:
        """True if they have, or have had long enough."""
        self._awaiting = not all_have_pictures and time.monotonic() < self._young_until
        return not self._awaiting


def has_picture(record: Record) -> bool:
    """An estimate can be all zeros at first."""
    return record.latest is not None and bool(record.latest.packed_estimate.values.any())
