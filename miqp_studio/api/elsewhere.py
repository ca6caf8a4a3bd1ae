"""`measure` and `show`: for a method that lives in another program."""

import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from miqp_studio import plugins
from miqp_studio.api.pictures import given_picture, picture_settings
from miqp_studio.problems.imaging import ImagingProblem
from miqp_studio.problems.picture import picture_problem
from miqp_studio.sensing.arrays import Floats
from miqp_studio.sensing.kinds import Domain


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
