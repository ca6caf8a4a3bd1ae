"""What the problems whose answer is a picture have in common."""

import math
from abc import abstractmethod

from miqp_studio.instruments.base import Display, Instrument
from miqp_studio.problems.base import Problem
from miqp_studio.problems.measurements import Measurements
from miqp_studio.problems.truth import ImageTruth, dimensions
from miqp_studio.sensing.arrays import Floats
from miqp_studio.sensing.kinds import Domain
from miqp_studio.sensing.operators import Operator
from miqp_studio.sensing.ordering import NATURAL, Ordering
from miqp_studio.sensing.planes import PlaneTransform
from miqp_studio.solvers.input import SolverInput
from miqp_studio.solvers.registry import solver_class


class ImagingProblem(Problem):
    truth: ImageTruth | None
    domains = (Domain.COEFFICIENTS, Domain.PIXELS)
    whole = True
    """False if the picture was made sparse before it was measured."""

    def __init__(self, instrument: Instrument, measurements: Measurements | None) -> None:
        super().__init__(measurements)
        self.instrument, self.basis = instrument, instrument.basis
        self.n, self.m = instrument.n, instrument.m

    @abstractmethod
    def zero_filled(self) -> Floats:
        """Aᵀb: the picture that the measurements give with no solver at all."""

    @abstractmethod
    def in_own_units(self, picture: Floats) -> Floats:
        """From grey levels to the scale of the user's data."""

    @abstractmethod
    def _source_notes(self) -> tuple[str, ...]: ...

    @property
    def shape(self) -> tuple[int, int]:
        return self.basis.picture_shape

    def describe(self) -> str:
        return f"{self.source.name}: {self.notes()}"

    def notes(self) -> str:
        """The working size, and everything that was done to the file's data."""
        padded = self.basis.shape != self.shape
        padding = (f"padded to {dimensions(self.basis.shape)}",) if padded else ()
        notes = (*self._source_notes(), *padding, *self.instrument.notes)
        return ", ".join((dimensions(self.shape), *notes))

    def picture(self, answer: Floats, domain: Domain, quick: bool = False) -> Floats:
        """The picture of an answer in the basis's order. `quick` rounds differently."""
        if domain is Domain.COEFFICIENTS and quick:
            return PlaneTransform(self.basis).synthesise(answer).reshape(self.shape)
        if domain is Domain.COEFFICIENTS:
            return self.basis.synthesise(answer)
        height, width = self.shape
        return answer.reshape(self.instrument.shape)[:height, :width]

    def picture_scores(self, answer: Floats, domain: Domain) -> dict[str, float]:
        return {} if self.truth is None else self.truth.scores(self.picture(answer, domain))

    def show_readings(self) -> Display:
        return self.instrument.show_readings(self.measurements.b)

    def show_pattern(self, reading: int = 0) -> Display:
        return self.instrument.show_pattern(self.measurements.b, min(reading, self.m - 1))

    def ordering(self, domain: Domain = Domain.COEFFICIENTS) -> Ordering:
        return NATURAL if domain is Domain.PIXELS else self.instrument.ordering

    def objection(self, method: str) -> str:
        instrument, solver = self.instrument, solver_class(method)
        if (side := solver.largest_side) and math.prod(self.shape) > side**2:
            return (
                f"{solver.label} is too slow for more than {side}×{side} pixels, and this picture "
                f"is {dimensions(self.shape)}. Use a smaller size."
            )
        objection = solver.objection(instrument.sampling, instrument.planes)
        return objection or super().objection(method)

    def _build_operator(self, domain: Domain) -> Operator:
        return self.instrument.operator(domain)

    def _input(
        self, method: str, b: Floats, tau: float, bound: float, sigma: float = 0.0
    ) -> SolverInput:
        instrument, domain = self.instrument, self.working_domain(method)
        return SolverInput(
            self.operator(domain),
            b,
            tau,
            bound,
            seed=self.settings.seed,
            sigma=sigma,
            domain=domain,
            sampling=instrument.sampling,
            certain_rows=instrument.certain_rows,
            picture_shape=(instrument.planes, *instrument.shape),
            basis=self.basis,
            ordering=self.ordering(domain),
            parts=instrument.planes,
            whole=self.whole,
            scale_rule=instrument.scale,
            **self._told(method),
        )
