"""`load_image`, `reconstruct` and `recover`: pictures in, pictures out."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from miqp_studio import plugins
from miqp_studio.errors import InputError
from miqp_studio.formats import (
    Picture,
    picture_from_array,
    read_picture,
    read_scan,
    scan_from_array,
)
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
    """What `reconstruct` and `recover` return. What does not apply is None.

    Apart from `image` and `curves`, its attributes are the keys of the commands' JSON.

    Attributes:
        image: The picture at the working size, in the caller's units, neither clipped nor rounded.
        method: The method's name, as it was given.
        label: What the window would call the run.
        instrument: The instrument's name.
        n: The number of pixels that were measured.
        m: The number of measurements. For a scan, it counts one coil's complex readings.
        k: The number of wavelet coefficients in the k-term picture.
        psnr: In dB, against the original at the working size.
        ceiling_psnr: The PSNR of the k-term picture. It is a ceiling only if that picture was
            the one measured.
        ssim: The structural similarity to the original.
        sse: The support set error: how many entries are wrongly in or out, divided by k.
        mse: The mean square error against what was measured.
        iterations: How many were made.
        seconds: The time of the solve alone.
        ending: "converged", "iteration limit", "time limit", "stalled" or "diverged".
        diagnosis: Why the run went badly; empty if it went well.
        tau: The τ that the method used.
        rho: The ρ that it used.
        bound: The M that it used.
        notes: Sentences on what was found in the input, guessed about it or done to it.
        curves: One record an iteration: iteration, seconds, sse and mse. For a scan: iteration,
            seconds, residual, change and, if it is scored, mse.

    Example:
        >>> import miqp_studio as ms
        >>> run = ms.reconstruct(ms.load_image("camera"), size=32, tau=0.5, max_iter=20, tol=0)
        >>> run.label, run.tau, run.image.shape, len(run.curves["mse"])
        ('ADM-MIQP', 0.5, (32, 32), 20)
    """

    image: Floats = field(repr=False)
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
    curves: np.ndarray = field(repr=False)
    instrument: str = PictureSettings.instrument
    ssim: float | None = None
    label: str = ""
    tau: float | None = None
    rho: float | None = None
    bound: float | None = None
    notes: list[str] = field(default_factory=list)


def load_image(
    path: str | os.PathLike[str], *, variable: str | None = None, frame: int | None = None
) -> Floats:
    """Read a picture as the window does.

    Args:
        path: A picture file, or the name of a sample such as "camera", "brain" or "phantom".
        variable: Which array to read, if the file holds several.
        frame: Which frame, page or slice of a stack, counted from 1.

    Returns:
        A 2-D float32 array of grey levels in 0..255, upright and at full size.

    Raises:
        InputError: If the file cannot be read, or if it is not clear which array is meant.

    Example:
        >>> import miqp_studio as ms
        >>> ms.load_image("camera").shape
        (512, 512)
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
    coils: int = 1,
    arc: float = 180,
    **parameters: float | None,
) -> Reconstruction:
    """Measure a picture and recover it, as `miqp-studio run` does with the same settings.

    Args:
        pixels: A 2-D array of grey levels in 0..255, a colour array, or a Pillow picture. Floats
            that all lie between −1 and 2 are on the scale 0..1, and so are `tau`, `bound` and
            the result.
        method: A method's name, such as "adm-miqp", "mdal", "tv" or "non-local", or a plug-in's.
        ratio: m/n, the measurements per pixel.
        sparsity: k/n if it is below 1, and otherwise the count k.
        size: The most pixels on the longer side; 0 is the full size. It never enlarges.
        snr: The signal-to-noise ratio in dB. None adds no noise.
        wavelet: "haar", "dbN", "symN" or "coifN".
        levels: The number of wavelet levels.
        whole: Whether to measure the whole picture, and not its k-term version. If None, every
            instrument but "scrambled" does.
        seed: It chooses the measurements and the noise.
        tau: τ, the price of an entry. None follows the method's rule.
        bound: M, the largest size of an entry. None takes the true one.
        max_iter: The iteration limit.
        tol: The stop tolerance; 0 runs every iteration.
        instrument: "scrambled" (the paper's), "mri", "ct", "single-pixel", "pixels", or a
            plug-in's.
        mask: For "mri" and "pixels": a mask's name, a file, or an array of booleans. A file or
            an array sets m itself.
        coils: For "mri": the number of coils.
        arc: For "ct": the angle that the views span, in degrees.
        **parameters: The method's own settings, such as `rho`, `strength` or a plug-in's slider.

    Returns:
        A `Reconstruction`: the picture, its scores and its curves.

    Raises:
        InputError: If the input cannot be used, or if a plug-in fails.

    Example:
        >>> import miqp_studio as ms
        >>> pixels = ms.load_image("phantom")
        >>> settings = dict(instrument="mri", ratio=0.4, size=32)
        >>> tv, plain = (ms.reconstruct(pixels, each, **settings) for each in ("tv", "zero-fill"))
        >>> tv.psnr > plain.psnr
        True
    """
    plugins.load_installed_for(method, instrument)
    settings = picture_settings(locals())
    solver = SolverSettings(method, tau, bound, max_iter, tol, parameters)
    picture = given_picture(pixels)
    run = _complete(picture_problem(picture, settings), in_grey_levels(solver, picture))
    unit = picture.unit
    run.curves["mse"] *= unit**2
    # What was given comes back to the last digit.
    tau = run.tau and (solver.tau or run.tau * unit)
    bound = run.bound and (solver.bound or run.bound * unit)
    return replace(run, mse=run.mse and run.mse * unit**2, tau=tau, bound=bound)


def recover(
    kspace: Any,
    method: str = "tv",
    *,
    mask: Any = None,
    ratio: float | None = None,
    variable: str | None = None,
    coil_axis: int | str | None = None,
    frame: int | None = None,
    coils: str | None = None,
    maps: Any = None,
    trajectory: Any = None,
    size: int | None = None,
    origin: str | None = None,
    crop: bool = False,
    wavelet: str = "db4",
    levels: int = 3,
    seed: int = 0,
    tau: float | None = None,
    bound: float | None = None,
    max_iter: int = 2000,
    tol: float = 1e-4,
    **parameters: float | None,
) -> Reconstruction:
    """Recover a picture from your own k-space, as `miqp-studio recover` does.

    Args:
        kspace: A file, or a complex array: height×width or coils×height×width, with zeros where
            nothing was measured. With a trajectory it holds the samples of each coil.
        method: A method's name, such as "tv", "non-local", "sense" or "zero-fill", or a plug-in's.
        mask: Undersample the scan further, by a mask's name, a file or an array of booleans.
        ratio: m/n for a named mask. By itself it asks for the default mask.
        variable: Which array to read, if the file holds several.
        coil_axis: The coils' axis, if that is not clear: a number as in NumPy, "first" or "last".
        frame: Which slice, counted from 1.
        coils: "joint" recovers the coils together, and "separate" one by one. None joins them
            where that works, and says so in the notes where it does not.
        maps: The coils' sensitivities, as a file or an array. None estimates them.
        trajectory: Where the samples of a radial or spiral scan lie: a file, a variable of the
            scan's file, or an array. It has the shape of one coil's samples if it is complex,
            and otherwise one more axis of 2 or 3.
        size: The picture's side in pixels, for a scan with a trajectory.
        origin: "centre" or "corner": where the picture's origin was. "corner" is for k-space
            made by a plain `fft2(picture)`.
        crop: Whether to cut the oversampled edges off the picture.
        wavelet: "haar", "dbN", "symN" or "coifN".
        levels: The number of wavelet levels.
        seed: It chooses a random mask.
        tau: τ, in grey levels with 255 as the scan's peak. None follows the method's rule.
        bound: M, in the same units. None estimates it.
        max_iter: The iteration limit.
        tol: The stop tolerance; 0 runs every iteration.
        **parameters: The method's own settings, such as `rho`, `strength` or a plug-in's slider.

    Returns:
        A `Reconstruction`, whose image is the centred magnitude in the scan's own units. It has
        scores only if a full scan was undersampled. Its notes say what was guessed.

    Raises:
        InputError: If the input cannot be used or is unclear, or if a plug-in fails.

    Example:
        >>> import numpy as np
        >>> import miqp_studio as ms
        >>> picture = ms.load_image("brain")[::8, ::8]
        >>> kspace = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(picture), norm="ortho"))
        >>> np.allclose(ms.recover(kspace, "zero-fill").image, picture, atol=0.01)
        True
        >>> ms.recover(kspace, "tv", ratio=0.5).psnr > 20
        True
    """
    plugins.load_installed_for(method)
    settings = ScanSettings.asked_for(
        mask_or_file(mask), ratio, wavelet=wavelet, levels=levels, seed=seed, coils=coils
    )
    solver = SolverSettings(method, tau, bound, max_iter, tol, parameters)
    reading: dict[str, Any] = {"coil_axis": coil_axis, "frame": frame, "origin": origin}
    reading |= {"trajectory": trajectory, "size": size, "maps": maps, "crop": crop}
    if isinstance(kspace, str | os.PathLike):
        scan = read_scan(kspace, variable=variable, **reading)
    else:
        scan = scan_from_array(kspace, **reading)
    return _complete(scan_problem(scan, settings), solver)


def picture_settings(arguments: Mapping[str, Any]) -> PictureSettings:
    """From the arguments of a public function, which has one for each field."""
    values = {each.name: arguments[each.name] for each in fields(PictureSettings)}
    return PictureSettings(**values | {"mask": mask_or_file(values["mask"])})


def given_picture(pixels: Any) -> Picture:
    picture = picture_from_array(pixels)
    if peak(picture.pixels) > _LARGEST_PIXEL:
        raise InputError("The pixels are far outside 0..255. Scale them to that range first.")
    return picture


def in_grey_levels(solver: SolverSettings, picture: Picture) -> SolverSettings:
    """Pixels in 0..1 are solved as grey levels, while the caller's τ and M are on their scale."""
    tau, bound = (each and each / picture.unit for each in (solver.tau, solver.bound))
    return replace(solver, tau=tau, bound=bound)


def _complete(problem: ImagingProblem, solver: SolverSettings) -> Reconstruction:
    run = Run(problem, solver)
    outcome = plugins.on_helper(run.complete) if run.method.plugin else run.complete()
    if outcome.error is not None:
        raise outcome.error
    image = problem.in_own_units(problem.picture(outcome.x, outcome.domain))
    scores = summary(problem, solver.method, outcome)
    return Reconstruction(image=np.ascontiguousarray(image), curves=outcome.points, **scores)
