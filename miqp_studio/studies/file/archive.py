"""A study's zip of arrays. Nothing that is read from it is trusted until it has been checked."""

import hashlib
import json
import math
import sys
import zipfile
from typing import Any, TypeVar

import numpy as np

from miqp_studio.errors import InputError
from miqp_studio.problems.ranges import Range
from miqp_studio.studies.file import model

T = TypeVar("T")

LARGEST_VALUE = 1e30
"""For what is solved again. A result may be any finite number."""
NUMBER = Range("A number", -sys.float_info.max, sys.float_info.max)
_NOT_FINITE = (
    "This study cannot be saved: {} holds values that are not finite, or are too large. "
    "Delete its runs and save again."
)


class Refusal(InputError):
    """A file that may be sound, but that this program does not take."""


class ArchiveReader:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._arrays: dict[str, np.ndarray] = {}
        self._unpacked = 0
        # zipfile never yields more than an entry declares, so the declared sizes are a true bound.
        _check_size(sum(entry.file_size for entry in archive.infolist()))

    def manifest(self) -> dict[str, Any]:
        entry = self._entry(model.MANIFEST)
        if entry.file_size > model.MANIFEST_LIMIT:
            raise ValueError(f"{model.MANIFEST} is too large")
        return typed(json.loads(self._archive.read(entry)), dict)

    def array(
        self,
        name: object,
        dtypes: tuple[Any, ...],
        shape: tuple[int | None, ...] | None,
        largest: float = LARGEST_VALUE,
    ) -> Any:
        """Read-only. None stands for any length, or for any shape."""
        entry = self._entry(typed(name, str))
        with self._archive.open(entry) as file:
            # The header is checked first, so a false one cannot make us allocate.
            np.lib.format.read_magic(file)
            found, column_major, dtype = np.lib.format.read_array_header_1_0(file)
            shape = found if shape is None else shape
            fits = len(found) == len(shape) and all(
                wanted in (None, length) for wanted, length in zip(shape, found, strict=True)
            )
            size = math.prod(found) * dtype.itemsize
            if not fits or dtype not in dtypes or size != entry.file_size - file.tell():
                raise ValueError(f"{name} has the wrong type or size")
            if entry.filename in self._arrays:
                return self._arrays[entry.filename]
            array = np.frombuffer(file.read(), dtype)
        if not _is_within(array, largest):
            raise ValueError(f"{name} holds values that are not finite")
        if dtype.kind == "b":
            array = array.view(np.uint8) != 0  # NumPy takes it on trust that these are 0 or 1
        array = np.ascontiguousarray(array.reshape(found, order="F" if column_major else "C"))
        self._arrays[entry.filename] = array
        return array

    def bits(self, name: object, n: int) -> np.ndarray:
        return self.array(name, ("u1",), (-(-n // 8),))

    def _entry(self, name: str) -> zipfile.ZipInfo:
        if name not in self._archive.NameToInfo:
            raise KeyError(name)
        entry = self._archive.getinfo(name)
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError(f"{name} is packed in an unknown way")
        # A manifest could name one entry many times over, and each use takes memory.
        self._unpacked += entry.file_size
        _check_size(self._unpacked)
        return entry


class ArchiveWriter:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._shared: dict[tuple[object, ...], str] = {}
        self._unpacked = 0

    def manifest(self, manifest: dict[str, Any]) -> None:
        try:
            text = json.dumps(manifest, separators=(",", ":"), allow_nan=False)
        except ValueError:
            raise InputError(_NOT_FINITE.format("a result")) from None
        if len(text) > model.MANIFEST_LIMIT:
            raise InputError(
                f"This study's list of runs and its handout take more than "
                f"{model.MANIFEST_LIMIT / 1e6:g} MB. Delete some runs or text and save again."
            )
        self._archive.writestr(model.MANIFEST, text)
        self._count(model.MANIFEST)

    def array(self, stem: str, array: np.ndarray, largest: float = LARGEST_VALUE) -> str:
        name = f"{stem}.npy"
        if not _is_within(array, largest):
            raise InputError(_NOT_FINITE.format(stem))
        with self._archive.open(name, "w", force_zip64=True) as entry:
            np.lib.format.write_array(entry, array, version=(1, 0), allow_pickle=False)
        return self._count(name)

    def shared_array(self, stem: str, array: np.ndarray) -> str:
        """Like `array`, but an equal one that was written this way is named instead."""
        key = (
            array.dtype.str,
            array.shape,
            hashlib.sha256(np.ascontiguousarray(array).data).digest(),
        )
        if key in self._shared:
            return self._count(self._shared[key])
        return self._shared.setdefault(key, self.array(stem, array))

    def _count(self, name: str) -> str:
        """As the reader does, so as never to replace a file with one that cannot be opened."""
        self._unpacked += self._archive.getinfo(name).file_size
        if self._unpacked > model.UNPACKED_LIMIT:
            raise InputError(
                f"This study holds more than {model.UNPACKED_LIMIT / 1e9:g} GB. "
                "Delete some runs and save again."
            )
        return name


def typed(value: object, kind: type[T]) -> T:
    if not isinstance(value, kind):
        raise TypeError(f"a {type(value).__name__} stands where a {kind.__name__} belongs")
    return value


def _is_within(array: np.ndarray, largest: float) -> bool:
    return array.dtype.kind not in "fc" or float(np.abs(array).max(initial=0)) <= largest


def _check_size(size: int) -> None:
    if size > model.UNPACKED_LIMIT:
        raise Refusal(
            f"unpacks to {size / 1e9:.3g} GB, beyond the limit of "
            f"{model.UNPACKED_LIMIT / 1e9:g} GB for a study."
        )
