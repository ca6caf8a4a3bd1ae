"""`load_image`, `reconstruct` and `recover`: pictures in, pictures out."""

import os
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from miqp_studio.errors import InputError
from miqp_studio.formats import picture_from_array, read_picture, read_scan, scan_from_array
from miqp_studio.instruments.masks import mask_or_file
from miqp_studio.problems.imaging import ImagingProblem
from miqp_studio.problems.picture import picture_problem
from miqp_studio.problems.scan import scan_problem
from miqp_studio.problems.settings import PictureSettings, ScanSettings, SolverSettings
from miqp_studio.runs.outcome import summary
from miqp_studio.runs.run import Run
from miqp_studio.sensing.arrays import Floats, peak

# Beyond this, the sums of squares of a float32 picture could overflow.
_LARGEST_PIXEL = 1e9


@dataclass(frozen=True, eq=False, kw_only=True)
class Reconstruction:
    """What `reconstruct` and `recover` return. A score that does not apply is None."""

    image: Floats = field(repr=False)
    """At the working size, in the caller's units, neither clipped nor rounded."""
    method: str
    n: int
    m: int
    k: int | None
    psnr: float | None
    ceiling_psnr: float | None
    sse: float | None
    mse: float | None
    iterations: int
    seconds: float
    ending: str
    diagnosis: str
    """Why the run went badly; empty if it went well."""
    curves: np.ndarray = field(repr=False)
    """One record an iteration: iteration, seconds, sse and mse; for a scan, iteration, seconds,
    residual, change and, if it is scored, mse."""
    instrument: str = PictureSettings.instrument
    ssim: float | None = None


def load_image(
    path: str | os.PathLike[str], *, variable: str | None = None, frame: int | None = None
) -> Floats:
    """A picture file, or a sample's name, as 2-D floats: grey, 0..255, upright, full size.

    `variable` names one of a file's several arrays, and `frame` counts a stack's from 1.
    """
    return read_picture(path, variable=variable, frame=frame).pixels.copy()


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

    `mask` is a name, a file or an array of booleans. `parameters` are the method's own, such as
    `rho`. Raises `InputError` for unusable input.
    """
    settings = PictureSettings(
        sparsity, ratio, snr, size, wavelet, levels, seed, whole, instrument, mask_or_file(mask)
    )
    solver = SolverSettings(method, tau, bound, max_iter, tol, parameters)
    picture = picture_from_array(pixels)
    if peak(picture.pixels) > _LARGEST_PIXEL:
        raise InputError("The pixels are far outside 0..255. Scale them to that range first.")
    # Pixels in 0..1 are solved as grey levels, and τ, M and the MSE are on the caller's scale.
    unit = picture.unit
    tau, bound = (None if each is None else each / unit for each in (solver.tau, solver.bound))
    run = _complete(picture_problem(picture, settings), replace(solver, tau=tau, bound=bound))
    run.curves["mse"] *= unit**2
    return replace(run, mse=run.mse and run.mse * unit**2)


def recover(
    kspace: Any,
    method: str = "tv",
    *,
    mask: Any = None,
    ratio: float | None = None,
    variable: str | None = None,
    coil_axis: int | str | None = None,
    frame: int | None = None,
    wavelet: str = "db4",
    levels: int = 3,
    seed: int = 0,
    tau: float | None = None,
    bound: float | None = None,
    max_iter: int = 2000,
    tol: float = 1e-4,
    **parameters: float | None,
) -> Reconstruction:
    """The centred magnitude picture of complex k-space, as `miqp-studio recover` gives it.

    `kspace` is H×W or coils×H×W, with zeros where nothing was measured, or a file. `mask` and
    `ratio` undersample it further. Raises `InputError` for unusable input.
    """
    settings = ScanSettings.asked_for(
        mask_or_file(mask), ratio, wavelet=wavelet, levels=levels, seed=seed
    )
    solver = SolverSettings(method, tau, bound, max_iter, tol, parameters)
    if isinstance(kspace, str | os.PathLike):
        scan = read_scan(kspace, variable=variable, coil_axis=coil_axis, frame=frame)
    else:
        scan = scan_from_array(kspace, coil_axis=coil_axis, frame=frame)
    return _complete(scan_problem(scan, settings), solver)


def _complete(problem: ImagingProblem, solver: SolverSettings) -> Reconstruction:
    outcome = Run(problem, solver).complete()
    image = problem.in_own_units(problem.picture(outcome.x, outcome.domain))
    scores = summary(problem, solver.method, outcome)
    return Reconstruction(image=np.ascontiguousarray(image), curves=outcome.points, **scores)
