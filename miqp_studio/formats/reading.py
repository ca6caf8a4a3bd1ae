"""Opening a file as a picture, as a scan, or as whichever it holds.

The readers of scans are imported when they are first needed, which quickens the launch.
"""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from miqp_studio.files import one_line
from miqp_studio.formats.choosing import Given, Wanted, frame_index
from miqp_studio.formats.containers.stored import (
    Stored,
    as_array,
    named,
    the_one,
    with_fields_joined,
)
from miqp_studio.formats.opening import OpenFile, opened, opened_bytes
from miqp_studio.formats.picture import Picture
from miqp_studio.formats.pictures.grey import grey_picture
from miqp_studio.formats.pictures.raster import Raster
from miqp_studio.formats.pictures.samples import SAMPLE_NAMES, sample_picture
from miqp_studio.formats.pictures.stacks import raster_of, through_colour_map
from miqp_studio.formats.refusals import refusing
from miqp_studio.formats.scan import Scan
from miqp_studio.formats.scans.axes import is_fastmri
from miqp_studio.formats.scans.draft import LEAST_SIDE
from miqp_studio.formats.scans.parts import RealValuesError, may_be_kspace, pairs_of_parts

_Loaded = TypeVar("_Loaded", Picture, Scan)


def open_file(
    path: str | os.PathLike[str],
    *,
    variable: str | None = None,
    coil_axis: int | str | None = None,
    frame: int | None = None,
    trajectory: Given | None = None,
    size: int | None = None,
    maps: Given | None = None,
    origin: str | None = None,
    crop: bool = False,
) -> Picture | Scan:
    """The scan in a file of complex data, and otherwise what `read_picture` gives."""
    from miqp_studio.formats.scans.assembling import evident_scans

    if _is_sample(path):
        return read_picture(path, variable=variable, frame=frame)
    wanted = Wanted(variable, coil_axis, frame, trajectory, size, maps, origin, crop)
    if trajectory is not None:
        return read_scan(path, **vars(wanted))
    with opened(path) as file:
        if not file.format.holds_arrays:
            return _picture(file, wanted)
        with file.arrays() as found:
            arrays = _with_parts_joined(found, variable)
            rest = _not_given(arrays, wanted)
            candidates = evident_scans(rest, wanted) or _either(rest)
            stored = _chosen(arrays, wanted, candidates, "picture or k-space")
            if stored.dtype.kind == "c" or may_be_kspace(stored):
                with suppress(RealValuesError):
                    return _scan(file, arrays, stored, wanted)
            return _array_picture(file, arrays, stored, wanted)


def read_picture(
    path: str | os.PathLike[str], *, variable: str | None = None, frame: int | None = None
) -> Picture:
    """The picture in a file, or the sample of that name when there is no such file.

    `frame` counts from 1, and is the first if not given. Raises `Ambiguous` if several arrays
    could be the picture and `variable` names none.
    """
    if _is_sample(path):
        with refusing(os.fspath(path)):
            _check_no_variable(variable)
            frame_index(frame, 1)
        return sample_picture(os.fspath(path))
    with opened(path) as file:
        return _picture(file, Wanted(variable, frame=frame))


def picture_from_bytes(data: bytes, name: str) -> Picture:
    """The picture in the bytes of a file."""
    with opened_bytes(data, name) as file:
        return _picture(file, Wanted())


def read_scan(
    path: str | os.PathLike[str],
    *,
    variable: str | None = None,
    coil_axis: int | str | None = None,
    frame: int | None = None,
    trajectory: Given | None = None,
    size: int | None = None,
    maps: Given | None = None,
    origin: str | None = None,
    crop: bool = False,
) -> Scan:
    """One slice of the k-space in a file. Raises `Ambiguous` for a keyword that it needs.

    `coil_axis` counts from 0 as NumPy's axes do, or is "first" or "last". `frame` counts from 1.
    `trajectory` and `maps` are arrays, files, or variables of this file. `size` is the side of the
    picture off the grid, or of the crop on it. `origin` is "corner" for a plain `fft2`'s k-space.
    """
    from miqp_studio.formats.scans.assembling import evident_scans

    wanted = Wanted(variable, coil_axis, frame, trajectory, size, maps, origin, crop)
    if _is_sample(path):
        with refusing(os.fspath(path)):
            raise RealValuesError
    with opened(path) as file:
        if not file.format.holds_arrays:
            raise RealValuesError
        with file.arrays() as found:
            arrays = _with_parts_joined(found, variable)
            rest = _not_given(arrays, wanted)
            scans = evident_scans(rest, wanted) or _scans(rest)
            if trajectory is not None:
                scans = scans or [each for each in rest if each.size >= LEAST_SIDE**2]
            all_read = not any(each.fault for each in arrays)
            if not scans and variable is None and all_read and _pictures(arrays):
                raise RealValuesError
            return _scan(file, arrays, _chosen(arrays, wanted, scans, "k-space"), wanted)


def scan_from_array(
    array: ArrayLike,
    name: str = "k-space",
    *,
    coil_axis: int | str | None = None,
    frame: int | None = None,
    trajectory: Given | None = None,
    size: int | None = None,
    maps: Given | None = None,
    origin: str | None = None,
    crop: bool = False,
) -> Scan:
    """A scan from a copy of a complex array, read as `read_scan` reads a file's.

    The masked entries of a masked array count as not measured.
    """
    from miqp_studio.formats.scans.assembling import scan_of

    with refusing(name, "use"):
        values = as_array(array.filled(0) if isinstance(array, np.ma.MaskedArray) else array)
        wanted = Wanted(None, coil_axis, frame, trajectory, size, maps, origin, crop)
        return replace(scan_of(with_fields_joined(Stored.of(values)), wanted), name=name)


def _is_sample(path: str | os.PathLike[str]) -> bool:
    given = os.fspath(path)
    # Path's own test can raise.
    return given in SAMPLE_NAMES and not any(map(os.path.isfile, (given, f"{given}.cfl")))


def _check_no_variable(variable: str | None) -> None:
    if variable is not None:
        named([], variable)


def _picture(file: OpenFile, wanted: Wanted) -> Picture:
    if not file.format.holds_arrays:
        _check_no_variable(wanted.variable)
        return _grey(file, file.decode(wanted.frame), wanted)
    with file.arrays() as arrays:
        stored = _chosen(arrays, wanted, _pictures(arrays) or _scans(arrays)[:1], "picture")
        return _array_picture(file, arrays, stored, wanted)


def _array_picture(
    file: OpenFile, arrays: Sequence[Stored], stored: Stored, wanted: Wanted
) -> Picture:
    raster = through_colour_map(raster_of(stored, wanted.frame), stored, arrays)
    return _with_variable(_grey(file, raster, wanted), arrays, stored)


def _grey(file: OpenFile, raster: Raster, wanted: Wanted) -> Picture:
    choices = {"frame": int(wanted.frame or 1)} if raster.frames > 1 else {}
    picture = grey_picture(raster, file.name, file.source)
    return replace(picture, frames=raster.frames, choices=choices)


def _scan(file: OpenFile, arrays: Sequence[Stored], stored: Stored, wanted: Wanted) -> Scan:
    from miqp_studio.formats.scans.assembling import scan_of

    scan = replace(scan_of(stored, wanted, arrays), name=file.name, source=file.source)
    return _with_variable(scan, arrays, stored)


def _with_variable(loaded: _Loaded, arrays: Sequence[Stored], stored: Stored) -> _Loaded:
    if len(arrays) == 1:
        return loaded
    return replace(
        loaded,
        notes=(f"It was read from the variable {one_line(stored.name)}.", *loaded.notes),
        choices={"variable": stored.name, **loaded.choices},
    )


def _chosen(
    arrays: Sequence[Stored], wanted: Wanted, candidates: Sequence[Stored], what: str
) -> Stored:
    if wanted.variable is not None:
        return named(arrays, wanted.variable)
    return the_one(arrays, candidates, what)


def _with_parts_joined(arrays: list[Stored], variable: str | None) -> list[Stored]:
    """Two parts of k-space become one array, unless one of them is asked for by itself."""
    pairs = pairs_of_parts(arrays)
    parts = {name for pair in pairs for name in pair.name.split("+")}
    return [*(each for each in arrays if each.name not in parts - {variable}), *pairs]


def _not_given(arrays: list[Stored], wanted: Wanted) -> list[Stored]:
    """Without those that were named as the trajectory or the maps."""
    given = [each.lstrip("/") for each in (wanted.trajectory, wanted.maps) if isinstance(each, str)]
    return [each for each in arrays if not each.name or each.name not in given]


def _scans(arrays: Sequence[Stored]) -> list[Stored]:
    found = _sizeable([each for each in arrays if may_be_kspace(each)])
    return _fastmri(found) or [each for each in found if each.dtype.kind == "c"] or found


def _pictures(arrays: Sequence[Stored]) -> list[Stored]:
    found = _sizeable([each for each in arrays if each.is_plane and each.dtype.kind != "c"])
    return [each for each in found if not _is_a_mask(each)] or found


def _either(arrays: Sequence[Stored]) -> list[Stored]:
    found = _sizeable([each for each in arrays if each.is_plane])
    return _fastmri(found) or [each for each in found if not _is_a_mask(each)] or found


def _fastmri(arrays: Sequence[Stored]) -> list[Stored]:
    return [each for each in arrays if is_fastmri(each)]


def _is_a_mask(stored: Stored) -> bool:
    return stored.dtype.kind == "b" or stored.name.lower() == "mask"


def _sizeable(arrays: list[Stored]) -> list[Stored]:
    """Without the small matrices and lists of points that are saved beside the data."""
    return [each for each in arrays if sorted(each.shape)[-2] >= LEAST_SIDE] or arrays
