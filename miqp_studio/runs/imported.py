"""A picture that was made elsewhere, as a run of a problem."""

import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from miqp_studio.errors import InputError
from miqp_studio.files import one_line
from miqp_studio.formats import read_picture
from miqp_studio.formats.containers.stored import listed, the_one
from miqp_studio.formats.opening import opened
from miqp_studio.plugins.methods import Imported
from miqp_studio.problems.imaging import ImagingProblem
from miqp_studio.problems.settings import SolverSettings
from miqp_studio.problems.truth import dimensions
from miqp_studio.runs.curves import point_type
from miqp_studio.runs.metrics import Scorer
from miqp_studio.runs.outcome import Outcome
from miqp_studio.sensing.arrays import Floats
from miqp_studio.sensing.kinds import Domain
from miqp_studio.solvers.base import Ending

IMPORTED = SolverSettings(Imported.name)
"""The settings of such a run."""

# A reconstruction overshoots 0..1, but none in 0..255 stays within these bounds.
_UNIT_RANGE = (-2, 3)
_LARGEST_LEVEL = 1e9
# A method may well lose or gain some brightness, but not this factor.
_SUSPECT_GAIN = 2


def imported_outcome(problem: ImagingProblem, result: Any, name: str = "the result") -> Outcome:
    """`result` is an array or a file. Raises `InputError` unless it is of the problem's size."""
    notes: list[str] = []
    if isinstance(result, str | os.PathLike):
        name = one_line(Path(result).name)
        result = _read(result, problem, notes)
    try:
        picture = _in_grey_levels(_as_picture(result, problem, notes), problem, notes)
    except InputError as error:
        raise InputError(f"Cannot import {name}: {error}") from None
    sides = zip(problem.answer_shape, picture.shape, strict=True)
    x = np.pad(picture, [(0, full - side) for full, side in sides], "symmetric").reshape(-1)
    scores, truth = problem.picture_scores(x, Domain.PIXELS), problem.truth
    return Outcome(
        x=x,
        domain=Domain.PIXELS,
        support=None,
        points=np.empty(0, point_type(problem.curves)),
        iterations=0,
        seconds=0.0,
        ending=Ending.IMPORTED,
        used={},
        remark="",
        diagnosis="",
        notes=tuple(notes),
        ceiling=None if truth is None else truth.ceiling,
        mse=None if truth is None else Scorer(problem, Domain.PIXELS).mse(x),
        psnr=scores.get("psnr"),
        ssim=scores.get("ssim"),
    )


def _read(path: str | os.PathLike[str], problem: ImagingProblem, notes: list[str]) -> np.ndarray:
    """A picture that is opened has its levels stretched, which would change a result's score."""
    with opened(path) as file:
        if file.format.holds_arrays:
            with file.arrays() as arrays:
                sizes = {math.prod(shape) for shape in (problem.shape, problem.answer_shape)}
                sizes |= {2 * size for size in sizes if problem.scan}
                fitting = [each for each in arrays if each.size in sizes]
                if len(fitting) > 1:
                    raise InputError(
                        f"Cannot import {file.name}: several of its arrays could be the result: "
                        f"{listed(fitting)}. Save the result in a file of its own."
                    )
                planes = [each for each in arrays if each.is_plane][:1]
                stored = the_one(arrays, fitting or planes, "result")
                if len(arrays) > 1:
                    notes.append(f"The result is the variable {one_line(stored.name)}.")
                return stored.whole()
        samples = file.decode(None).samples
        if samples.dtype.kind == "f" and samples.shape[2] == 1:
            return samples
    picture = read_picture(path)
    notes += picture.notes
    return picture.pixels


def _as_picture(result: Any, problem: ImagingProblem, notes: list[str]) -> np.ndarray:
    try:
        values = np.squeeze(np.asarray(result))
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"it is not an array of numbers ({error}).") from None
    if values.dtype.kind not in "biufc":
        raise InputError("it is not an array of numbers.")
    if not np.isfinite(values).all():
        raise InputError("it holds NaN or infinite values.")
    shapes: list[tuple[int, ...]] = [problem.answer_shape, problem.shape]
    if problem.scan:
        shapes += [problem.scan.shape, (2, *problem.scan.shape)]
    if values.ndim == 1 and (fit := [each for each in shapes if math.prod(each) == len(values)]):
        values = values.reshape(fit[0])
        notes.append("The result is a vector, and was laid out row by row.")
    if values.shape not in shapes:
        raise InputError(_wrong_size(values.shape, problem))
    if values.ndim == 3:
        values = values[0] + 1j * values[1]
    if values.dtype.kind == "c":
        values = np.abs(values)
        notes.append("The result is complex, so its magnitude was taken.")
    if problem.scan and values.shape == problem.scan.shape:
        values = problem.scan.cropped(values)
    return values.astype(float)


def _wrong_size(shape: tuple[int, ...], problem: ImagingProblem) -> str:
    wanted = f"the picture is {dimensions(problem.shape)} (width×height)"
    if len(shape) != 2:
        return f"it has shape {shape}, but {wanted}."
    if shape == problem.shape[::-1]:
        advice = "Transpose it."
    elif problem.scan:
        advice = "Recover it at that size."
    else:
        advice = "Make it at that size, or change the working size."
    return f"it is {dimensions(shape)}, but {wanted}. {advice}"


def _in_grey_levels(values: np.ndarray, problem: ImagingProblem, notes: list[str]) -> Floats:
    reference = problem.zero_filled() if problem.truth is None else problem.truth.original
    level, wanted = float(np.abs(values).mean()), float(np.abs(reference).mean())
    in_unit_range = _UNIT_RANGE[0] <= values.min() and values.max() <= _UNIT_RANGE[1]
    # The first is the scale on which we give results ourselves, which needs no word.
    gains = {1 / problem.scan.scale: ""} if problem.scan else {}
    gains.setdefault(1, "The result was taken to be in grey levels, 0..255." * bool(gains))
    if in_unit_range:
        gains.setdefault(255, "The result was taken to be on the scale 0..1, with 1 as white.")
    misses = {gain: abs(math.log(gain * level / wanted)) if level * wanted else 0 for gain in gains}
    usual, limit = next(iter(gains)), math.log(_SUSPECT_GAIN)
    gain = min(misses, key=misses.__getitem__)
    # Two scales may be close, and then a small gain proves nothing.
    gain = usual if misses[usual] <= misses[gain] + limit / 4 else gain
    if gain * np.abs(values).max() > _LARGEST_LEVEL:
        raise InputError("its values are far outside 0..255. Scale them to that range first.")
    notes += filter(None, [gains[gain]])
    if misses[gain] > limit:
        notes.append(
            f"The result is {gain * level / wanted:.2g} times as bright as the picture, and was "
            "scored as it is. Check its scale."
        )
    return (gain * values).astype(np.float32)
