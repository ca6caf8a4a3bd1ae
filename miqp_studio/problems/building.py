"""From a source and its settings to a problem."""

from typing import TypeAlias

from miqp_studio.images import Picture
from miqp_studio.problems.base import Problem
from miqp_studio.problems.picture import picture_problem
from miqp_studio.problems.settings import PictureSettings, SignalSettings
from miqp_studio.problems.signal import SignalProblem

Source: TypeAlias = Picture | None
ProblemSettings: TypeAlias = PictureSettings | SignalSettings


def build_problem(source: Source, settings: ProblemSettings) -> Problem:
    if isinstance(settings, SignalSettings):
        return SignalProblem(settings)
    assert isinstance(source, Picture)
    return picture_problem(source, settings)
