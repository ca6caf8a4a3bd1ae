"""A run as the user keeps it: named, coloured, and replayable."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from miqp_studio.problems.base import Problem
from miqp_studio.problems.settings import SolverSettings
from miqp_studio.runs.curves import point_type
from miqp_studio.runs.frames import Frame
from miqp_studio.runs.outcome import Outcome
from miqp_studio.studies.labels import METHOD, Facts, facts_of
from miqp_studio.studies.timeline import Timeline

LONGEST_NAME = 80


@dataclass(eq=False)
class Record:
    """Its `History` names it and places it; only a `Recorder` writes its results."""

    problem: Problem
    solver: SolverSettings
    name: str
    colour: str
    hidden: bool = False
    chosen: bool = True
    """Whether it has a panel among the pictures."""
    points: np.ndarray = field(default_factory=lambda: np.empty(0, point_type(())))
    latest: Frame | None = None
    timeline: Timeline = field(default_factory=Timeline)
    outcome: Outcome | None = None
    """None until it has ended."""
    named: bool = True
    """Whether a person chose the name. Otherwise it follows what sets the run apart."""
    pinned: bool = False
    is_reference: bool = False
    """Whether difference pictures are taken from it."""
    place: int = 0
    """Panels stand in this order."""
    row: int = 0
    """Its row in a grid of varied runs, from 1; 0 outside any grid."""
    rho_factor: float | None = None
    """ρ over its rule, if that is how it was asked for."""

    @property
    def method_label(self) -> str:
        return self.facts()[METHOD]

    @property
    def iterations(self) -> int:
        return int(self.points["iteration"][-1]) if len(self.points) else 0

    @property
    def cause(self) -> str:
        """Why the run went badly, in a few words; empty if it did not, or has not ended."""
        return "" if self.outcome is None else self.outcome.diagnosis.partition(": ")[0]

    def copy(self) -> "Record":
        """The record as it is now, for another thread to save or draw."""
        return replace(self, timeline=Timeline(self.timeline.frames))

    def frame_at(self, iteration: int | None) -> Frame | None:
        """The stored frame for a place on the timeline; None is the end."""
        if iteration is None or self.outcome is None or iteration >= self.outcome.iterations:
            return self.latest
        return self.timeline.at(iteration) or self.latest

    def point_at(self, iteration: int) -> np.void | None:
        index = int(np.searchsorted(self.points["iteration"], iteration, side="right"))
        return self.points[index - 1] if index else None

    def facts(self) -> Facts:
        return self._facts

    @cached_property
    def _facts(self) -> Facts:
        return facts_of(self.problem, self.solver, self.rho_factor)


def replay_stops(records: Iterable[Record]) -> list[int]:
    """The iterations at which any of these finished runs has a frame."""
    stops: set[int] = set()
    for record in records:
        if record.outcome is not None:
            stops.update(frame.iteration for frame in record.timeline.frames)
            stops.add(record.outcome.iterations)
    return sorted(stops)


def clean_name(text: str) -> str:
    """A run's name: one line of printable text, of bounded length."""
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return " ".join(printable.split())[:LONGEST_NAME]
