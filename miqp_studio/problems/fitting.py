"""Settings for a file that was just opened: the ones in hand, as far as they suit it."""

from contextlib import suppress
from dataclasses import replace

from miqp_studio.errors import InputError
from miqp_studio.formats import Picture, Scan
from miqp_studio.instruments.coil import Coil
from miqp_studio.instruments.masks import OwnMask
from miqp_studio.problems.picture import PictureProblem, picture_problem
from miqp_studio.problems.scan import ScanProblem, is_fully_sampled, scan_problem
from miqp_studio.problems.settings import PictureSettings, ScanSettings


def fitted_to_picture(picture: Picture, settings: PictureSettings) -> PictureProblem:
    named = replace(settings, mask=None) if isinstance(settings.mask, OwnMask) else settings
    for attempt in dict.fromkeys((settings, named)):
        with suppress(InputError):
            return picture_problem(picture, attempt)
    default = PictureSettings()
    return picture_problem(picture, replace(named, size=default.size, levels=default.levels))


def fitted_to_scan(scan: Scan, settings: ScanSettings) -> ScanProblem:
    """A full scan leaves nothing to recover, so it is undersampled; any other is used whole."""
    usual = Coil.masks[0] if is_fully_sampled(scan.sampled) else None
    with suppress(InputError):
        return scan_problem(scan, replace(settings, mask=usual and (settings.mask or usual)))
    return scan_problem(scan, replace(settings, mask=usual, levels=ScanSettings.levels))
