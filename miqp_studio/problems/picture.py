"""A picture, measured by a simulated instrument."""

from functools import lru_cache
from typing import TYPE_CHECKING, cast

from miqp_studio.formats import Picture
from miqp_studio.instruments.base import Instrument
from miqp_studio.instruments.masks import MaskChoice, OwnMask, mask_label
from miqp_studio.instruments.registry import instrument_class
from miqp_studio.problems.base import Description, Measurements, noise_fact, too_few
from miqp_studio.problems.imaging import ImagingProblem, amount_fact
from miqp_studio.problems.memory import check_memory
from miqp_studio.problems.settings import PictureSettings
from miqp_studio.problems.truth import PictureTruth, dimensions, picture_truth
from miqp_studio.sensing.kinds import Domain
from miqp_studio.sensing.wavelets import WaveletBasis

# For each pixel of a simulated coil's map, while it is being made.
_MAP_BYTES = 32

if TYPE_CHECKING:

    class _OfPicture(ImagingProblem):
        """What the type checker may take for granted of a problem that is made here."""

        source: Picture
        settings: PictureSettings
        truth: PictureTruth


def picture_problem(picture: Picture, settings: PictureSettings) -> "_OfPicture":
    truth = picture_truth(picture, settings)
    kind = instrument_class(settings.instrument)
    options = {name: getattr(settings, name) for name in kind.options}
    n = truth.basis.n
    check_memory(n, runs=1, shared=_MAP_BYTES * n * (settings.coils - 1))
    instrument = _drawn(kind, truth.basis, settings.ratio, settings.mask, settings.seed, **options)
    check_memory(n, runs=1, shared=instrument.footprint)
    return measured_by(instrument, truth, settings)


def measured_by(
    instrument: Instrument,
    truth: PictureTruth,
    settings: PictureSettings,
    measurements: Measurements | None = None,
) -> "_OfPicture":
    """`measurements` are those that a study kept."""
    picture, basis, shape = truth.picture, truth.basis, truth.basis.picture_shape
    options = tuple(getattr(settings, name) for name in instrument.options)
    # For a plug-in, the ratio may set something other than m.
    amount = settings.ratio if instrument.plugin else instrument.m
    measuring = (type(instrument), settings.mask, amount, settings.snr, settings.seed)
    size, full, padded = (dimensions(each) for each in (shape, picture.pixels.shape, basis.shape))
    notes, caption = [*picture.notes], [size]
    if full != size:
        notes.append(f"The picture was reduced from {full} to {size} (width×height).")
        caption.append(f"reduced from {full}")
    if padded != size:
        caption.append(f"padded to {padded}")
    if isinstance(settings.mask, OwnMask):
        notes += settings.mask.notes_on(shape)
    description = Description(
        key=(truth.key, measuring, options, bool(settings.whole)),
        facts=_facts(instrument, truth, settings),
        warnings=_warnings(instrument, truth, settings),
        notes=(*notes, *instrument.notes),
        caption=", ".join(caption),
    )
    problem = ImagingProblem(picture, settings, instrument, truth, description, measurements)
    return cast("_OfPicture", problem)


def _facts(
    instrument: Instrument, truth: PictureTruth, settings: PictureSettings
) -> dict[str, str]:
    options = {
        "coils": f"{settings.coils} coil{'s' * (settings.coils > 1)}",
        "arc": f"over {settings.arc:g}°",
    }
    return {
        "picture": truth.picture.name,
        "instrument": instrument.label,
        **({} if settings.mask is None else {"mask": mask_label(settings.mask)}),
        "m": amount_fact(instrument, settings.ratio if settings.uses_ratio else None),
        **{name: options[name] for name in instrument.options},
        "size": dimensions(truth.basis.picture_shape),
        "k": f"k/n {truth.k / truth.basis.n:.3g}",
        "snr": noise_fact(settings.snr),
        "whole": "whole picture" if settings.whole else "k-term picture",
        "wavelet": settings.wavelet,
        "levels": f"{settings.levels} levels",
        "seed": f"seed {settings.seed}",
    }


def _warnings(
    instrument: Instrument, truth: PictureTruth, settings: PictureSettings
) -> tuple[str, ...]:
    if settings.whole and instrument.native is Domain.PIXELS:
        return ()  # k then only sets the ceiling that is shown
    found, coarsest = too_few(truth.k, instrument.rows), truth.basis.bands[0].span.stop
    if truth.k < coarsest:
        found += (
            f"k is too small to hold the coarsest band ({coarsest:,} coefficients), so parts "
            "of the picture go black. Raise k or use more levels.",
        )
    return found


@lru_cache(maxsize=1)
def _drawn(
    kind: type[Instrument],
    basis: WaveletBasis,
    ratio: float,
    mask: MaskChoice | None,
    seed: int,
    **options: float,
) -> Instrument:
    """Remembered, so that dragging k or the noise draws nothing again."""
    return kind.draw(basis, ratio, mask, seed, **options)
