"""From a source and its settings to a problem."""

from contextlib import suppress
from dataclasses import replace
from typing import TypeAlias

from miqp_studio.errors import InputError
from miqp_studio.formats import Picture, Scan
from miqp_studio.instruments.masks import USUAL_MASK, OwnMask
from miqp_studio.problems.base import Problem
from miqp_studio.problems.imaging import ImagingProblem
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


def fitted_to_picture(picture: Picture, settings: PictureSettings) -> ImagingProblem:
    """For a file that was just opened: the settings in hand, as far as they suit it."""
    named = replace(settings, mask=None) if isinstance(settings.mask, OwnMask) else settings
    for attempt in dict.fromkeys((settings, named)):
        with suppress(InputError):
            return picture_problem(picture, attempt)
    default = PictureSettings()
    return picture_problem(picture, replace(named, size=default.size, levels=default.levels))


def fitted_to_scan(scan: Scan, settings: ScanSettings) -> ImagingProblem:
    """A full scan leaves nothing to recover, so it is undersampled; any other is used whole."""
    usual = USUAL_MASK if scan.is_full and scan.mask is None else None
    settings = replace(settings, coils=None)
    with suppress(InputError):
        return scan_problem(scan, replace(settings, mask=usual and (settings.mask or usual)))
    return scan_problem(scan, replace(settings, mask=usual, levels=ScanSettings.levels))
