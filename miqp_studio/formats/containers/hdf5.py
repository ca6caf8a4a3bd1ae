"""HDF5, and MATLAB's v7.3 files, which are HDF5. Nothing outside the file is ever read."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np
from numpy.typing import NDArray

from miqp_studio.formats.containers.stored import ALL, MOST_CELLS, Index, Stored, with_fields_joined
from miqp_studio.formats.refusals import UnreadableError, check_unpacked

_DEEPEST = 16
_LONGEST_HEADER = 1 << 24


@contextmanager
def arrays(stream: BinaryIO, path: Path | None) -> Iterator[list[Stored]]:
    from_matlab = stream.read(6) == b"MATLAB"
    stream.seek(0)
    with h5py.File(stream, "r") as file:
        header = _text(file, "ismrmrd_header")
        found = _walk(file, "", from_matlab, set(), 0)
        yield [replace(each, header=each.header or header) for each in found]


def _walk(node: Any, name: str, from_matlab: bool, seen: set[Any], depth: int) -> Iterator[Stored]:
    # Hard links and references can form loops.
    if node.id in seen or depth > _DEEPEST:
        return
    seen.add(node.id)
    if isinstance(node, h5py.Dataset):
        if _is_elsewhere(node):
            yield _elsewhere(name)
        elif not h5py.check_ref_dtype(node.dtype):
            yield from _dataset(node, name, from_matlab or "MATLAB_class" in node.attrs)
        elif from_matlab:
            yield from _elements(node, name, seen, depth)
    elif "MATLAB_sparse" in node.attrs:
        yield _sparse(node, name)
    elif isinstance(node, h5py.Group):
        for key in node:
            if from_matlab and key.startswith("#"):
                continue
            inner = f"{name}{'.' if from_matlab else '/'}{key}" if name else key
            link = node.get(key, getlink=True)
            if isinstance(link, h5py.HardLink):
                yield from _walk(node[key], inner, from_matlab, seen, depth + 1)
            elif isinstance(link, h5py.ExternalLink):
                yield _elsewhere(inner)


def _elements(references: Any, name: str, seen: set[Any], depth: int) -> Iterator[Stored]:
    """A cell array, or one field of a struct array, which MATLAB gives no class of its own."""
    struct, _, field = name.rpartition(".")
    is_field = struct and "MATLAB_class" not in references.attrs
    if references.size > MOST_CELLS:
        yield Stored.too_many_cells(struct if is_field else name)
    check_unpacked(8 * references.size)
    for number, reference in enumerate(np.ravel(_values(references, ()))[:MOST_CELLS], 1):
        inner = f"{struct}({number}).{field}" if references.size > 1 else name
        if reference:
            node = references.file[reference]
            yield from _walk(
                node, inner if is_field else f"{name}{{{number}}}", True, seen, depth + 1
            )


def _is_elsewhere(dataset: Any) -> bool:
    return bool(dataset.is_virtual or dataset.external)


def _elsewhere(name: str) -> Stored:
    return Stored.refused(
        name, f"{name} is kept in another file, and such links are not followed. Open that file"
    )


def _dataset(dataset: Any, name: str, from_matlab: bool) -> Iterator[Stored]:
    kind = dataset.attrs.get("MATLAB_class") if from_matlab else None
    is_no_array = any(mark in dataset.attrs for mark in ("MATLAB_empty", "MATLAB_object_decode"))
    if dataset.shape is None or kind in (b"char", "char") or is_no_array:
        return
    if {"head", "traj", "data"} <= set(dataset.dtype.names or ()):
        yield _readouts(dataset, name)
        return
    dtype = np.dtype(bool) if kind in (b"logical", "logical") else dataset.dtype
    # MATLAB is column-major, so HDF5 sees its axes in reverse.
    order = -1 if from_matlab else 1

    def read(index: Index) -> NDArray[Any]:
        values = _values(dataset, index[::order]).astype(dtype, copy=False)
        return values.T if from_matlab else values

    stored = Stored(name, dataset.shape[::order], dtype, read, "matlab" if from_matlab else "hdf5")
    if (stored := with_fields_joined(stored)).dtype.kind in "buifc":
        yield stored


def _readouts(dataset: Any, name: str) -> Stored:
    """ISMRMRD's acquisitions. Reading one gives its whole record, and reading all their headers."""

    def read(index: Index) -> NDArray[Any]:
        if index != (ALL,):
            return _values(dataset, index)
        return _values(dataset, (ALL, "head"))

    header = _text(dataset.parent, "xml")
    return Stored(name, (dataset.size,), np.dtype(np.complex64), read, "ismrmrd", header=header)


def _text(group: Any, key: str) -> str:
    if not isinstance(group.get(key, getlink=True), h5py.HardLink):
        return ""
    dataset = group[key]
    if not isinstance(dataset, h5py.Dataset) or dataset.size != 1 or _is_elsewhere(dataset):
        return ""
    text = np.ravel(_values(dataset, ()))[0] if dataset.nbytes <= _LONGEST_HEADER else None
    return text.decode(errors="replace") if isinstance(text, bytes) else ""


def _values(dataset: Any, index: tuple[int | slice | str, ...]) -> NDArray[Any]:
    if dataset.chunks:
        # A chunk is unpacked whole, however little of it is wanted.
        check_unpacked(math.prod(dataset.chunks) * dataset.dtype.itemsize)
    try:
        return np.asarray(dataset[index])
    except OSError:
        settings = dataset.id.get_create_plist()
        for position in range(settings.get_nfilters()):
            code, *_, label = settings.get_filter(position)
            if not h5py.h5z.filter_avail(code):
                raise UnreadableError(
                    f"HDF5 compression {label.decode(errors='replace')[:20] or code} is not "
                    "supported. Save it with gzip or uncompressed"
                ) from None
        raise


def _sparse(group: Any, name: str) -> Stored:
    """MATLAB's compressed columns. A matrix of zeros has only `jc`."""
    parts = {
        key: group[key]
        for key in ("data", "ir", "jc")
        if isinstance(group.get(key, getlink=True), h5py.HardLink)
    }
    if any(map(_is_elsewhere, parts.values())):
        return _elsewhere(name)
    shape = (int(group.attrs["MATLAB_sparse"]), parts["jc"].size - 1)
    entries = next(_dataset(parts["data"], name, True)) if "data" in parts else None
    dtype = entries.dtype if entries else np.dtype(float)

    def read(index: Index) -> NDArray[Any]:
        check_unpacked(sum(part.nbytes for part in parts.values()))
        matrix = np.zeros(shape, dtype)
        if entries:
            starts = _values(parts["jc"], ()).astype(np.int64)
            rows = _values(parts["ir"], ())[: starts[-1]]
            columns = np.searchsorted(starts, np.arange(len(rows)), side="right") - 1
            matrix[rows, columns] = entries.whole()[: len(rows)]
        return matrix[index]

    return Stored(name, shape, dtype, read, "matlab")
