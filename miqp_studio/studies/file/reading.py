"""Reading a study. Nothing in the file is trusted until it has been checked."""

import json
import math
import os
import re
import zipfile
import zlib
from pathlib import Path
from tokenize import TokenError
from typing import Any, TypeVar

import numpy as np

from miqp_studio.errors import InputError
from miqp_studio.images import Picture
from miqp_studio.problems.base import Problem
from miqp_studio.problems.picture import picture_problem
from miqp_studio.problems.ranges import Range
from miqp_studio.problems.settings import PictureSettings, SignalSettings, SolverSettings
from miqp_studio.problems.signal import SignalProblem
from miqp_studio.runs.curves import point_type
from miqp_studio.runs.frames import Frame, Packed
from miqp_studio.runs.outcome import Outcome
from miqp_studio.sensing.kinds import Domain
from miqp_studio.solvers.base import Ending
from miqp_studio.studies.file import model
from miqp_studio.studies.file.model import Study
from miqp_studio.studies.record import Record, clean_name
from miqp_studio.studies.recorder import Recorder

T = TypeVar("T")

# Everything that zipfile, json, NumPy's header parser and a manifest of the wrong shape raise.
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, OSError),
    *(ValueError, TypeError, LookupError, AttributeError, OverflowError, SyntaxError, TokenError),
)
_LARGEST_VALUE = 1e30
_COUNT = Range("An iteration count", 0, 1e12, integer=True)
_MEASURE = Range("A result", 0, 1e300)
_DECIBELS = Range("A PSNR", -1e4, 1e4)
_STEP = Range("A frame's step", 0, _LARGEST_VALUE)


class _Refusal(InputError):
    """A file that may be sound, but that this program does not take."""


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
            return _Reader(archive).read()
    except _Refusal as error:
        raise InputError(f"{name} {error}") from error
    except _DAMAGE as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        cause = clean_name(cause).rstrip(".") or "it ends too early"
        raise InputError(f"{name} is damaged and cannot be opened: {cause}.") from error


class _Reader:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._pictures: list[Picture] = []
        self._unpacked = 0

    def read(self) -> Study:
        # zipfile never yields more than an entry declares, so the declared sizes are a true bound.
        self._check_size(sum(entry.file_size for entry in self._archive.infolist()))
        manifest = self._manifest()
        self._pictures = [self._picture(entry) for entry in _typed(manifest["pictures"], list)]
        images, signals = manifest["images"], manifest["signals"]
        return Study(
            self._picture_at(images["picture"]),
            PictureSettings(**images["settings"]),
            tuple(SolverSettings(**solver) for solver in images["solvers"]),
            SignalSettings(**signals["settings"]),
            tuple(SolverSettings(**solver) for solver in signals["solvers"]),
            tuple(self._record(entry) for entry in _typed(manifest["runs"], list)),
        )

    @staticmethod
    def _check_size(size: int) -> None:
        if size > model.UNPACKED_LIMIT:
            raise _Refusal(
                f"unpacks to {size / 1e9:.3g} GB, beyond the limit of "
                f"{model.UNPACKED_LIMIT / 1e9:g} GB for a study."
            )

    def _entry(self, name: str) -> zipfile.ZipInfo:
        if name not in self._archive.NameToInfo:
            raise KeyError(name)
        entry = self._archive.getinfo(name)
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError(f"{name} is packed in an unknown way")
        # A manifest could name one entry many times over.
        self._unpacked += entry.file_size
        self._check_size(self._unpacked)
        return entry

    def _manifest(self) -> dict[str, Any]:
        entry = self._entry(model.MANIFEST)
        if entry.file_size > model.MANIFEST_LIMIT:
            raise ValueError(f"{model.MANIFEST} is too large")
        manifest = _typed(json.loads(self._archive.read(entry)), dict)
        if manifest.get("format") != model.FORMAT:
            raise _Refusal("is not a MIQP Studio study.")
        version = Range("The version", 1, 1e9, integer=True).check(manifest["version"])
        if version > model.VERSION:
            raise _Refusal(
                f"was saved by a newer MIQP Studio (format {version}; this one reads up to "
                f"{model.VERSION}). Update the app to open it."
            )
        return manifest

    def _picture(self, entry: dict[str, Any]) -> Picture:
        pixels = self._array(entry["pixels"], ("u1", "<f4"), (None, None)).astype(np.float32)
        if pixels.size == 0:
            raise ValueError("a picture is empty")
        pixels.flags.writeable = False
        notes = tuple(clean_name(_typed(note, str)) for note in _typed(entry["notes"], list))
        source = None if entry["source"] is None else _typed(entry["source"], str)
        return Picture(pixels, _typed(entry["name"], str), notes, source)

    def _picture_at(self, index: object) -> Picture:
        numbers = Range("A picture's number", 0, len(self._pictures) - 1, integer=True)
        return self._pictures[int(numbers.check(index))]

    def _record(self, entry: dict[str, Any]) -> Record:
        problem: Problem
        if "picture" in entry:
            picture = self._picture_at(entry["picture"])
            problem = picture_problem(picture, PictureSettings(**entry["settings"]))
        else:
            settings = SignalSettings(**entry["settings"])
            problem = SignalProblem(settings, self._array(entry["signal"], ("<f8",), (settings.n,)))
        if not re.fullmatch("#[0-9a-fA-F]{6}", entry["colour"]):
            raise ValueError("a run's colour is not of the form #rrggbb")
        n = problem.n
        outcome = self._outcome(entry["result"], n, on_picture="picture" in entry)
        frames = [self._frame(frame, n) for frame in _typed(entry["frames"], list)]
        record = Record(
            problem,
            SolverSettings(**entry["solver"]),
            clean_name(_typed(entry["name"], str)),
            entry["colour"],
            hidden=_typed(entry["hidden"], bool),
            chosen=_typed(entry["chosen"], bool),
        )
        iterate = self._packed(entry["result"]["iterate"], n)
        return Recorder.restore(record, outcome, iterate, frames)

    def _outcome(self, result: dict[str, Any], n: int, on_picture: bool) -> Outcome:
        def decibels(value: object) -> float | None:
            if not on_picture:
                return None
            return math.inf if value is None else _DECIBELS.check(value)

        points = self._array(result["curves"], (point_type(("sse", "mse")),), (None,))
        for column in points.dtype.names or ():
            if not ((points[column] >= 0) & (points[column] <= _MEASURE.high)).all():
                raise ValueError(f"a curve's {column} values are out of range")
        return Outcome(
            x=self._array(result["x"], ("<f4", "<f8"), (n,)),
            support=np.unpackbits(self._bits(result["support"], n), count=n).view(bool),
            domain=Domain.COEFFICIENTS,
            points=points,
            iterations=int(_COUNT.check(result["iterations"])),
            seconds=_MEASURE.check(result["seconds"]),
            sse=_MEASURE.check(result["sse"]),
            mse=_MEASURE.check(result["mse"]),
            psnr=decibels(result["psnr"]),
            ceiling=decibels(result["ceiling_psnr"]),
            ending=Ending(result["ending"]),
            used={key: _MEASURE.check(value) for key, value in result["used"].items()},
            remark=_typed(result["remark"], str),
            diagnosis=_typed(result["diagnosis"], str),
        )

    def _frame(self, entry: dict[str, Any], n: int) -> Frame:
        return Frame(
            int(_COUNT.check(entry["iteration"])),
            self._packed(entry["estimate"], n),
            self._packed(entry["iterate"], n),
            self._bits(entry["support"], n),
        )

    def _packed(self, entry: dict[str, Any], n: int) -> Packed:
        return Packed(self._array(entry["values"], ("<i2",), (n,)), _STEP.check(entry["step"]))

    def _bits(self, name: str, n: int) -> np.ndarray:
        return self._array(name, ("u1",), (-(-n // 8),))

    def _array(self, name: str, dtypes: tuple[Any, ...], shape: tuple[int | None, ...]) -> Any:
        """The header is checked first, so a false one cannot make us allocate. None: any length."""
        entry = self._entry(_typed(name, str))
        with self._archive.open(entry) as file:
            np.lib.format.read_magic(file)
            found, column_major, dtype = np.lib.format.read_array_header_1_0(file)
            fits = len(found) == len(shape) and all(
                wanted in (None, length) for wanted, length in zip(shape, found, strict=True)
            )
            size = math.prod(found) * dtype.itemsize
            if not fits or dtype not in dtypes or size != entry.file_size - file.tell():
                raise ValueError(f"{name} has the wrong type or size")
            array = np.frombuffer(file.read(), dtype)
        if dtype.kind == "f" and not (np.abs(array) <= _LARGEST_VALUE).all():
            raise ValueError(f"{name} holds values that are not finite")
        return np.ascontiguousarray(array.reshape(found, order="F" if column_major else "C"))


def _typed(value: object, kind: type[T]) -> T:
    if not isinstance(value, kind):
        raise TypeError(f"a {type(value).__name__} stands where a {kind.__name__} belongs")
    return value
