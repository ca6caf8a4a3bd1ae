"""The library: the functions and result types that `miqp_studio` exports."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from miqp_studio.errors import InputError
from miqp_studio.images import picture_from_array, read_picture
from miqp_studio.problems.own import own_problem
from miqp_studio.problems.picture import picture_problem
from miqp_studio.problems.settings import PictureSettings, SolverSettings
from miqp_studio.runs.outcome import summary
from miqp_studio.runs.run import Run
from miqp_studio.sensing.arrays import Floats, Mask, peak
from miqp_studio.solvers.base import Solver
from miqp_studio.solvers.objective import objective

# Beyond this, the sums of squares of a float32 picture could overflow.
_LARGEST_PIXEL = 1e9


@dataclass(frozen=True, eq=False, kw_only=True)
class Reconstruction:
    """What `reconstruct` returns."""

    image: Floats = field(repr=False)
    """At the working size, in the picture's units, neither clipped nor rounded."""
    method: str
    n: int
    m: int
    k: int
    psnr: float
    ceiling_psnr: float
    sse: float
    mse: float
    iterations: int
    seconds: float
    ending: str
    diagnosis: str
    """Why the run went badly; empty if it went well."""
    curves: np.ndarray = field(repr=False)
    """One record an iteration, with the fields iteration, seconds, sse and mse."""
    instrument: str = "scrambled"
    ssim: float | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """What `solve` returns, and passes to its callback."""

    x: Floats = field(repr=False)
    support: Mask = field(repr=False)
    iterations: int
    seconds: float
    ending: str | None
    """None while the run goes on."""
    objective: float
    """τ·Σu + ½‖b − Fx‖² of the scaled problem."""
    gap: float | None
    """The exact solver's proved relative gap, 0 at the optimum; None for other methods."""


def load_image(path: str | os.PathLike[str]) -> Floats:
    """A picture file, or a sample's name, as 2-D floats: grey, 0..255, upright, full size."""
    return read_picture(path).pixels.copy()


def reconstruct(
    pixels: Any,
    method: str = "adm-miqp",
    *,
    ratio: float = 0.2,
    sparsity: float = 0.05,
    size: int = 512,
    snr: float | None = None,
    wavelet: str = "db4",
    levels: int = 3,
    whole: bool | None = None,
    seed: int = 0,
    tau: float | None = None,
    bound: float | None = None,
    max_iter: int = 2000,
    tol: float = 1e-4,
    instrument: str = "scrambled",
    mask: Any = None,
    **parameters: float | None,
) -> Reconstruction:
    """Measure a picture and recover it, as `miqp-studio run` does with the same settings.

    `parameters` are the method's own, such as `rho`. Raises `InputError` for unusable input.
    """
    settings = PictureSettings(
        sparsity, ratio, snr, size, wavelet, levels, seed, whole, instrument, mask
    )
    solver = SolverSettings(method, tau, bound, max_iter, tol, _given(parameters))
    picture = picture_from_array(pixels)
    if peak(picture.pixels) > _LARGEST_PIXEL:
        raise InputError("The pixels are far outside 0..255. Scale them to that range first.")
    problem = picture_problem(picture, settings)
    outcome = Run(problem, solver).complete()
    image = np.ascontiguousarray(problem.picture(outcome.x, outcome.domain))
    return Reconstruction(image=image, curves=outcome.points, **summary(problem, method, outcome))


def solve(
    F: Any,
    b: Any,
    method: str = "adm-miqp",
    *,
    tau: float | None = None,
    bound: float | None = None,
    max_iter: int = 2000,
    tol: float = 1e-4,
    support: Any = None,
    seed: int = 0,
    callback: Callable[[Solution], object] | None = None,
    **parameters: float | None,
) -> Solution:
    """Find a sparse x with Fx ≈ b.

    F is a real array, sparse matrix or `LinearOperator`, at any scale. `tau` and `bound` (M) are
    estimated from the data if left out. `support` is for ORACLE, and `parameters` are the method's
    own, such as `rho`. `callback` gets a `Solution` after each iteration, and stops the run by
    returning True. Raises `InputError` for unusable input.
    """
    if callback is not None and not callable(callback):
        raise InputError("callback must be a function that takes one argument.")
    settings = SolverSettings(method, max_iter=max_iter, tol=tol, parameters=_given(parameters))
    problem = own_problem(F, b, method, tau=tau, bound=bound, support=support, seed=seed)
    stop = False

    def report() -> None:
        nonlocal stop
        if callback is not None:
            answer = callback(_solution(run.solver, run.seconds))
            stop = isinstance(answer, bool | np.bool_) and bool(answer)

    run = Run(problem, settings, lambda: stop)
    run.loop(report)
    return _solution(run.solver, run.seconds)


def _given(parameters: dict[str, float | None]) -> dict[str, float]:
    return {key: value for key, value in parameters.items() if value is not None}


def _solution(solver: Solver, seconds: float) -> Solution:
    x, support = solver.estimate().copy(), solver.support().copy()
    return Solution(
        x=x,
        support=support,
        iterations=solver.iteration,
        seconds=seconds,
        ending=None if solver.ending is None else solver.ending.value,
        objective=objective(solver.given, x, support),
        gap=solver.gap,
    )
