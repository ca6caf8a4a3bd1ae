"""A study's pictures, scans and problems, in and out."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from miqp_studio.formats import Picture, Scan
from miqp_studio.instruments.base import Pattern
from miqp_studio.instruments.masks import OwnMask
from miqp_studio.instruments.registry import instrument_class
from miqp_studio.problems.base import Measurements, Problem
from miqp_studio.problems.building import ProblemSettings
from miqp_studio.problems.imaging import ImagingProblem
from miqp_studio.problems.picture import measured_by, picture_problem
from miqp_studio.problems.ranges import Range
from miqp_studio.problems.scan import sampled_by
from miqp_studio.problems.settings import PictureSettings, ScanSettings, SignalSettings
from miqp_studio.problems.signal import SignalProblem
from miqp_studio.problems.truth import picture_truth
from miqp_studio.studies.file.archive import LARGEST_VALUE, ArchiveReader, ArchiveWriter, typed
from miqp_studio.studies.record import clean_name

T = TypeVar("T")

_PATTERN_TYPES = ("?", "i1", "<i4", "<f8")
_SIDE = Range("A mask's side", 1, 1e6, integer=True)
_FRAMES = Range("A number of frames", 1, 1e9, integer=True)
_SCALE = Range("A scan's scale", 5e-324, 1.7e308)
_SIGMA = Range("The noise", 0, LARGEST_VALUE)


class ProblemWriter:
    """Each picture, scan and problem is written once, however many runs share it."""

    def __init__(self, archive: ArchiveWriter) -> None:
        self._archive = archive
        self.lists: dict[str, list[dict[str, Any]]] = {"pictures": [], "scans": [], "problems": []}
        self._places: dict[object, int] = {}

    def source(self, source: Picture | Scan) -> dict[str, int]:
        kind = "scan" if isinstance(source, Scan) else "picture"
        if source not in self._places:
            entries = self.lists[f"{kind}s"]
            self._places[source] = len(entries)
            entries.append(self._source(f"{kind}s/{len(entries)}", source))
        return {kind: self._places[source]}

    def problem(self, problem: Problem) -> int:
        if problem not in self._places:
            entries = self.lists["problems"]
            self._places[problem] = len(entries)
            entries.append(self._problem(f"problems/{len(entries)}", problem))
        return self._places[problem]

    def settings(self, folder: str, settings: ProblemSettings) -> dict[str, Any]:
        values = dict(vars(settings))
        if isinstance(mask := values.get("mask"), OwnMask):
            bits = self._archive.shared_array(f"{folder}/own", np.frombuffer(mask.bits, np.uint8))
            about = {"shape": mask.shape, "centred": mask.centred, "name": mask.name}
            values["mask"] = {**about, "bits": bits}
        return values

    def _source(self, stem: str, source: Picture | Scan) -> dict[str, Any]:
        entry = {"name": source.name, "notes": list(source.notes), "source": source.source}
        about = {**entry, "frames": source.frames, "choices": dict(source.choices)}
        if isinstance(source, Scan):
            kspace = self._archive.array(stem, source.kspace)
            layout = {"scale": float(source.scale), "was_centred": bool(source.was_centred)}
            return {**about, **layout, "kspace": kspace}
        as_bytes = source.pixels.clip(0, 255).astype(np.uint8)
        exact = np.array_equal(as_bytes, source.pixels)
        return {**about, "pixels": self._archive.array(stem, as_bytes if exact else source.pixels)}

    def _problem(self, folder: str, problem: Problem) -> dict[str, Any]:
        array = self._archive.shared_array
        entry: dict[str, Any] = {"settings": self.settings(folder, problem.settings)}
        if isinstance(problem, ImagingProblem):
            pattern = problem.instrument.pattern
            entry |= {**self.source(problem.source), "notes": list(problem.instrument.notes)}
        else:
            assert isinstance(problem, SignalProblem)
            pattern, entry["signal"] = problem.pattern, array(f"{folder}/signal", problem.truth.x)
        entry["pattern"] = {name: array(f"{folder}/{name}", part) for name, part in pattern.items()}
        # A scan's measurements are its k-space, which is stored already.
        if problem.simulated:
            measured = problem.measurements
            entry |= {"b": array(f"{folder}/b", measured.b), "sigma": measured.sigma}
        return entry


class ProblemReader:
    def __init__(self, archive: ArchiveReader, manifest: dict[str, Any]) -> None:
        self._archive = archive
        self._seeded = manifest["version"] == 1
        self._pictures = [self._picture(entry) for entry in typed(manifest["pictures"], list)]
        self._scans = [self._scan(entry) for entry in typed(manifest["scans"], list)]
        self._problems = [self._problem(entry) for entry in typed(manifest["problems"], list)]

    def problem(self, index: object) -> Problem:
        return _at(self._problems, index)

    def setting_of(self, entry: dict[str, Any]) -> tuple[Any, Any]:
        """The picture or the scan that an entry names, and its settings."""
        values = dict(typed(entry["settings"], dict))
        if isinstance(mask := values.get("mask"), dict):
            height, width = (int(_SIDE.check(side)) for side in mask["shape"])
            bits = self._archive.bits(mask["bits"], height * width).tobytes()
            name = clean_name(typed(mask["name"], str))
            values["mask"] = OwnMask((height, width), bits, typed(mask["centred"], bool), name)
        if "scan" in entry:
            return _at(self._scans, entry["scan"]), ScanSettings(**values)
        return _at(self._pictures, entry["picture"]), PictureSettings(**values)

    def _picture(self, entry: dict[str, Any]) -> Picture:
        pixels = self._archive.array(entry["pixels"], ("u1", "<f4"), (None, None))
        if pixels.size == 0:
            raise ValueError("a picture is empty")
        return Picture(pixels, **_about(entry))

    def _scan(self, entry: dict[str, Any]) -> Scan:
        kspace = self._archive.array(entry["kspace"], ("<c8",), (None, None, None))
        if not kspace.any():
            raise ValueError("a scan is empty")
        centred = typed(entry["was_centred"], bool)
        return Scan(kspace, _SCALE.check(entry["scale"]), centred, **_about(entry))

    def _problem(self, entry: dict[str, Any]) -> Problem:
        if "signal" in entry:
            return self._signal_problem(entry)
        source, settings = self.setting_of(entry)
        if self._seeded:
            return picture_problem(source, settings)
        pattern, notes = self._pattern(entry), _notes(entry)
        if isinstance(source, Scan):
            return sampled_by(pattern, notes, source, settings)
        truth = picture_truth(source, settings)
        instrument = instrument_class(settings.instrument)(truth.basis, pattern, notes)
        measured = self._measured(entry, "<f4", instrument.rows)
        return measured_by(instrument, truth, settings, measured)

    def _signal_problem(self, entry: dict[str, Any]) -> SignalProblem:
        settings = SignalSettings(**entry["settings"])
        x = self._archive.array(entry["signal"], ("<f8",), (settings.n,))
        if self._seeded:
            return SignalProblem(settings, x)
        measured = self._measured(entry, "<f8", settings.m)
        return SignalProblem(settings, x, self._pattern(entry), measured)

    def _pattern(self, entry: dict[str, Any]) -> Pattern:
        """The instrument checks its shapes and its values."""
        names = typed(entry["pattern"], dict)
        return {part: self._archive.array(names[part], _PATTERN_TYPES, None) for part in names}

    def _measured(self, entry: dict[str, Any], dtype: str, m: int) -> Measurements:
        b = self._archive.array(entry["b"], (dtype,), (m,))
        return Measurements(b, _SIGMA.check(entry["sigma"]))


def _at(items: Sequence[T], index: object) -> T:
    return items[int(Range("A place in a list", 0, len(items) - 1, integer=True).check(index))]


def _notes(entry: dict[str, Any]) -> tuple[str, ...]:
    return tuple(clean_name(typed(note, str)) for note in typed(entry["notes"], list))


def _about(entry: dict[str, Any]) -> dict[str, Any]:
    choices = typed(entry["choices"], dict)
    if not choices.keys() <= {"variable", "coil_axis", "frame"} or not all(
        isinstance(value, str | int) for value in choices.values()
    ):
        raise ValueError("a file's choices are not known ones")
    return {
        "name": typed(entry["name"], str),
        "notes": _notes(entry),
        "source": None if entry["source"] is None else typed(entry["source"], str),
        "frames": _FRAMES.check(entry["frames"]),
        "choices": choices,
    }
