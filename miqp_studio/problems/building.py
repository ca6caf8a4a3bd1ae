"""From a source and its settings to a problem."""

from typing import TypeAlias

from miqp_studio.formats import Picture, Scan
from miqp_studio.problems.base import Problem
from miqp_studio.problems.picture import picture_problem
from miqp_studio.problems.scan import scan_problem
from miqp_studio.problems.settings import PictureSettings, ScanSettings, SignalSettings
from miqp_studio.problems.signal import SignalProblem

Source: TypeAlias = Picture | Scan | None
ProblemSettings: TypeAlias = PictureSettings | ScanSettings | SignalSettings


def build_problem(source: Source, settings: ProblemSettings) -> Problem:
    if isinstance(settings, SignalSettings):
        return SignalProblem(settings)
    if isinstance(settings, ScanSettings):
        assert isinstance(source, Scan)
        return scan_problem(source, settings)
    assert isinstance(source, Picture)
    return picture_problem(source, settings)
