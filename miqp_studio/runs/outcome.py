"""A finished run."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from miqp_studio.errors import PluginError
from miqp_studio.problems.base import Problem
from miqp_studio.runs.curves import has_curve
from miqp_studio.sensing.arrays import Floats, Mask
from miqp_studio.sensing.kinds import Domain
from miqp_studio.solvers.base import Ending
from miqp_studio.solvers.registry import solver_class

_ENDINGS = {
    Ending.CONVERGED: "converged at iteration {}",
    Ending.ITERATION_LIMIT: "reached the limit of {} iterations",
    Ending.TIME_LIMIT: "reached its time limit",
    Ending.STALLED: "stopped improving at iteration {}",
    Ending.DIVERGED: "diverged at iteration {}",
    Ending.STOPPED: "was stopped at iteration {}",
    Ending.FAILED: "failed after iteration {}",
    Ending.IMPORTED: "was made elsewhere",
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome:
    """`x` and `support` are in the basis's order. A score that does not apply is None."""

    x: Floats
    domain: Domain
    support: Mask | None
    points: np.ndarray
    """The curves, as `curves.point_type` of the problem's."""
    iterations: int
    seconds: float
    ending: Ending
    used: Mapping[str, float]
    """The values of τ, M and the method's own parameters, with the rules worked out."""
    remark: str
    """The method's own word on its answer."""
    diagnosis: str
    """Why the run went badly; empty if it went well."""
    sse: float | None = None
    mse: float | None = None
    psnr: float | None = None
    ssim: float | None = None
    ceiling: float | None = None
    notes: tuple[str, ...] = ()
    """What was assumed about a result that was made elsewhere."""
    error: PluginError | None = None
    """What ended a failed run. A study keeps only its message, which is the diagnosis."""

    @property
    def complete(self) -> bool:
        return self.ending is not Ending.STOPPED

    @property
    def failed_at_once(self) -> bool:
        """Then it has no picture."""
        return self.ending is Ending.FAILED and not self.iterations

    @property
    def residual(self) -> float | None:
        return float(self.points["residual"][-1]) if has_curve(self.points, "residual") else None

    def why_ended(self) -> str:
        if self.failed_at_once:
            return "failed in its first iteration"
        return _ENDINGS[self.ending].format(f"{self.iterations:,}")


def summary(problem: Problem, method: str, outcome: Outcome, label: str = "") -> dict[str, Any]:
    """A run under its public names: the keys of the JSON, and the fields of a `Reconstruction`."""
    if outcome.failed_at_once:
        outcome = replace(outcome, psnr=None, sse=None, mse=None, ssim=None)
    solver, instrument = solver_class(method), problem.instrument
    remarks = filter(None, [outcome.remark])
    return {
        "method": method,
        "n": problem.n,
        "m": problem.m,
        "k": problem.k,
        "psnr": outcome.psnr,
        "ceiling_psnr": outcome.ceiling,
        "sse": outcome.sse,
        "mse": outcome.mse,
        "iterations": outcome.iterations,
        "seconds": outcome.seconds,
        "ending": outcome.ending.value,
        "diagnosis": outcome.diagnosis,
        "instrument": instrument and instrument.name,
        "ssim": outcome.ssim,
        "label": label or (solver.label_for(instrument.sampling) if instrument else solver.label),
        **{key: _used(outcome, key) for key in ("tau", "rho", "bound")},
        "notes": [*problem.notes, *problem.warnings(), *outcome.notes, *remarks],
    }


def _used(outcome: Outcome, key: str) -> float | None:
    return float(outcome.used[key]) if key in outcome.used else None
