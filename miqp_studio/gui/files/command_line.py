"""A run in the window as a command. What has no file yet gets one, in the cache folder."""

import hashlib
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from PySide6.QtCore import QStandardPaths

from miqp_studio.errors import InputError
from miqp_studio.files import atomic_write, make_folder
from miqp_studio.formats import SAMPLE_NAMES, Picture, Scan
from miqp_studio.instruments.masks import OwnMask
from miqp_studio.problems.imaging import ImagingProblem
from miqp_studio.runs.command import run_command
from miqp_studio.solvers.base import Ending
from miqp_studio.studies.record import Record


def command_of(record: Record) -> str:
    problem, solver, outcome = record.problem, record.solver, record.outcome
    assert isinstance(problem, ImagingProblem)
    if objection := problem.objection(solver.method):
        raise InputError(f"There is no command for {record.name}. {objection}")
    settings = problem.settings
    if isinstance(settings.mask, OwnMask):
        settings = replace(settings, mask=_with_file(settings.mask, problem))
    if outcome is not None and outcome.ending is Ending.STALLED:
        # The window ends a run that has levelled off, and the command line does not.
        solver = replace(solver, max_iter=outcome.iterations)
    path, choices = _file_of(problem.source)
    return run_command(path, settings, solver, choices=choices)


def _file_of(source: Picture | Scan) -> tuple[str, dict[str, str | int]]:
    path = source.source or ""
    if path in SAMPLE_NAMES or Path(path).is_file():
        return path, dict(source.choices)
    if isinstance(source, Picture):
        return _cached(f"picture-{source.digest[:12]}", source.pixels), {}
    stem, kspace = f"scan-{source.digest[:12]}", source.kspace * np.float64(source.scale)
    choices: dict[str, str | int] = {"coil_axis": 0} if len(kspace) > 1 else {}
    if source.crop is not None or source.trajectory is not None or source.maps is not None:
        raise InputError(
            f"There is no command for this run, since {source.name} is no longer where it was "
            "opened. Open the file again from where it is now."
        )
    return _cached(stem, kspace if choices else kspace[0]), choices


def _with_file(mask: OwnMask, problem: ImagingProblem) -> OwnMask:
    with suppress(InputError):
        if mask.source is not None and OwnMask.read(mask.source) == mask:
            return mask
    points = problem.instrument.pattern["mask"]
    digest = hashlib.sha256(repr(points.shape).encode() + points.tobytes()).hexdigest()
    return replace(mask, source=_cached(f"mask-{digest[:12]}-centred", points))


def _cached(stem: str, array: np.ndarray) -> str:
    cache = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.GenericCacheLocation)
    path = make_folder(Path(cache) / "miqp-studio") / f"{stem}.npy"
    with atomic_write(path) as file:
        np.save(file, array)
    return str(path)
