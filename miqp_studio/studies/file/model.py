"""What a study holds, and the constants of its format."""

from dataclasses import dataclass

from miqp_studio.formats import Picture, Scan
from miqp_studio.problems.base import Problem
from miqp_studio.problems.settings import (
    PictureSettings,
    ScanSettings,
    SignalSettings,
    SolverSettings,
)
from miqp_studio.studies.record import Record

SUFFIX = ".miqp"
FORMAT = "miqp-studio study"
VERSION = 3
MANIFEST = "study.json"
UNPACKED_LIMIT = 4_000_000_000
MANIFEST_LIMIT = 32_000_000
SWITCHES = ("hidden", "chosen", "named", "pinned", "is_reference")
PLACES = ("place", "row")
"""Like `SWITCHES`, fields of a record that are stored as they are."""
FRAMES_SAVED = 20
"""Frames of a run's timeline that go into the file, which keeps it small enough to send."""


@dataclass(frozen=True)
class Handout:
    """A lecturer's own words on a study. They are plain text, and never read as markup."""

    title: str
    text: str


@dataclass(frozen=True)
class Study:
    source: Picture | Scan
    picture_settings: PictureSettings | ScanSettings
    picture_solvers: tuple[SolverSettings, ...]
    signal_settings: SignalSettings
    signal_solvers: tuple[SolverSettings, ...]
    records: tuple[Record, ...]
    """Finished runs, on pictures, scans and signals."""
    handout: Handout | None = None
    needs: tuple[str, ...] = ()
    """For a study that was read: a sentence on each of its plug-ins that is not loaded."""

    @property
    def problem(self) -> Problem | None:
        """That of the Images tab's settings, as it was measured, if a run has it."""
        wanted = (self.source, self.picture_settings)
        problems = (record.problem for record in reversed(self.records))
        return next((each for each in problems if (each.source, each.settings) == wanted), None)
