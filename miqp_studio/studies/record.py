"""A run as the user keeps it: named, coloured, and replayable."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from miqp_studio.problems.base import Problem
from miqp_studio.problems.settings import SolverSettings
from miqp_studio.runs.curves import point_type
from miqp_studio.runs.frames import Frame
from miqp_studio.runs.outcome import Outcome
from miqp_studio.solvers.registry import solver_class
from miqp_studio.studies.timeline import Timeline

LONGEST_NAME = 80


@dataclass(eq=False)
class Record:
    """The user edits its name and its visibility; only a `Recorder` writes its results."""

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
    """None while it runs."""

    @property
    def method_label(self) -> str:
        return solver_class(self.solver.method).label

    @property
    def iterations(self) -> int:
        return int(self.points["iteration"][-1]) if len(self.points) else 0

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

    def facts(self) -> dict[str, str]:
        """Each setting that bears on the run in a few words, by name."""
        settings, method = self.solver, solver_class(self.solver.method)
        facts = self.problem.facts()
        if method.uses_tau:
            facts["tau"] = _setting("τ", settings.tau)
            facts["bound"] = _setting("M", settings.bound)
        for parameter in method.parameters:
            default = None if callable(parameter.default) else parameter.default
            value = settings.parameters.get(parameter.key, default)
            facts[parameter.key] = _setting(parameter.label, value)
        facts["max_iter"] = f"limit {settings.max_iter:,}"
        facts["tol"] = f"tolerance {settings.tol:g}"
        return facts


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


def _setting(label: str, value: float | None) -> str:
    return f"{label} auto" if value is None else f"{label} {value:.4g}"
