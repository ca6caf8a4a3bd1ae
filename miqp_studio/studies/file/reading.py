"""Reading a study. Nothing in the file is trusted until it has been checked."""

import math
import os
import re
import zipfile
import zlib
from dataclasses import replace
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from miqp_studio.errors import InputError
from miqp_studio.files import one_line
from miqp_studio.instruments.registry import DEFAULT_INSTRUMENT, INSTRUMENTS
from miqp_studio.problems.base import Problem
from miqp_studio.problems.imaging import ImagingProblem
from miqp_studio.problems.ranges import Range
from miqp_studio.problems.settings import SignalSettings
from miqp_studio.runs.curves import point_type
from miqp_studio.runs.frames import Frame, Packed
from miqp_studio.runs.outcome import Outcome
from miqp_studio.sensing.kinds import Domain
from miqp_studio.solvers.base import Ending
from miqp_studio.studies.file import model
from miqp_studio.studies.file.archive import LARGEST_VALUE, NUMBER, ArchiveReader, Refusal, typed
from miqp_studio.studies.file.model import Handout, Study
from miqp_studio.studies.file.plugins import Plugins
from miqp_studio.studies.file.problems import ProblemReader, sentences
from miqp_studio.studies.file.upgrading import upgraded
from miqp_studio.studies.record import Record, clean_name
from miqp_studio.studies.recorder import Recorder

# Everything that zipfile, json, NumPy's header parser and a manifest of the wrong shape raise.
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, OSError),
    *(ValueError, TypeError, LookupError, AttributeError, OverflowError, SyntaxError, TokenError),
)
_COUNT = Range("An iteration count", 0, 1e12, integer=True)
_PLACE = Range("A panel's place", -1e12, 1e12, integer=True)
_MEASURE = Range("A result", 0, NUMBER.high)
_DECIBELS = Range("A PSNR", -1e4, 1e4)
_STEP = Range("A frame's step", 0, LARGEST_VALUE)
_SIMILARITY = Range("An SSIM", -NUMBER.high, 1)


def is_study(path: str | os.PathLike[str]) -> bool:
    """Whether to open `path` as a study rather than as a picture: by content, then by name."""
    try:
        with zipfile.ZipFile(path) as archive:
            if model.MANIFEST in archive.namelist():
                return True
    except _DAMAGE:
        pass
    if Path(path).suffix.lower() != model.SUFFIX:
        return False
    try:
        with Path(path).open("rb") as file:
            return b"PK".startswith(file.read(2))
    except (OSError, ValueError):
        return True


def read_study(path: str | os.PathLike[str]) -> Study:
    name = Path(path).name
    try:
        file = Path(path).open("rb")  # noqa: SIM115 - closed below; only opening may fail this way
    except OSError as error:
        raise InputError(f"Cannot open {name}: {error.strerror or error}.") from error
    try:
        with file, zipfile.ZipFile(file) as archive:
            return _Reader(ArchiveReader(archive)).read()
    except Refusal as error:
        raise InputError(f"{name} {error}") from error
    except _DAMAGE as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        cause = clean_name(cause).rstrip(".") or "it ends too early"
        raise InputError(f"{name} is damaged and cannot be opened: {cause}.") from error


class _Reader:
    def __init__(self, archive: ArchiveReader) -> None:
        self._archive = archive
        self._manifest = _in_present_form(archive.manifest())
        self._plugins = Plugins(self._manifest["plugins"])
        self._problems = ProblemReader(archive, self._manifest, self._plugins)

    def read(self) -> Study:
        images, signals, handout = (self._manifest[key] for key in ("images", "signals", "handout"))
        if handout is not None:
            handout = Handout(clean_name(typed(handout["title"], str)), typed(handout["text"], str))
        source, settings = self._problems.setting_of(images)
        study = Study(
            source,
            settings,
            self._plugins.runnable(images["solvers"]),
            SignalSettings(**signals["settings"]),
            self._plugins.runnable(signals["solvers"]),
            tuple(self._record(entry) for entry in typed(self._manifest["runs"], list)),
            handout,
            self._plugins.needs,
        )
        if "picture" in images and study.problem is None and settings.instrument not in INSTRUMENTS:
            # Nothing was measured with these settings, and nothing can be without the plug-in.
            return replace(study, picture_settings=settings.changed(instrument=DEFAULT_INSTRUMENT))
        return study

    def _record(self, entry: dict[str, Any]) -> Record:
        problem = self._problems.problem(entry["problem"])
        if not re.fullmatch("#[0-9a-fA-F]{6}", entry["colour"]):
            raise ValueError("a run's colour is not of the form #rrggbb")
        record = Record(
            problem,
            self._plugins.solver(typed(entry["solver"], dict)),
            # A name that lists what sets a run apart may be longer than one that is typed.
            (clean_name if entry["named"] else one_line)(typed(entry["name"], str)),
            entry["colour"],
            rho_factor=None if entry["rho_factor"] is None else _MEASURE.check(entry["rho_factor"]),
        )
        for name in model.SWITCHES:
            setattr(record, name, typed(entry[name], bool))
        for name in model.PLACES:
            setattr(record, name, _PLACE.check(entry[name]))
        outcome = self._outcome(entry["result"], problem)
        frames = [self._frame(frame, outcome) for frame in typed(entry["frames"], list)]
        iterate = self._packed(entry["result"]["iterate"], len(outcome.x))
        return Recorder.restore(record, outcome, iterate, frames)

    def _outcome(self, result: dict[str, Any], problem: Problem) -> Outcome:
        domain = Domain(result["domain"])
        n = _answer_length(problem, domain)
        x = self._archive.array(result["x"], ("<f4", "<f8"), (n,), NUMBER.high)
        support = None
        if domain is Domain.COEFFICIENTS:
            support = np.unpackbits(self._archive.bits(result["support"], n), count=n).view(bool)
        scores: dict[str, Any] = {} if support is None else {"sse": _MEASURE.check(result["sse"])}
        if problem.truth is not None:
            scores["mse"] = _or_infinite(result["mse"], _MEASURE)
        if problem.truth is not None and isinstance(problem, ImagingProblem):
            scores["psnr"], ssim = _or_infinite(result["psnr"], _DECIBELS), result["ssim"]
            if ssim is None:
                ssim = problem.picture_scores(x, domain)["ssim"]
            scores["ssim"] = _SIMILARITY.check(ssim)
            if problem.k is not None:
                scores["ceiling"] = _or_infinite(result["ceiling_psnr"], _DECIBELS)
        return Outcome(
            x=x,
            domain=domain,
            support=support,
            points=self._points(result["curves"], problem, scores_support=support is not None),
            iterations=int(_COUNT.check(result["iterations"])),
            seconds=_MEASURE.check(result["seconds"]),
            ending=Ending(result["ending"]),
            used={key: _or_infinite(value, NUMBER) for key, value in result["used"].items()},
            remark=typed(result["remark"], str),
            diagnosis=typed(result["diagnosis"], str),
            notes=sentences(result["notes"]),
            **scores,
        )

    def _points(self, name: str, problem: Problem, scores_support: bool) -> np.ndarray:
        points = self._archive.array(name, (point_type(problem.curves),), (None,))
        for column in points.dtype.names:
            values, absent = points[column], column == "sse" and not scores_support
            if not (
                np.isnan(values) if absent else (values >= 0) & (values <= _MEASURE.high)
            ).all():
                raise ValueError(f"a curve's {column} values are out of range")
        return points

    def _frame(self, entry: dict[str, Any], outcome: Outcome) -> Frame:
        n = len(outcome.x)
        return Frame(
            int(_COUNT.check(entry["iteration"])),
            self._packed(entry["estimate"], n),
            self._packed(entry["iterate"], n),
            None if outcome.support is None else self._archive.bits(entry["support"], n),
            outcome.domain,
        )

    def _packed(self, entry: dict[str, Any], n: int) -> Packed:
        values = self._archive.array(entry["values"], ("<i2",), (n,))
        return Packed(values, _STEP.check(entry["step"]))


def _answer_length(problem: Problem, domain: Domain) -> int:
    if not isinstance(problem, ImagingProblem):
        lengths = {Domain.COEFFICIENTS: problem.n}
    else:
        lengths = {Domain.PIXELS: math.prod(problem.answer_shape)}
        lengths |= {Domain.COEFFICIENTS: problem.basis.n} if problem.simulated else {}
    return lengths[domain]


def _in_present_form(manifest: dict[str, Any]) -> dict[str, Any]:
    if manifest.get("format") != model.FORMAT:
        raise Refusal("is not a MIQP Studio study.")
    version = Range("The version", 1, 1e9, integer=True).check(manifest["version"])
    if version > model.VERSION:
        raise Refusal(
            f"was saved by a newer MIQP Studio (format {version}; this one reads up to "
            f"{model.VERSION}). Update the app to open it."
        )
    return upgraded(manifest, int(version))


def _or_infinite(value: object, allowed: Range) -> float:
    return math.inf if value is None else allowed.check(value)
