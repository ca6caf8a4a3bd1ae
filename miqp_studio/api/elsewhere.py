"""`measure` and `show`: for a method that lives in another program."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from miqp_studio import plugins
from miqp_studio.api.pictures import given_picture, in_grey_levels, picture_settings
from miqp_studio.errors import InputError
from miqp_studio.problems.imaging import ImagingProblem
from miqp_studio.problems.picture import picture_problem
from miqp_studio.problems.settings import SolverSettings
from miqp_studio.runs.imported import imported_outcome
from miqp_studio.sensing.arrays import Floats
from miqp_studio.sensing.kinds import Domain
from miqp_studio.solvers.registry import (
    BUILT_IN,
    DEFAULT_METHODS,
    DEVICE_METHODS,
    METHODS,
    solver_class,
)

_USUAL = (None, None, SolverSettings.max_iter, SolverSettings.tol)


@dataclass(frozen=True, eq=False)
class Measured:
    """What `measure` returns.

    Attributes:
        A: A real SciPy `LinearOperator` in single precision, on the pixels row by row. `A.norm`
            is its largest singular value, and `A.picture_shape` the shape that its x stands for.
        b: The readings, in the units of the caller's pixels.
        sigma: The deviation of the noise on them; 0 if there is none.
    """

    A: Any
    b: Floats = field(repr=False)
    sigma: float
    _problem: ImagingProblem = field(repr=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the readings, and all that is needed to rebuild A, as a .npz or a .mat file.

        The file's `recipe` is NumPy code that rebuilds A from its other variables.
        """
        from miqp_studio.runs.measurements import write_measurements

        write_measurements(path, self._problem)


def measure(
    pixels: Any,
    *,
    ratio: float = 0.2,
    sparsity: float = 0.05,
    size: int = 512,
    snr: float | None = None,
    wavelet: str = "db4",
    levels: int = 3,
    whole: bool | None = None,
    seed: int = 0,
    instrument: str = "scrambled",
    mask: Any = None,
    coils: int = 1,
    arc: float = 180,
) -> Measured:
    """Take the very measurements that `reconstruct` takes with the same settings.

    The paper's instrument sees the picture padded at its right and its bottom, unless its sides
    suit the wavelet and the DCT. `show` takes a result with that padding or without it.

    Args:
        pixels: The picture, as `reconstruct` takes it.
        ratio: m/n, the measurements per pixel.
        sparsity: k/n if it is below 1, and otherwise the count k.
        size: The most pixels on the longer side; 0 is the full size.
        snr: The signal-to-noise ratio in dB. None adds no noise.
        wavelet: "haar", "dbN", "symN" or "coifN".
        levels: The number of wavelet levels.
        whole: Whether to measure the whole picture, and not its k-term version. If None, every
            instrument but "scrambled" does.
        seed: It chooses the measurements and the noise.
        instrument: "scrambled", "mri", "ct", "single-pixel", "pixels", or a plug-in's.
        mask: For "mri" and "pixels": a mask's name, a file, or an array of booleans.
        coils: For "mri": the number of coils.
        arc: For "ct": the angle that the views span, in degrees.

    Returns:
        An object with `A`, a SciPy `LinearOperator` that has `norm` and `picture_shape`; the
        readings `b`; the noise's deviation `sigma`; and `save(path)`, for a .npz or .mat file.

    Raises:
        InputError: If the input cannot be used.

    Example:
        >>> import numpy as np
        >>> import miqp_studio as ms
        >>> pixels = ms.load_image("camera")[::16, ::16]
        >>> taken = ms.measure(pixels, instrument="mri", ratio=0.25)
        >>> np.allclose(taken.A @ pixels.ravel(), taken.b)
        True
        >>> (taken.A.T @ taken.b).reshape(taken.A.picture_shape).shape
        (32, 32)
    """
    plugins.load_installed_for(instrument)
    problem = picture_problem(given_picture(pixels), picture_settings(locals()))
    from miqp_studio.plugins.scipy_form import UsersOperator

    operator = UsersOperator(problem.operator(Domain.PIXELS), problem.instrument.shape)
    taken, unit = problem.measurements, problem.in_own_units
    return Measured(operator, unit(taken.b), float(unit(np.array(taken.sigma))), problem)


def show(
    pixels: Any,
    method: str | Sequence[str] | None = None,
    *,
    results: Mapping[str, Any] | None = None,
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
) -> None:
    """Open the window on a picture, with your own results beside the app's.

    In a script it returns when the window is closed. In IPython or Jupyter it returns at once.
    The plug-ins that you have declared are among the window's methods and instruments.

    Args:
        pixels: The picture, as `reconstruct` takes it.
        method: The method to run, or several. None leaves the choice to the window.
        results: Pictures made elsewhere, as arrays or files, by the names to show. Each has the
            working size, and is in grey levels or on the scale 0..1.
        ratio, sparsity, size, snr, wavelet, levels, whole, seed, instrument, mask, coils, arc:
            How the picture is measured, as for `measure`.
        tau, bound, max_iter, tol: The methods' settings, as for `reconstruct`.
        **parameters: Their own settings. Each goes to the methods that have it.

    Returns:
        Nothing.

    Raises:
        InputError: If the input cannot be used, or if there is no display.

    Example:
        >>> import miqp_studio as ms
        >>> pixels, settings = ms.load_image("brain"), dict(instrument="mri", size=64)
        >>> taken = ms.measure(pixels, **settings)
        >>> mine = (taken.A.T @ taken.b).reshape(taken.A.picture_shape)
        >>> ms.show(pixels, "tv", results={"my method": mine}, **settings)
    """
    if plugins.is_loading():
        return  # A script that shows its own plug-ins can be named with --plugin too.
    names = [method] if isinstance(method, str) else list(method or ())
    plugins.load_installed_for(instrument, *names)
    settings, picture = picture_settings(locals()), given_picture(pixels)
    problem = picture_problem(picture, settings)
    shared = tau, bound, max_iter, tol
    if not names and (parameters or shared != _USUAL):
        own = [name for name in METHODS if name not in BUILT_IN and not problem.objection(name)]
        names = [*(DEVICE_METHODS if problem.on_device else DEFAULT_METHODS), *own]
    solvers = [in_grey_levels(each, picture) for each in _solvers(names, shared, parameters)]
    for solver in solvers:
        problem.check(solver.method)
    if not isinstance(results or {}, Mapping):
        raise InputError('results must give each picture a name, as in {"my network": array}.')
    named = {str(name): result for name, result in (results or {}).items()}
    for name, result in named.items():
        imported_outcome(problem, result, name)
    _open_window(picture, settings, solvers, named)


def _solvers(
    names: Sequence[str], shared: tuple[Any, ...], parameters: Mapping[str, float | None]
) -> list[SolverSettings]:
    own = {name: [each.key for each in solver_class(name).parameters] for name in names}
    for key in parameters:
        if not any(key in keys for keys in own.values()):
            raise InputError(f"{key!r} is not a setting of {' or '.join(own)}.")
    return [
        replace(
            SolverSettings(name, *shared), parameters={key: parameters.get(key) for key in keys}
        )
        for name, keys in own.items()
    ]


def _open_window(*arguments: Any) -> None:
    from miqp_studio.gui.system import check_display, explain_missing_library

    check_display()
    try:
        from miqp_studio.gui.launch import show
    except ImportError as error:
        raise InputError(explain_missing_library(str(error))) from error
    show(*arguments)
