"""A picture, measured by a simulated instrument."""

from functools import lru_cache

from miqp_studio.formats import Picture
from miqp_studio.instruments.base import Instrument
from miqp_studio.instruments.masks import MaskChoice, mask_label
from miqp_studio.instruments.registry import instrument_class
from miqp_studio.problems.base import Description, Measurements, noise_fact, too_few
from miqp_studio.problems.imaging import ImagingProblem
from miqp_studio.problems.settings import PictureSettings
from miqp_studio.problems.truth import PictureTruth, dimensions, picture_truth
from miqp_studio.sensing.kinds import Domain
from miqp_studio.sensing.wavelets import WaveletBasis


class PictureProblem(ImagingProblem):
    settings: PictureSettings
    source: Picture
    truth: PictureTruth


def picture_problem(picture: Picture, settings: PictureSettings) -> PictureProblem:
    truth = picture_truth(picture, settings)
    kind = instrument_class(settings.instrument)
    options = {name: getattr(settings, name) for name in kind.options}
    instrument = _drawn(kind, truth.basis, settings.ratio, settings.mask, settings.seed, **options)
    return measured_by(instrument, truth, settings)


def measured_by(
    instrument: Instrument,
    truth: PictureTruth,
    settings: PictureSettings,
    measurements: Measurements | None = None,
) -> PictureProblem:
    """`measurements` are those that a study kept."""
    picture, basis = truth.picture, truth.basis
    options = tuple(getattr(settings, name) for name in instrument.options)
    measuring = (type(instrument), settings.mask, instrument.m, settings.snr, settings.seed)
    sizes = {"reduced from": picture.pixels.shape, "padded to": basis.shape}
    changes = [
        f"{verb} {dimensions(shape)}"
        for verb, shape in sizes.items()
        if shape != basis.picture_shape
    ]
    description = Description(
        key=(truth.key, measuring, options, bool(settings.whole)),
        facts=_facts(instrument, truth, settings),
        warnings=_warnings(instrument, truth, settings),
        notes=(*picture.notes, *instrument.notes),
        caption=", ".join(
            (dimensions(basis.picture_shape), *picture.notes, *changes, *instrument.notes)
        ),
    )
    return PictureProblem(picture, settings, instrument, truth, description, measurements)


def _facts(
    instrument: Instrument, truth: PictureTruth, settings: PictureSettings
) -> dict[str, str]:
    m, n = instrument.m, instrument.n
    # A mask may have the last word on m.
    ratio = settings.ratio if abs(m - settings.ratio * n) <= 2 else m / n
    return {
        "picture": truth.picture.name,
        "size": dimensions(truth.basis.picture_shape),
        "k": f"k/n {truth.k / truth.basis.n:.3g}",
        "instrument": instrument.label,
        **({} if settings.mask is None else {"mask": mask_label(settings.mask)}),
        "m": f"m/n {ratio:.4g}",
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
