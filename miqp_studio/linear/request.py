"""What a caller of `solve` has decided, and so what is left for it to decide."""

from dataclasses import dataclass
from typing import Any

from miqp_studio.errors import InputError
from miqp_studio.problems import ranges
from miqp_studio.problems.ranges import Range
from miqp_studio.problems.settings import SolverSettings
from miqp_studio.solvers.base import Solver
from miqp_studio.solvers.registry import solver_class

_ANY_SCALE = (1e-200, 1e200)
# Their τ weighs the entries' sizes, so it would mean something else in other units.
_L1_METHODS = ("yall1", "fista")


@dataclass(frozen=True, eq=False)
class Request:
    """`tau`, `bound` and `tol` are None where the caller left them out."""

    settings: SolverSettings
    tau: float | None
    bound: float | None
    tol: float | None
    support: Any
    seed: int

    def __post_init__(self) -> None:
        for name, value in (("tau", self.tau), ("bound", self.bound)):
            if value is not None:
                Range(name, *_ANY_SCALE).check(value)
        ranges.SEED.check(self.seed)
        if self.support is not None and not self.method.needs_support:
            raise InputError(
                f"{self.method.label} is not told the support; only ORACLE takes support=."
            )

    @property
    def method(self) -> type[Solver]:
        return solver_class(self.settings.method)

    @property
    def is_bounded(self) -> bool:
        """Whether the method keeps its entries below M."""
        return self.method.uses_tau and self.method.uses_bound

    @property
    def is_default(self) -> bool:
        """Whether the caller left τ, M, ρ and the stop rule alone."""
        given = (self.tau, self.bound, self.tol, self.settings.parameters.get("rho"))
        return all(value is None for value in given)

    @property
    def has_budget(self) -> bool:
        """A caller who lowers `max_iter` wants no more work than that, in all runs together."""
        return self.settings.max_iter < SolverSettings.max_iter

    @property
    def may_scale_columns(self) -> bool:
        weighs_sizes = self.tau is not None and self.settings.method in _L1_METHODS
        return not (weighs_sizes or (self.is_bounded and self.bound is not None))

    @property
    def may_choose_entries(self) -> bool:
        """False if τ, a k, a given support or a proof of optimality already says which they are."""
        parameters = self.settings.parameters.keys() - {"starts"}
        proves = self.settings.method == "exact"
        return self.tau is None and not (parameters or proves or self.method.needs_support)
