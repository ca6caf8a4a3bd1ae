"""Which picture panels a problem has, and which views each of them has.

This is the one place that asks whether there is a truth to show.
"""

import enum
from collections.abc import Hashable
from dataclasses import dataclass

from miqp_studio.problems.imaging import ImagingProblem
from miqp_studio.runs.frames import Frame
from miqp_studio.studies.record import Record


class View(enum.StrEnum):
    PICTURE = "Picture"
    ERROR = "Error map"
    RAW = "Raw iterate"
    SUPPORT = "Support"
    READINGS = "Readings"
    PATTERN = "Pattern"


RUN_VIEWS = (View.PICTURE, View.ERROR, View.RAW, View.SUPPORT)


class Reference(enum.StrEnum):
    """In the order of the story."""

    ORIGINAL = "Original"
    MEASURED = "Measured"
    K_TERM = "k-term picture"
    ZERO_FILLED = "Zero-filled"


_REFERENCE_VIEWS = {
    Reference.ORIGINAL: (View.PICTURE, View.SUPPORT),
    Reference.MEASURED: (View.READINGS, View.PATTERN),
    Reference.K_TERM: (View.PICTURE, View.ERROR, View.SUPPORT),
    Reference.ZERO_FILLED: (View.PICTURE, View.ERROR),
}


def references_of(problem: ImagingProblem) -> tuple[Reference, ...]:
    needs = {Reference.ORIGINAL: problem.truth, Reference.K_TERM: problem.k}
    return tuple(each for each in Reference if needs.get(each, True) is not None)


def run_views_of(problem: ImagingProblem) -> tuple[View, ...]:
    # A scan's frames hold only the coils' combined picture.
    needs = {View.ERROR: problem.truth, View.RAW: problem.k, View.SUPPORT: problem.k}
    return tuple(each for each in RUN_VIEWS if needs.get(each, True) is not None)


@dataclass(frozen=True, eq=False)
class Panel:
    """A reference, or a run at one frame, in one view. It may be handed to another thread."""

    problem: ImagingProblem
    source: Reference | Record
    title: str
    view: View = View.PICTURE
    frame: Frame | None = None
    reading: int = 0
    """Whose pattern is shown, if each reading has its own."""
    made_with: tuple[str, ...] = ()
    """Settings to name beside the title."""

    @property
    def key(self) -> Hashable:
        """Equal for two panels just when they show the same pixels."""
        problem = self.problem
        if isinstance(self.source, Record):
            return self.source, self.frame, self.view
        if self.source in (Reference.MEASURED, Reference.ZERO_FILLED):
            return self.source, problem.key, self.view, self.reading
        return self.source, problem.truth and problem.truth.key, self.view

    @property
    def colour(self) -> str | None:
        return self.source.colour if isinstance(self.source, Record) else None

    @property
    def views(self) -> tuple[View, ...]:
        """The default first."""
        if self.source is Reference.MEASURED:
            views = _REFERENCE_VIEWS[self.source]
            return views[::-1] if self.problem.instrument.pattern_per_reading else views
        possible = run_views_of(self.problem)
        if isinstance(self.source, Reference):
            return tuple(view for view in _REFERENCE_VIEWS[self.source] if view in possible)
        has_support = self.frame is not None and self.frame.support_bits is not None
        return tuple(view for view in possible if view is not View.SUPPORT or has_support)

    def name_of(self, view: View) -> str:
        instrument = self.problem.instrument
        own = {View.READINGS: instrument.readings_name, View.PATTERN: instrument.pattern_name}
        return own.get(view, view.value)
