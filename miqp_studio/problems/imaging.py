"""The problem whose answer is a picture: measurements on an instrument, and perhaps a truth."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from miqp_studio.formats import Picture, Scan
from miqp_studio.instruments.base import Instrument, Joint, Scanner
from miqp_studio.instruments.masks import scan_masks
from miqp_studio.problems.base import (
    NOISE_FREE_TAU,
    Description,
    Measurements,
    Problem,
    measure,
    paper_tau,
    told_to,
    with_settings,
)
from miqp_studio.problems.settings import PictureSettings, ScanSettings, SolverSettings
from miqp_studio.problems.truth import ImageTruth, PictureTruth
from miqp_studio.sensing.arrays import Floats, energy, peak
from miqp_studio.sensing.kinds import Domain
from miqp_studio.sensing.operators import Composed, Operator, check_claim
from miqp_studio.sensing.planes import PlaneTransform
from miqp_studio.solvers.base import Price, Solver, Told
from miqp_studio.solvers.coils import EachCoil, JointCoils
from miqp_studio.solvers.input import Acquisition, SolverInput
from miqp_studio.solvers.registry import solver_class

# Too large an M only costs iterations; too small a one ruins the answer.
_BOUND_MARGIN = 1.2
# Whole rows or symmetry keep a mask from meeting a ratio exactly. This near, it counts as met.
_AS_ASKED = 0.03
# Instruments, by shape, whose claim of orthonormal rows held. A moving slider draws many of each.
_checked: set[tuple[type[Instrument], tuple[int, int]]] = set()


class ImagingProblem(Problem):
    """A picture is measured here. A scan's measurements come with its scanner, whose coils see
    complex pictures: its answers are their magnitude, with 255 the peak of the scan as it came."""

    source: Picture | Scan
    settings: PictureSettings | ScanSettings
    instrument: Instrument
    truth: ImageTruth | None

    def __init__(
        self,
        source: Picture | Scan,
        settings: PictureSettings | ScanSettings,
        instrument: Instrument,
        truth: ImageTruth | None,
        description: Description,
        measurements: Measurements | None = None,
    ) -> None:
        super().__init__(description, truth, measurements)
        self.source, self.settings, self.instrument = source, settings, instrument
        self.basis, self.n, self.m = instrument.basis, instrument.n, instrument.m
        self.whole, self.on_device = bool(settings.whole), instrument.native is Domain.PIXELS
        self.caption = description.caption
        """The working size and the like, in a line."""
        self.sparse_truth = truth if isinstance(truth, PictureTruth) else None
        self.scanner = instrument if isinstance(instrument, Scanner) else None
        self.scan = scan = source if isinstance(source, Scan) else None
        self.shape = (scan and scan.crop) or self.basis.picture_shape
        """Of the pictures that are shown and scored."""
        self.unknowns = 2 * len(scan.kspace) * self.n if scan else self.n
        self.masks = instrument.masks if scan is None else (None, *scan_masks(scan))
        """The names that the settings' mask may take."""

    def describe(self) -> str:
        return f"{self.source.name}: {self.caption}"

    def picture(self, answer: Floats, domain: Domain, quick: bool = False) -> Floats:
        """The picture of an answer in the basis's order. `quick` rounds differently."""
        if domain is Domain.COEFFICIENTS and quick:
            return PlaneTransform(self.basis).synthesise(answer).reshape(self.shape)
        if domain is Domain.COEFFICIENTS:
            return self.basis.synthesise(answer)
        height, width = self.shape
        return answer.reshape(self.answer_shape)[:height, :width]

    @property
    def answer_shape(self) -> tuple[int, int]:
        """Of an answer on the pixels: with the padding, if the instrument sees it."""
        return self.shape if self.on_device else self.instrument.shape

    def zero_filled(self) -> Floats:
        """The picture that the measurements give with no solver at all."""
        if self.scan and self.scanner:
            return self.scan.cropped(self.scanner.baseline())
        domain = self.instrument.native
        if self._measurements is not None and self._measurements.baseline is not None:
            return self._measurements.baseline
        answer = self.operator(domain).back_projection(self.measurements.b)
        return self.picture(self.ordering(domain).undo(answer), domain)

    def in_own_units(self, picture: Floats) -> Floats:
        """From grey levels to the scale of the user's data."""
        if isinstance(self.source, Scan):
            return picture * np.float64(self.source.scale)  # it may be beyond float32
        return picture * np.float32(self.source.unit)

    def picture_scores(self, answer: Floats, domain: Domain) -> dict[str, float]:
        return {} if self.truth is None else self.truth.scores(self.picture(answer, domain))

    def target(self, domain: Domain = Domain.COEFFICIENTS) -> Floats:
        assert self.truth is not None
        truth, shape = self.sparse_truth, self.answer_shape
        if truth is None or (domain is Domain.PIXELS and self.whole and shape == self.shape):
            return self.truth.original.reshape(-1)
        coefficients = truth.coefficients if self.whole else truth.k_terms()
        if domain is Domain.COEFFICIENTS:
            return self.ordering().apply(coefficients)
        return replace(self.basis, picture_shape=shape).synthesise(coefficients).flatten()

    def comparable_truth(self, domain: Domain) -> tuple[Floats, Callable[[Floats], Floats]]:
        if domain is Domain.PIXELS or self.instrument.shape == self.basis.shape:
            return super().comparable_truth(domain)
        # The instrument never saw the padding, so no method is marked on it.
        return self.target(Domain.PIXELS), lambda answer: self.basis.synthesise(answer).flatten()

    @cached_property
    def tail(self) -> float:  # type: ignore[override]
        return _tail_deviation(self.target(), self.m) if self.simulated and self.whole else 0.0

    def working_domain(self, method: str) -> Domain:
        return solver_class(method).domains[0]

    def answer_domain(self, method: str) -> Domain:
        return Domain.PIXELS if self.scanner else self.working_domain(method)

    def objection(self, method: str) -> str:
        instrument, solver = self.instrument, solver_class(method)
        acquisition = self._acquisition(method, instrument.planes)
        if solver.told is Told.SUPPORT and not self.simulated:
            return f"{solver.label} must be told the true support, and a scan has none."
        off_grid = self.scanner is not None and not self.scanner.on_grid
        if off_grid and acquisition.domain is Domain.COEFFICIENTS and not solver.joins_coils:
            return (
                f"{solver.label} needs an exact step towards the readings, which off the grid "
                "takes a long solve for every coil and iteration. Try total variation."
            )
        return instrument.objection() or solver.objection_to(instrument.rows, self.n, acquisition)

    def default_input(self, method: str) -> SolverInput:
        """For coils that go one by one, the strongest one's."""
        domain = self.working_domain(method)
        if (joint := self._joint(method)) is not None:
            operator = joint.operator
            if domain is Domain.COEFFICIENTS:
                basis = PlaneTransform(self.basis, joint.planes)
                operator = Composed(operator, basis.synthesise, basis.analyse, basis.n)
            return self._input(method, operator, joint.b, joint.sigma, joint.planes)
        # Held here, so that measuring does not build another.
        operator = self.operator(domain)
        b, sigma = self.measurements.b, self.measurements.sigma
        b = b[self._coils[0]] if self.scanner else b
        return self._input(method, operator, b, sigma, self.instrument.planes)

    def starter(self, settings: SolverSettings) -> Callable[[], Solver]:
        if (scan := self.scan) is None:
            return super().starter(settings)
        name, domain = settings.method, self.working_domain(settings.method)
        method, joint = solver_class(name), self._joint(name)
        basis = PlaneTransform(self.basis, (joint or self.instrument).planes)
        to_pixels = np.asarray if domain is Domain.PIXELS else basis.synthesise

        def crop(picture: Floats) -> Floats:
            return scan.cropped(picture.reshape(scan.shape)).reshape(-1)

        if joint is not None:

            def show(estimate: Floats) -> tuple[Floats, float]:
                picture, residual = joint.show(to_pixels(estimate))
                return crop(picture), residual

            return partial(JointCoils, method, self.solver_input(settings), show)
        operator, b = self.operator(domain), self.measurements.b

        def coil_input(coil: int) -> SolverInput:
            given = self._input(name, operator, b[coil], 0.0, self.instrument.planes)
            return with_settings(given, settings)

        inputs = [partial(coil_input, coil) for coil in self._coils]
        return partial(EachCoil, method, inputs, self.operator(Domain.PIXELS), to_pixels, crop)

    def _measure(self) -> Measurements:
        if self.scanner:
            return Measurements(self.scanner.b)
        domain, settings = self.instrument.native, self.settings
        operator = self.operator(domain)
        if (kind := (type(self.instrument), self.instrument.shape)) not in _checked:
            check_claim(operator)
            _checked.add(kind)
        return measure(operator, self.target(domain), settings.snr, settings.seed)

    def _build_operator(self, domain: Domain) -> Operator:
        return self.instrument.operator(domain)

    @cached_property
    def _coils(self) -> list[int]:
        """From the strongest to the weakest."""
        b = self.measurements.b
        return np.argsort(-np.einsum("ci,ci->c", b, b), kind="stable").tolist()

    def _joint(self, method: str) -> Joint | None:
        return self.scanner.joint() if self.scanner and solver_class(method).joins_coils else None

    def _acquisition(self, method: str, planes: int) -> Acquisition:
        instrument, domain = self.instrument, self.working_domain(method)
        return Acquisition(
            (planes, *instrument.shape),
            self.basis,
            domain,
            self.ordering(domain),
            self.whole,
            instrument.sampling,
            instrument.orthonormal,
            instrument.certain_rows,
            instrument.scale,
        )

    def _input(
        self, method: str, operator: Operator, b: Floats, sigma: float, planes: int
    ) -> SolverInput:
        """τ and M come from the truth's coefficients, or else from the zero-filled picture's."""
        acquisition = replace(self._acquisition(method, planes), orthonormal=operator.orthonormal)
        if self.sparse_truth is not None:
            tail, bound = self.tail, peak(self.sparse_truth.coefficients)
        elif acquisition.domain is Domain.PIXELS:
            tail, bound = 0.0, 255.0
        else:
            x = operator.back_projection(b)
            tail, bound = _tail_deviation(x, len(b)), _BOUND_MARGIN * peak(x) / self.centre_share()
        price = solver_class(method).setting("tau")
        tau = NOISE_FREE_TAU
        if isinstance(price, Price):
            noise = sigma and sigma / operator.row_length
            tau = max(paper_tau(noise, operator.shape[1]), tail * price.per_tail)
        return SolverInput(
            operator,
            b,
            tau,
            bound or 1.0,  # A black picture has no scale of its own, so any M will do.
            seed=self.settings.seed,
            sigma=sigma,
            parts=min(planes, 2),
            told=told_to(method, self),
            acquisition=acquisition,
        )

    def centre_share(self) -> float:
        """The largest coefficients are coarse, and Aᵀb keeps about this much of them."""
        instrument, (height, width) = self.instrument, self.instrument.shape
        if instrument.mask is None:
            return 1.0
        shape = (max(2, height // 16), max(2, width // 16))
        return max(float(instrument.reduced_mask(instrument.mask, shape).mean()), self.m / self.n)


def amount_fact(instrument: Instrument, ratio: float | None) -> str:
    """How much was measured, in the field's own terms. `ratio` is what was asked for, if any."""
    if (tally := instrument.tally) is not None:
        return f"{tally.count:,} {tally.noun.removesuffix('s' * (tally.count == 1))}"
    taken = instrument.m / instrument.n
    if ratio is not None and abs(taken - ratio) <= _AS_ASKED * ratio:
        return f"m/n {ratio:.4g}"
    # A plug-in may use the ratio for something other than m, such as the width of a blur.
    return f"m/n {taken:.3g}" + (f" (ratio {ratio:.4g})" if instrument.plugin else "")


def _tail_deviation(x: Floats, m: int) -> float:
    """m measurements pin down about m/4 coefficients; this is what all the rest add to each."""
    smaller = len(x) - max(1, min(m // 4, len(x) - 1))
    return math.sqrt(energy(np.partition(np.abs(x), smaller)[:smaller]) / len(x))
