"""Which picture panels a problem has, and which views each of them has.

This is the one place that asks whether there is a truth to show.
"""

import enum
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

from miqp_studio.instruments.base import Readout
from miqp_studio.problems.imaging import ImagingProblem
from miqp_studio.runs.frames import Frame
from miqp_studio.studies.history import History
from miqp_studio.studies.record import Record


class View(enum.StrEnum):
    PICTURE = "Picture"
    ERROR = "Error map"
    DIFFERENCE = "Difference"
    RAW = "Raw iterate"
    SUPPORT = "Support"
    READINGS = "Readings"

    @property
    def is_heat_map(self) -> bool:
        """Whether it shows how far two pictures are apart, on a scale shared among panels."""
        return self in (View.ERROR, View.DIFFERENCE)


RUN_VIEWS = (View.PICTURE, View.ERROR, View.RAW, View.SUPPORT)


class Reference(enum.StrEnum):
    """In the order of the story."""

    ORIGINAL = "Original"
    MEASURED = "Measured"
    K_TERM = "k-term picture"
    ZERO_FILLED = "Zero-filled"

    def title_on(self, problem: ImagingProblem) -> str:
        return problem.instrument.baseline_name if self is Reference.ZERO_FILLED else self.value


_REFERENCE_VIEWS = {
    Reference.ORIGINAL: (View.PICTURE, View.SUPPORT),
    Reference.MEASURED: (View.READINGS,),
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
    readout_index: int = 0
    """Which of the instrument's ways of showing what it measured."""
    reading: int | None = None
    """Which coil or mirror pattern, if the readout has several; None is its first."""
    made_with: tuple[str, ...] = ()
    """Settings to name beside the title."""
    row: int = 0
    """Its row in a grid of varied runs, from 1; 0 outside any grid."""
    row_heading: str = ""
    """In a grid of several rows: what the runs of its row have in common."""
    cell_heading: str = ""
    """What is left of the title under `row_heading`."""
    against: "Panel | None" = None
    """The pinned run that a difference is taken from."""
    stale: str = ""
    """How it was made, if the controls have since moved on."""

    @property
    def record(self) -> Record | None:
        return self.source if isinstance(self.source, Record) else None

    @property
    def slot(self) -> Hashable:
        """Its place on the stage, which the next live run takes over."""
        return self.source if self.record is None else self.record.place

    @property
    def diagnosis(self) -> str:
        """Why the run went badly; empty unless this is its result."""
        record = self.record
        if record is None or record.outcome is None or self.frame is not record.latest:
            return ""
        return record.outcome.diagnosis

    @property
    def cause(self) -> str:
        """The same in a few words."""
        return self.record.cause if self.record and self.diagnosis else ""

    @property
    def lettering(self) -> Hashable:
        """All that its card shows beside the pixels."""
        headings = self.title, self.made_with, self.row, self.row_heading, self.cell_heading
        pinned = self.record is not None and self.record.pinned
        return headings, self.slot, self.stale, pinned, self.against and self.against.title

    @property
    def readout(self) -> Readout:
        return self.problem.instrument.readouts()[self.readout_index]

    @property
    def reading_shown(self) -> int:
        readout = self.readout
        return readout.first if self.reading is None else min(self.reading, readout.count - 1)

    @property
    def key(self) -> Hashable:
        """Equal for two panels just when they show the same pixels."""
        problem = self.problem
        if isinstance(self.source, Record):
            against = self.against if self.view is View.DIFFERENCE else None
            return self.source, self.frame, self.view, against and (against.key, against.title)
        if self.source in (Reference.MEASURED, Reference.ZERO_FILLED):
            return self.source, problem.key, self.view, self.readout_index, self.reading
        return self.source, problem.truth and problem.truth.key, self.view

    @property
    def colour(self) -> str | None:
        return None if self.record is None else self.record.colour

    @property
    def views(self) -> tuple[View, ...]:
        """The default first."""
        if self.source is Reference.MEASURED:
            return _REFERENCE_VIEWS[self.source]
        possible = run_views_of(self.problem)
        if isinstance(self.source, Reference):
            return tuple(view for view in _REFERENCE_VIEWS[self.source] if view in possible)
        has_support = self.frame is not None and self.frame.support_bits is not None
        own = tuple(view for view in possible if view is not View.SUPPORT or has_support)
        return own if self.against is None else (*own, View.DIFFERENCE)

    def name_of(self, view: View) -> str:
        return self.readout.name if view is View.READINGS else view.value


def run_panels(history: History, iteration: int | None = None) -> list[Panel]:
    """The runs on show, in order. `iteration` is a place on the timeline; None is the end."""
    panels = [
        Panel(
            record.problem,
            record,
            record.name,
            frame=record.frame_at(iteration),
            made_with=history.made_with(record),
            row=record.row,
            row_heading=headings[0],
            cell_heading=headings[1],
            stale=history.staleness(record),
        )
        for record, headings in history.headings().items()
        if isinstance(record.problem, ImagingProblem)
    ]
    base = next((each for each in panels if each.source is history.reference), None)
    if base is None or base.frame is None:
        return panels
    return [
        replace(each, against=base)
        if each is not base and each.problem.shape == base.problem.shape
        else each
        for each in panels
    ]


Region: TypeAlias = tuple[float, float, float, float]
"""Left, top, right and bottom, as fractions of a picture."""


@dataclass(frozen=True, eq=False)
class Slide:
    """What a figure shows. Its records are copies, so it may be drawn in another thread."""

    panels: Sequence[Panel]
    """Empty for signals, which show the `chosen` of the records."""
    records: Sequence[Record]
    """The runs that have curves, in the order of the panels."""
    caption: str
    """What the runs share."""
    region: Region = (0, 0, 1, 1)


def slide_of(
    history: History, panels: Sequence[Panel] | None = None, region: Region = (0, 0, 1, 1)
) -> Slide:
    """By default the panels are those that the window starts with."""
    if panels is None:
        runs = run_panels(history)
        panels = [*_usual_references(history, runs), *runs]
    copies = {record: record.copy() for record in history.records if record.latest is not None}
    drawn = [
        replace(panel, source=copies[panel.source]) if panel.source in copies else panel
        for panel in panels
        if panel.source in copies or isinstance(panel.source, Reference)
    ]
    plotted = [copies[record] for record in history.visible if record in copies]
    caption = history.caption() or [text for p in panels[:1] for text in p.problem.facts().values()]
    return Slide(drawn, plotted, " · ".join(caption), region)


USUAL_REFERENCES = (Reference.ORIGINAL, Reference.MEASURED)


def reference_panel(history: History, problem: ImagingProblem, reference: Reference) -> Panel:
    """Where the runs were measured differently, it says whose measurements it shows."""
    own = () if reference is Reference.ORIGINAL else history.telling_facts(problem)
    panel = Panel(problem, reference, reference.title_on(problem), made_with=own)
    return replace(panel, view=panel.views[0])


def _usual_references(history: History, runs: Sequence[Panel]) -> list[Panel]:
    return [
        reference_panel(history, run.problem, reference)
        for run in runs[:1]
        for reference in references_of(run.problem)
        if reference in USUAL_REFERENCES
    ]
