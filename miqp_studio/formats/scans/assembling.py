"""Which of a file's arrays is the scan, and the steps from that array to a `Scan`."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from miqp_studio.formats.choosing import Wanted
from miqp_studio.formats.containers.stored import Stored
from miqp_studio.formats.refusals import UnreadableError
from miqp_studio.formats.scan import Scan
from miqp_studio.formats.scans.axes import in_its_true_order
from miqp_studio.formats.scans.draft import LEAST_SIDE, Draft, size_of
from miqp_studio.formats.scans.header import encodings
from miqp_studio.formats.scans.ismrmrd import ismrmrd_scan
from miqp_studio.formats.scans.maps import given_maps
from miqp_studio.formats.scans.off_grid import (
    check_matches,
    find_trajectory,
    named_as_trajectories,
    off_grid_scan,
    trajectories_of,
)
from miqp_studio.formats.scans.on_grid import NO_TRAJECTORY, grid_scan
from miqp_studio.formats.scans.parts import as_complex

# Twice as long as it is wide, or nearly: a readout that was oversampled.
_OBLONG = 1.4


def evident_scans(arrays: Sequence[Stored], wanted: Wanted) -> list[Stored]:
    """Those that the rest of the file shows to be scans: readouts, or samples with a trajectory."""
    found = [each for each in arrays if each.convention == "ismrmrd"]
    if found or wanted.variable is not None:
        return found
    samples = (each for each in arrays if each.dtype.kind == "c" and each.size >= LEAST_SIDE**2)
    return [each for each in samples if trajectories_of(each, arrays)]


def scan_of(stored: Stored, wanted: Wanted, arrays: Sequence[Stored] = ()) -> Scan:
    """`arrays` are all those of its file."""
    draft = Draft(wanted.checked(), [each for each in arrays if each is not stored])
    mixing = None
    if stored.convention == "ismrmrd":
        scan, mixing = ismrmrd_scan(stored, draft)
    else:
        scan = _array_scan(stored, draft)
    if wanted.maps is not None:
        scan = replace(scan, maps=given_maps(scan, draft, mixing))
    scan = replace(scan, crop=scan.crop or _crop(scan, stored, draft))
    if scan.crop:
        draft.notes.append(
            f"The picture is cropped from {size_of(scan.shape)} to its central "
            f"{size_of(scan.crop)} (width×height)."
        )
    if wanted.size and scan.trajectory is None and not wanted.crop:
        raise UnreadableError(
            "it is on the grid, which sets the size of its picture. A size goes with a trajectory, "
            "or with the crop"
        )
    if wanted.origin == "corner":
        draft.notes.append("The picture's origin was taken to be in its corner.")
    asked = {"size": draft.wanted.size, "origin": draft.wanted.origin, "crop": draft.wanted.crop}
    draft.choices |= {key: value for key, value in asked.items() if value}
    return draft.signed(scan)


def _array_scan(stored: Stored, draft: Draft) -> Scan:
    if stored.dtype.kind not in "buifc":
        raise UnreadableError("its values are not plain numbers")
    if stored.size == 0:
        raise UnreadableError("it is empty")
    samples = as_complex(stored, is_kspace=draft.wanted.trajectory is not None)
    draft.notes += samples.notes
    if trajectory := find_trajectory(samples, draft):
        return off_grid_scan(samples, trajectory, draft)
    scan = grid_scan(in_its_true_order(samples, draft), draft, in_parts=samples is not stored)
    if NO_TRAJECTORY in draft.warnings:
        for each in named_as_trajectories(draft.beside):
            check_matches(each, samples)
    return scan


def _crop(scan: Scan, stored: Stored, draft: Draft) -> tuple[int, int] | None:
    size, stated = draft.wanted.size, _stated_picture(scan, stored, draft)
    if not draft.wanted.crop:
        if stated:
            draft.notes.append(
                f"The file gives its picture as the central {size_of(stated)} (width×height). "
                "The rest is oversampling, which the crop removes (--crop)."
            )
        return None
    height, width = scan.shape
    if size and scan.trajectory is None:
        return min(size, height), min(size, width)
    if stated:
        return stated
    if stored.convention != "ismrmrd" and (
        scan.trajectory is not None or max(scan.shape) >= _OBLONG * min(scan.shape)
    ):
        draft.notes.append(
            "The file gives no size to crop to, so the readout was taken to be oversampled twice."
        )
        side = max(height, width) // 2
        return min(side, height), min(side, width)
    draft.notes.append(
        "Nothing was cropped, as the file shows no oversampling. A size can be given (--size)."
    )
    return None


def _stated_picture(scan: Scan, stored: Stored, draft: Draft) -> tuple[int, int] | None:
    """As fastMRI's files state it: in their header, or by the pictures beside the k-space."""
    if stored.convention != "hdf5" or scan.trajectory is not None:
        return None
    stated = [each.shape[-2:] for each in draft.beside if each.name.startswith("reconstruction_")]
    with suppress(UnreadableError):
        encoding = encodings(stored.header)[0]
        # The readout, x, runs down fastMRI's pictures.
        is_turned = (
            scan.shape[0] == encoding.encoded.matrix[1]
            or scan.shape[1] != encoding.encoded.matrix[1]
        )
        stated.insert(0, encoding.shown.matrix[:: -1 if is_turned else 1])
    if not stated or len(stated[0]) < 2:
        return None
    height, width = map(min, stated[0], scan.shape)
    return (
        (height, width)
        if min(height, width) >= LEAST_SIDE and (height, width) != scan.shape
        else None
    )
