"""From an array to a scan: one slice, centred and brought to the scale of a picture."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from miqp_studio.formats.choosing import Wanted, frame_index, one_of
from miqp_studio.formats.containers.stored import ALL, Index, Stored, by
from miqp_studio.formats.refusals import UndecidedError, UnreadableError, check_unpacked
from miqp_studio.formats.scan import Scan
from miqp_studio.formats.scans.axes import LEAST_SIDE, LOOKED_AT, SCAN_LIMIT, Axes, find_axes
from miqp_studio.formats.scans.energy import (
    bearing,
    energy_of,
    is_a_picture,
    is_in_the_corner,
    normalised,
    picture_energy,
)

_SLICES_OFFERED = 10_000
_CENTRING = {
    (): (),
    (0,): ("DC was in the first row",),
    (1,): ("DC was in the first column",),
    (0, 1): ("DC was in the corner",),
}


class RealValuesError(UnreadableError):
    """The data is no k-space, but may well be a picture."""

    def __init__(self) -> None:
        super().__init__(
            "its values are real, so it is a picture and not k-space, which is complex. "
            "Open it as a picture, or save the complex data"
        )


def may_be_kspace(stored: Stored) -> bool:
    return stored.is_plane and (stored.dtype.kind == "c" or _has_two_parts(stored))


def scan_of(stored: Stored, wanted: Wanted, name: str) -> Scan:
    if stored.dtype.kind not in "buifc":
        raise UnreadableError("its values are not plain numbers")
    if stored.size == 0:
        raise UnreadableError("it is empty")
    in_parts = stored.dtype.kind != "c"
    if in_parts:
        # Looked at first where that is cheap, so that a picture is asked nothing about coils.
        if not _has_two_parts(stored) or (stored.size <= LOOKED_AT and stored.whole().min() >= 0):
            raise RealValuesError
        stored = _joined(stored)
    axes = find_axes(stored, wanted)
    _check_size(stored, axes)
    frames = math.prod(stored.shape[axis] for axis in axes.slices)
    index = _slice_index(wanted.frame, frames)
    values = _slice(stored, axes, index)
    if in_parts and not (values.real.min() < 0 and values.imag.min() < 0):
        raise RealValuesError  # Grey and alpha, or two frames.
    scan = _prepared(values, one_of("slice", index, frames), in_parts)
    choices: dict[str, str | int] = {"frame": index + 1} if frames > 1 else {}
    if wanted.coil_axis is not None:
        choices["coil_axis"] = axes.coils[0]
    steps = {
        "real and imaginary parts joined": in_parts,
        "3-D k-space transformed along the readout": axes.is_volume,
    }
    notes = (*scan.notes, *(step for step, happened in steps.items() if happened))
    return replace(scan, name=name, notes=notes, choices=choices, frames=frames)


def _has_two_parts(stored: Stored) -> bool:
    return stored.dtype.kind in "if" and stored.shape[-1:] == (2,) and len(stored.long_axes) > 2


def _joined(stored: Stored) -> Stored:
    dtype = np.result_type(stored.dtype, np.complex64)

    def read(index: Index) -> NDArray[Any]:
        parts = stored.read((*index, ALL))
        values = np.empty(parts.shape[:-1], dtype)
        values.real, values.imag = parts[..., 0], parts[..., 1]
        return values

    return replace(stored, shape=stored.shape[:-1], dtype=dtype, read=read)


def _check_size(stored: Stored, axes: Axes) -> None:
    plane = [stored.shape[axis] for axis in axes.plane]
    if min(plane) < LEAST_SIDE:
        raise UnreadableError(f"it is {by(plane)}, but k-space is at least {by([LEAST_SIDE] * 2)}")
    lengths = [*(stored.shape[axis] for axis in axes.coils), *plane]
    if math.prod(lengths) > SCAN_LIMIT:
        raise UnreadableError(
            f"a slice of {by(lengths)} is over the limit of {SCAN_LIMIT // 10**6} million values. "
            "Crop it or combine some coils first"
        )


def _slice_index(frame: int | None, count: int) -> int:
    if frame is None and count > 1:
        raise UndecidedError(
            f"it has {count} slices. Choose one from 1 to {count}",
            f"The scan has {count} slices. Which one?",
            "frame",
            tuple((n, f"Slice {n}") for n in range(1, min(count, _SLICES_OFFERED) + 1)),
        )
    return frame_index(frame, count, "slice")


def _slice(stored: Stored, axes: Axes, index: int) -> NDArray[Any]:
    """Coils×H×W."""
    kept = (*axes.coils, *axes.plane)
    if axes.is_volume:
        readout, *later = axes.slices
        length = stored.shape[readout]
        volume, position = divmod(index, length)
        check_unpacked(math.prod(stored.shape[axis] for axis in (readout, *kept)) * 8)
        # One row of the centred inverse transform.
        turns = (np.arange(length) - length // 2) * (position - length // 2) / length
        row = (np.exp(2j * np.pi * turns) / math.sqrt(length)).astype(np.complex64)
        values = stored.frame(later, volume, (*kept, readout)) @ row
    else:
        values = stored.frame(axes.slices, index, kept)
    return values if axes.coils else values[None]


def _prepared(values: NDArray[Any], which: tuple[str, ...], in_parts: bool) -> Scan:
    holder = which[0].removeprefix("This is ")[:-1] if which else "it"
    if not np.isfinite(values).all():
        raise UnreadableError(
            f"{holder} holds NaN or infinite values. Put zeros where nothing was measured"
        )
    if not values.any():
        raise UnreadableError(f"{holder} holds only zeros, so nothing was measured")
    kspace, exponent = normalised(values)
    energy = np.sum([energy_of(coil) for coil in kspace], axis=0)
    picture = picture_energy(kspace)
    coils = (f"{len(kspace)} coils",) if len(kspace) > 1 else ()
    shifted: tuple[int, ...] = ()
    found: tuple[str, ...]
    if is_a_picture(energy, picture):
        if in_parts or not kspace.imag.any():
            raise RealValuesError
        found = ("looks like a complex picture, not k-space: take its Fourier transform first",)
    else:
        shifted = tuple(axis for axis in (0, 1) if is_in_the_corner(energy, axis))
        found = _CENTRING[shifted]
        if any(
            abs(at.imag) > max(0.5, abs(at.real)) for at in (bearing(energy, a) for a in (0, 1))
        ):
            found += ("the echo is far from the centre",)
    if shifted:
        kspace = np.fft.fftshift(kspace, axes=[axis + 1 for axis in shifted])
    gain = 255 / math.sqrt(picture.max())
    kspace *= gain
    kspace.flags.writeable = False
    scale = float(np.ldexp(1 / gain, exponent))
    if not np.finfo(float).tiny <= scale <= np.finfo(float).max / 255:
        raise UnreadableError("its picture would be beyond the range of float64. Scale it first")
    return Scan(kspace, scale, not shifted, notes=(*coils, *which, *found))
