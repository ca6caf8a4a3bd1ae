"""A study's pictures, scans and problems, in and out."""

import inspect
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from miqp_studio.errors import InputError
from miqp_studio.files import one_line
from miqp_studio.formats import Picture, Scan, read_scan
from miqp_studio.instruments.base import Pattern
from miqp_studio.instruments.masks import OwnMask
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
from miqp_studio.studies.file.plugins import AbsentInstrument, Plugins
from miqp_studio.studies.record import clean_name

T = TypeVar("T")

_PATTERN_TYPES = ("?", "i1", "<i4", "<f4", "<f8", "<c8")
_SCAN_ARRAYS = ("kspace", "trajectory", "density", "maps", "mask")
# A choice becomes a flag of the command that repeats a run, so only the readers' own may pass.
_CHOICES = inspect.signature(read_scan).parameters.keys() - {"path"}
_SIDE = Range("A side", 1, 1e6, integer=True)
_READINGS = Range("A number of readings", 1, 1e12, integer=True)
_FRAMES = Range("A number of frames", 1, 1e9, integer=True)
_SCALE = Range("A scale", 5e-324, 1.7e308)
_LARGEST_FREQUENCY = 100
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
            values["mask"] = {**about, "notes": mask.notes, "bits": bits}
        return values

    def _source(self, stem: str, source: Picture | Scan) -> dict[str, Any]:
        entry = {"name": source.name, "notes": list(source.notes), "source": source.source}
        about = {**entry, "frames": source.frames, "choices": dict(source.choices)}
        if isinstance(source, Picture):
            as_bytes = source.pixels.clip(0, 255).astype(np.uint8)
            pixels = as_bytes if np.array_equal(as_bytes, source.pixels) else source.pixels
            return {**about, "unit": source.unit, "pixels": self._archive.array(stem, pixels)}
        for name in _SCAN_ARRAYS:
            values = getattr(source, name)
            about[name] = None if values is None else self._archive.array(f"{stem}/{name}", values)
        return about | {
            "scale": float(source.scale),
            "was_centred": bool(source.was_centred),
            "shape": [int(side) for side in source.shape],
            "crop": source.crop and [int(side) for side in source.crop],
            "warnings": source.warnings,
        }

    def _problem(self, folder: str, problem: Problem) -> dict[str, Any]:
        array = self._archive.shared_array
        entry: dict[str, Any] = {"settings": self.settings(folder, problem.settings)}
        if isinstance(problem, ImagingProblem):
            pattern = problem.instrument.pattern
            entry |= self.source(problem.source) | self._imaging(folder, problem)
        else:
            assert isinstance(problem, SignalProblem)
            pattern, entry["signal"] = problem.pattern, array(f"{folder}/signal", problem.truth.x)
        entry["pattern"] = {name: array(f"{folder}/{name}", part) for name, part in pattern.items()}
        # A scan's measurements are its k-space, which is stored already.
        if problem.simulated:
            measured = problem.measurements
            entry |= {"b": array(f"{folder}/b", measured.b), "sigma": float(measured.sigma)}
        return entry

    def _imaging(self, folder: str, problem: ImagingProblem) -> dict[str, Any]:
        instrument = problem.instrument
        if problem.scan is not None:
            found = (*problem.scan.notes, *instrument.notes)
            notes = [note for note in problem.notes if note not in found]
            return {"notes": notes, "scored": problem.truth is not None}
        entry: dict[str, Any] = {"notes": instrument.notes}
        if instrument.plugin:
            # Whoever opens the study may lack the code that makes this picture.
            baseline = np.zeros(problem.shape, np.float32)
            with suppress(InputError):
                baseline[:] = np.nan_to_num(problem.zero_filled(), posinf=0, neginf=0)
            name = self._archive.shared_array(f"{folder}/baseline", baseline)
            entry |= {"m": instrument.m, "baseline": name}
        return entry


class ProblemReader:
    def __init__(self, archive: ArchiveReader, manifest: dict[str, Any], plugins: Plugins) -> None:
        self._archive, self._plugins = archive, plugins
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
            height, width = _shape(mask["shape"])
            bits = self._archive.bits(mask["bits"], height * width).tobytes()
            name, centred = clean_name(typed(mask["name"], str)), typed(mask["centred"], bool)
            notes = sentences(mask["notes"])
            values["mask"] = OwnMask((height, width), bits, centred, name, notes=notes)
        if "scan" in entry:
            scan = _at(self._scans, entry["scan"])
            # Before this setting came, coils always went one by one.
            values.setdefault("coils", "separate" if len(scan.kspace) > 1 else None)
            return scan, ScanSettings(**values)
        return _at(self._pictures, entry["picture"]), PictureSettings(**values)

    def _picture(self, entry: dict[str, Any]) -> Picture:
        pixels = self._archive.array(entry["pixels"], ("u1", "<f4"), (None, None))
        if pixels.size == 0:
            raise ValueError("a picture is empty")
        return Picture(pixels, unit=_SCALE.check(entry["unit"]), **_about(entry))

    def _scan(self, entry: dict[str, Any]) -> Scan:
        kspace = self._archive.array(entry["kspace"], ("<c8",), (None, None, None))
        if not kspace.any():
            raise ValueError("a scan is empty")
        coils, *samples = kspace.shape
        on_grid = entry["trajectory"] is None
        shape = _shape(samples if on_grid else entry["shape"])
        crop = None if entry["crop"] is None else _shape(entry["crop"])
        if crop is not None and (crop[0] > shape[0] or crop[1] > shape[1]):
            raise ValueError("a scan's crop is larger than its picture")
        layouts = {
            "trajectory": ("<f4", (*samples, 2), _LARGEST_FREQUENCY),
            "density": ("<f4", samples, LARGEST_VALUE),
            "maps": ("<c8", (None, coils, *shape), LARGEST_VALUE),
            "mask": ("?", shape, 1),
        }
        arrays = {
            name: self._archive.array(entry[name], (dtype,), tuple(sides), largest)
            for name, (dtype, sides, largest) in layouts.items()
            if entry[name] is not None
        }
        if not all(values.any() for values in arrays.values()):
            raise ValueError("a scan's trajectory, density, maps or mask is empty")
        return Scan(
            kspace,
            _SCALE.check(entry["scale"]),
            typed(entry["was_centred"], bool),
            warnings=sentences(entry["warnings"]),
            shape=shape,
            crop=crop,
            **arrays,
            **_about(entry),
        )

    def _problem(self, entry: dict[str, Any]) -> Problem:
        if "signal" in entry:
            return self._signal_problem(entry)
        source, settings = self.setting_of(entry)
        if self._seeded:
            return picture_problem(source, settings)
        pattern, notes = self._pattern(entry), sentences(entry["notes"])
        if "scan" in entry:
            return sampled_by(pattern, notes, source, settings, typed(entry["scored"], bool))
        truth = picture_truth(source, settings)
        instrument = self._plugins.instrument(settings.instrument)(truth.basis, pattern, notes)
        if isinstance(instrument, AbsentInstrument):
            instrument.m = int(_READINGS.check(entry["m"]))
        measured = self._measured(entry, "<f4", instrument.rows)
        if instrument.plugin:
            baseline = self._archive.array(entry["baseline"], ("<f4",), truth.original.shape)
            measured = replace(measured, baseline=baseline)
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


def _shape(sides: Any) -> tuple[int, int]:
    height, width = (int(_SIDE.check(side)) for side in sides)
    return height, width


def sentences(notes: object) -> tuple[str, ...]:
    return tuple(one_line(typed(note, str)) for note in typed(notes, list))


def _about(entry: dict[str, Any]) -> dict[str, Any]:
    choices = typed(entry["choices"], dict)
    if not choices.keys() <= _CHOICES or not all(
        isinstance(value, str | int) for value in choices.values()
    ):
        raise ValueError("a file's choices are not known ones")
    return {
        "name": typed(entry["name"], str),
        "notes": sentences(entry["notes"]),
        "source": None if entry["source"] is None else typed(entry["source"], str),
        "frames": _FRAMES.check(entry["frames"]),
        "choices": choices,
    }
