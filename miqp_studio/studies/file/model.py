"""What a study holds, and the constants of its format."""

from dataclasses import dataclass

from miqp_studio.images import Picture
from miqp_studio.problems.settings import PictureSettings, SignalSettings, SolverSettings
from miqp_studio.studies.record import Record

SUFFIX = ".miqp"
FORMAT = "miqp-studio study"
VERSION = 1
MANIFEST = "study.json"
UNPACKED_LIMIT = 4_000_000_000
MANIFEST_LIMIT = 32_000_000
FRAMES_SAVED = 20
"""Frames of a run's timeline that go into the file, which keeps it small enough to send."""


@dataclass(frozen=True)
class Study:
    picture: Picture
    picture_settings: PictureSettings
    picture_solvers: tuple[SolverSettings, ...]
    signal_settings: SignalSettings
    signal_solvers: tuple[SolverSettings, ...]
    records: tuple[Record, ...]
    """Finished runs, on pictures and on signals."""
