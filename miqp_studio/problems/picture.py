"""A picture, measured by a simulated instrument."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from miqp_studio.formats import Picture
from miqp_studio.instruments.base import Instrument
from miqp_studio.instruments.masks import MaskChoice, mask_label
from miqp_studio.instruments.registry import instrument_class
from miqp_studio.problems.base import noise_fact, paper_tau, too_few
from miqp_studio.problems.imaging import ImagingProblem
from miqp_studio.problems.measurements import Measurements, measure
from miqp_studio.problems.settings import PictureSettings
from miqp_studio.problems.tail import tail_deviation, tail_tau
from miqp_studio.problems.truth import PictureTruth, dimensions, picture_truth
from miqp_studio.sensing.arrays import Floats, peak
from miqp_studio.sensing.kinds import Domain
from miqp_studio.sensing.wavelets import WaveletBasis
from miqp_studio.solvers.input import SolverInput


class PictureProblem(ImagingProblem):
    settings: PictureSettings
    source: Picture
    truth: PictureTruth

    def __init__(
        self,
        settings: PictureSettings,
        truth: PictureTruth,
        instrument: Instrument,
        measurements: Measurements | None = None,
    ) -> None:
        super().__init__(instrument, measurements)
        self.settings, self.truth, self.source = settings, truth, truth.picture
        self.whole = bool(settings.whole)

    @property
    def key(self) -> Hashable:
        settings = self.settings
        measuring = (settings.instrument, settings.mask, self.m, settings.snr, settings.seed)
        return self.truth.key, measuring, self.whole

    def facts(self) -> dict[str, str]:
        settings = self.settings
        return {
            "picture": self.source.name,
            "size": dimensions(self.shape),
            "k": f"k/n {self.truth.k / self.basis.n:.3g}",
            "instrument": self.instrument.label,
            **({} if settings.mask is None else {"mask": mask_label(settings.mask)}),
            "m": f"m/n {settings.ratio if self._sets_m() else self.m / self.n:.4g}",
            "snr": noise_fact(settings.snr),
            "whole": "whole picture" if self.whole else "k-term picture",
            "wavelet": settings.wavelet,
            "levels": f"{settings.levels} levels",
            "seed": f"seed {settings.seed}",
        }

    def warnings(self) -> list[str]:
        k, coarsest = self.truth.k, self.basis.bands[0].span.stop
        if self.whole and self.instrument.native is Domain.PIXELS:
            return []  # k then only sets the ceiling that is shown
        found = too_few(k, self.m)
        if k < coarsest:
            found.append(
                f"k is too small to hold the coarsest band ({coarsest:,} coefficients), so parts "
                "of the picture go black. Raise k or use more levels."
            )
        return found

    def target(self, domain: Domain = Domain.COEFFICIENTS) -> Floats:
        truth, shape = self.truth, self.instrument.shape
        if domain is Domain.PIXELS and self.whole and shape == self.shape:
            return truth.original.reshape(-1)
        coefficients = truth.coefficients if self.whole else truth.k_terms()
        if domain is Domain.COEFFICIENTS:
            return self.ordering().apply(coefficients)
        return replace(self.basis, picture_shape=shape).synthesise(coefficients).flatten()

    def comparable_truth(self, domain: Domain) -> tuple[Floats, Callable[[Floats], Floats]]:
        if domain is Domain.PIXELS or self.instrument.shape == self.basis.shape:
            return super().comparable_truth(domain)
        # The instrument never saw the padding, so no method is marked on it.
        return self.target(Domain.PIXELS), lambda answer: self.basis.synthesise(answer).flatten()

    def answer_lengths(self) -> dict[Domain, int]:
        return {Domain.COEFFICIENTS: self.basis.n, Domain.PIXELS: self.n}

    def zero_filled(self) -> Floats:
        domain = self.instrument.native
        answer = self.operator(domain).rmatvec(self.measurements.b)
        return self.picture(self.ordering(domain).undo(answer), domain)

    def in_own_units(self, picture: Floats) -> Floats:
        return picture * np.float32(self.source.unit)

    @cached_property
    def tail(self) -> float:
        """For a whole picture: the deviation that its unrecoverable coefficients add to b."""
        return tail_deviation(self.target(), self.m) if self.whole else 0.0

    def default_input(self, method: str) -> SolverInput:
        # Held here, so that measuring does not build another.
        operator = self.operator(self.working_domain(method))
        measured, truth = self.measurements, self.truth
        tau = paper_tau(measured.sigma, operator.shape[1])
        tau = max(tau, tail_tau(self.tail, method))
        # A black picture has no scale of its own, so any M will do.
        bound = peak(truth.coefficients) or 1.0
        return self._input(method, measured.b, tau, bound, measured.sigma)

    def _sets_m(self) -> bool:
        """Whether the ratio did; a mask may have the last word."""
        return abs(self.m - self.settings.ratio * self.n) <= 2

    def _measure(self) -> Measurements:
        domain, settings = self.instrument.native, self.settings
        return measure(self.operator(domain), self.target(domain), settings.snr, settings.seed)

    def _source_notes(self) -> tuple[str, ...]:
        full = self.source.pixels.shape
        reduced = () if full == self.shape else (f"reduced from {dimensions(full)}",)
        return (*self.source.notes, *reduced)


def picture_problem(picture: Picture, settings: PictureSettings) -> PictureProblem:
    truth = picture_truth(picture, settings)
    kind = instrument_class(settings.instrument)
    instrument = _drawn(kind, truth.basis, settings.ratio, settings.mask, settings.seed)
    return PictureProblem(settings, truth, instrument)


@lru_cache(maxsize=1)
def _drawn(
    kind: type[Instrument], basis: WaveletBasis, ratio: float, mask: MaskChoice | None, seed: int
) -> Instrument:
    """Remembered, so that dragging k or the noise draws nothing again."""
    return kind.draw(basis, ratio, mask, seed)
