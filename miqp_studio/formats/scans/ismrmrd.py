"""From ISMRMRD's list of readouts to a scan, by ismrmrd.readthedocs.io.

The picture's rows are the phase encoding (y), and its columns the readout (x).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from miqp_studio.formats.containers.stored import Stored
from miqp_studio.formats.refusals import UnreadableError, check_unpacked
from miqp_studio.formats.scan import Scan
from miqp_studio.formats.scans.draft import LEAST_SIDE, SCAN_LIMIT, Draft, check_count, size_of
from miqp_studio.formats.scans.energy import energy_of, finite
from miqp_studio.formats.scans.header import Encoding, encodings
from miqp_studio.formats.scans.off_grid import find_trajectory, off_grid_scan, readouts_scan
from miqp_studio.formats.scans.on_grid import centred_scan
from miqp_studio.formats.scans.trajectory import in_the_plane
from miqp_studio.sensing.calibration import Centre, Espirit, central

# The format numbers its flags from 1.
_NOISE, _CALIBRATION, _CALIBRATION_AND_IMAGING, _REVERSE = 19, 20, 21, 22
_PHASE_CORRECTION = 24
# Navigators, phase correction, feedback, dummy scans, and the like.
_NOT_FOR_THE_PICTURE = (23, _PHASE_CORRECTION, 26, 27, 28, 29, 30, 31)
_COMPRESSED = (53, 54, 55, 56)
_COUNTERS = ("slice", "contrast", "phase", "repetition", "set")
_STEPS = ("kspace_encode_step_1", "kspace_encode_step_2")
_FIELDS = {
    "flags", "number_of_samples", "active_channels", "discard_pre", "discard_post",
    "center_sample", "encoding_space_ref", "trajectory_dimensions", "idx",
}  # fmt: skip
_MOST_NOISE_READOUTS = 256


@dataclass(frozen=True)
class _Readouts:
    stored: Stored
    heads: NDArray[Any]
    mixing: NDArray[np.complex64] | None = None
    """What whitens the coils' noise."""

    def flagged(self, *flags: int) -> NDArray[np.bool_]:
        return np.asarray(self.heads["flags"] & np.uint64(sum(1 << (n - 1) for n in flags)) != 0)

    def read(self, number: int | np.intp) -> tuple[NDArray[np.complex64], NDArray[np.float32]]:
        """Coils×samples and samples×coordinates, without the samples that are to be discarded."""
        head, record = self.heads[number], self.stored.read((int(number),))
        length, coils = int(head["number_of_samples"]), int(head["active_channels"])
        dimensions = int(head["trajectory_dimensions"])
        data, points = (np.asarray(record[part][()], np.float32) for part in ("data", "traj"))
        kept = slice(int(head["discard_pre"]), max(length - int(head["discard_post"]), 0))
        if data.size != 2 * coils * length or points.size < dimensions * length:
            raise UnreadableError(
                f"its readout {number + 1} is not as long as its header says. Convert it again"
            )
        if kept.start >= kept.stop or not coils:
            raise UnreadableError(f"its readout {number + 1} has no samples. Convert it again")
        values = data.view(np.complex64).reshape(coils, length)[:, kept]
        points = points[: dimensions * length].reshape(length, dimensions)[kept]
        return values if self.mixing is None else self.mixing @ values, points


def ismrmrd_scan(stored: Stored, draft: Draft) -> tuple[Scan, NDArray[np.complex64] | None]:
    """The scan, and the matrix that mixed its coils to whiten their noise, if one did."""
    if draft.wanted.coil_axis is not None:
        raise UnreadableError("an ISMRMRD file names its own coils, so it takes no coil axis")
    check_unpacked(400 * stored.size)
    readouts = _Readouts(stored, stored.whole())
    heads, spaces = readouts.heads, encodings(stored.header)
    if not set(heads.dtype.names or ()) >= _FIELDS or not set(heads["idx"].dtype.names or ()) >= {
        *_COUNTERS,
        *_STEPS,
    }:
        raise UnreadableError("its readouts' headers are not those of ISMRMRD version 1")
    useful = ~readouts.flagged(_NOISE, *_NOT_FOR_THE_PICTURE)
    reference = (
        useful & readouts.flagged(_CALIBRATION) & ~readouts.flagged(_CALIBRATION_AND_IMAGING)
    )
    imaging = useful & ~reference
    _check_supported(readouts, imaging, len(spaces))
    chosen = _choose_frame(heads, imaging, draft)
    first = heads[chosen.argmax()]
    encoding, coils = spaces[first["encoding_space_ref"]], int(first["active_channels"])
    same_coils = heads["active_channels"] == coils
    if not same_coils[chosen].all():
        raise UnreadableError(
            "its readouts differ in their number of coils, which is not supported"
        )
    if skipped := np.count_nonzero(readouts.flagged(*_NOT_FOR_THE_PICTURE)):
        draft.notes.append(f"{skipped} navigator, correction or dummy readouts were left out.")
    readouts = replace(readouts, mixing=_whitening(readouts, same_coils, draft))
    is_on_grid = encoding.trajectory == "cartesian" and draft.wanted.trajectory is None
    if not is_on_grid or (
        first["trajectory_dimensions"] > 1 and _leaves_its_line(readouts, chosen)
    ):
        return _off_grid(readouts, chosen, encoding, draft), readouts.mixing
    if encoding.calibration == "interleaved" and not reference.any():
        reference = imaging & (heads["encoding_space_ref"] == first["encoding_space_ref"])
        reference &= ~chosen & (heads["idx"]["contrast"] == first["idx"]["contrast"])
    reference &= same_coils & (heads["idx"]["slice"] == first["idx"]["slice"])
    return _on_grid(readouts, chosen, reference, spaces, draft), readouts.mixing


def _check_supported(readouts: _Readouts, imaging: NDArray[np.bool_], spaces: int) -> None:
    heads = readouts.heads[imaging]
    if not imaging.any():
        raise UnreadableError(
            "it has no readouts for a picture, only noise, calibration or navigators. "
            "Open the file of the scan itself"
        )
    if np.ptp(heads["idx"]["kspace_encode_step_2"]):
        raise UnreadableError(
            "it is a 3-D acquisition, and only 2-D ones are read from ISMRMRD files. "
            "Sort it into an array, which can be 3-D"
        )
    if readouts.flagged(*_COMPRESSED).any():
        raise UnreadableError(
            "compressed ISMRMRD readouts are not supported. Save them uncompressed"
        )
    if readouts.heads["encoding_space_ref"][imaging].max() >= spaces:
        raise UnreadableError(
            "its readouts name an encoding that its header lacks. Convert it again"
        )


def _counters(heads: NDArray[Any]) -> NDArray[Any]:
    return np.stack([heads["encoding_space_ref"], *(heads["idx"][name] for name in _COUNTERS)], 1)


def _choose_frame(
    heads: NDArray[Any], imaging: NDArray[np.bool_], draft: Draft
) -> NDArray[np.bool_]:
    """The readouts of one picture. Averages and segments belong together."""
    counters, names = _counters(heads), ("encoding", *_COUNTERS)
    frames = np.unique(counters[imaging], axis=0)
    varying = [at for at in range(len(names)) if np.ptp(frames[:, at])]
    having = " and ".join(f"{len(set(frames[:, at]))} {names[at]}s" for at in varying)
    labels = [
        ", ".join(f"{names[at]} {int(frame[at]) + 1}" for at in varying).capitalize()
        for frame in frames
    ]
    frame = frames[draft.choose_frame(len(frames), having, labels)]
    return np.asarray(imaging & (counters == frame).all(axis=1))


def _whitening(
    readouts: _Readouts, same_coils: NDArray[np.bool_], draft: Draft
) -> NDArray[np.complex64] | None:
    """It keeps the mean level of the noise, and each coil as near to itself as can be."""
    is_noise = readouts.flagged(_NOISE)
    if not is_noise.any():
        return None
    numbers = np.flatnonzero(is_noise & same_coils)[:_MOST_NOISE_READOUTS]
    _check_amount(readouts, numbers)
    noise = finite(
        np.hstack([readouts.read(n)[0] for n in numbers] or [np.zeros((1, 1), np.complex64)])
    )
    coils, count = noise.shape
    if not noise.any() or count < 4 * coils:
        draft.notes.append("The noise scan was not used: it is empty, short or of other coils.")
        return None
    covariance = noise.astype(complex) @ noise.conj().T
    covariance /= covariance.trace().real / coils
    # White noise strays from the identity by about coils²/count, and mixing by that only harms.
    if energy_of(covariance - np.eye(coils)).sum() < (coils**2 + 6 * coils) / count:
        draft.notes.append("The noise scan shows that the noise is white, so it was left as it is.")
        return None
    variances, vectors = np.linalg.eigh(covariance)
    draft.notes.append("The coils were mixed to whiten their noise, as the noise scan measured it.")
    return np.asarray(vectors / np.sqrt(variances.clip(1e-3)) @ vectors.conj().T, np.complex64)


def _check_amount(readouts: _Readouts, numbers: NDArray[np.intp]) -> None:
    heads = readouts.heads[numbers]
    if heads["number_of_samples"].astype(int) @ heads["active_channels"] > SCAN_LIMIT:
        raise UnreadableError(
            f"the readouts of one picture are over the limit of {SCAN_LIMIT // 10**6} million "
            "values. Combine some coils or averages first"
        )


def _leaves_its_line(readouts: _Readouts, chosen: NDArray[np.bool_]) -> bool:
    """Some headers call any trajectory Cartesian, and some Cartesian readouts carry theirs."""
    numbers = np.flatnonzero(chosen)
    spans = [np.ptp(readouts.read(n)[1][:, :2], axis=0) for n in numbers[:: len(numbers) // 3 + 1]]
    return any(len(span) > 1 and span.min() > 0.01 * span.max() for span in spans)


def _on_grid(
    readouts: _Readouts,
    chosen: NDArray[np.bool_],
    reference: NDArray[np.bool_],
    spaces: Sequence[Encoding],
    draft: Draft,
) -> Scan:
    heads = readouts.heads
    encoding = spaces[heads["encoding_space_ref"][chosen.argmax()]]
    # Where the header asks for finer pixels than were encoded, k-space is padded to give them.
    height, width = (
        max(side, round(encoding.shown.matrix[axis] / encoding.share_shown(axis)))
        for axis, side in enumerate(encoding.encoded.matrix)
    )
    if min(height, width) < LEAST_SIDE:
        raise UnreadableError(
            f"it is {size_of((height, width))} (width×height), but k-space is at least "
            f"{LEAST_SIDE}×{LEAST_SIDE}. Spectroscopy is not supported"
        )
    check_count(int(heads["active_channels"][chosen.argmax()]), (height, width))
    values, counts = _sorted(readouts, chosen, encoding, (height, width))
    _describe_lines(readouts, chosen, counts, encoding, draft)
    calibration = None
    if reference.any():
        calibration = _use_reference(readouts, chosen, reference, spaces, values, draft)
    columns = round(width * encoding.share_shown(1))
    if LEAST_SIDE <= columns < width:
        values = _narrowed(values, columns)
        calibration = None if calibration is None else _narrowed(calibration, columns)
        draft.notes.append(
            f"The readouts' oversampling was removed: {width} samples became {columns}."
        )
    rows = round(height * encoding.share_shown(0))
    crop = (rows, values.shape[2]) if LEAST_SIDE <= rows < height else None
    kspace, exponent = draft.readings(values)
    scan = centred_scan(kspace, exponent, draft, crop=crop)
    if calibration is None or len(kspace) == 1 or draft.wanted.maps is not None:
        return scan
    return replace(scan, maps=_maps(calibration, draft))


def _sorted(
    readouts: _Readouts, chosen: NDArray[np.bool_], encoding: Encoding, shape: tuple[int, int]
) -> tuple[NDArray[np.complex64], NDArray[np.int32]]:
    """Coils×H×W, with the mean of the readings at each point, and how many there were."""
    numbers, (height, width) = np.flatnonzero(chosen), shape
    _check_amount(readouts, numbers)
    heads, is_reversed = readouts.heads[numbers], readouts.flagged(_REVERSE)[numbers]
    steps = heads["idx"]["kspace_encode_step_1"].astype(int)
    middle = encoding.encoded.matrix[0] // 2
    for centre in (middle if encoding.centre_line is None else encoding.centre_line, middle):
        rows = steps - centre + height // 2
        if rows.min() >= 0 and rows.max() < height:
            break
    else:
        raise UnreadableError(
            f"its lines run from {steps.min()} to {steps.max()}, which do not fit the {height} "
            "that its header gives. Convert it again"
        )
    values = np.zeros((int(heads["active_channels"][0]), height, width), np.complex64)
    counts = np.zeros(shape, np.int32)
    forward_centres = set(heads["center_sample"][~is_reversed].tolist())
    for number, head, row, backwards in zip(numbers, heads, rows, is_reversed, strict=True):
        line, _ = readouts.read(number)
        length, centre = line.shape[1], int(head["center_sample"])
        echo = centre - int(head["discard_pre"]) if centre else length // 2
        if backwards:
            line = line[:, ::-1]
            # The echo is counted as the samples are stored, but some converters leave it as it is
            # for the forward lines.
            if echo != length // 2 and centre not in forward_centres:
                echo = length - 1 - echo
        columns = np.arange(length) - echo + width // 2
        inside = (columns >= 0) & (columns < width)
        values[:, row, columns[inside]] += line[:, inside]
        counts[row, columns[inside]] += 1
    values /= counts.clip(1).astype(np.float32)
    return values, counts


def _describe_lines(
    readouts: _Readouts,
    chosen: NDArray[np.bool_],
    counts: NDArray[np.int32],
    encoding: Encoding,
    draft: Draft,
) -> None:
    if counts.max() > 1:
        draft.notes.append(f"Lines that were measured up to {counts.max()} times were averaged.")
    if backwards := np.count_nonzero(readouts.flagged(_REVERSE) & chosen):
        draft.notes.append(f"{backwards} readouts ran backwards, and were turned round.")
        if readouts.flagged(_PHASE_CORRECTION).any():
            draft.warnings.append(
                "Phase correction between forward and backward readouts is not supported, so the "
                "picture may have a ghost."
            )
    if counts.shape != encoding.encoded.matrix:
        draft.notes.append(
            "K-space was padded with zeros, to give the pixels that the header asks for."
        )
    for axis, name in ((1, "lines"), (0, "readouts")):
        used = np.flatnonzero(counts.any(axis=axis))
        side = counts.shape[1 - axis]
        if used.size and abs(used[0] - (side - 1 - used[-1])) > max(side / 10, 8):
            draft.notes.append(
                f"The {name} stop short on one side of k-space (partial Fourier), and the rest "
                "counts as not measured."
            )


def _use_reference(
    readouts: _Readouts,
    chosen: NDArray[np.bool_],
    reference: NDArray[np.bool_],
    spaces: Sequence[Encoding],
    values: NDArray[np.complex64],
    draft: Draft,
) -> NDArray[np.complex64] | None:
    """Calibration lines that are readings of this very picture fill its gaps. Those of another
    contrast or moment are returned, as they can only give the coil maps."""
    counters = _counters(readouts.heads)
    own = counters[chosen.argmax()]
    of_this_frame = reference & (counters == own).all(axis=1)
    reference = of_this_frame if of_this_frame.any() else reference
    space = int(counters[reference.argmax(), 0])
    encoding, field = spaces[min(space, len(spaces) - 1)], spaces[own[0]].encoded.field
    if not np.allclose(encoding.encoded.field, field, rtol=0.02):
        draft.notes.append("The calibration lines were not used, as their field of view differs.")
        return None
    reference = reference & (counters[:, 0] == space)
    lines, counts = _sorted(readouts, reference, encoding, values.shape[1:])
    measured, extra = values.any(axis=0), counts > 0
    both = measured & extra
    if both.any():
        ours, theirs = values[:, both].astype(complex), lines[:, both]
        belongs = energy_of(theirs - ours).sum() < 0.05 * energy_of(ours).sum()
    else:
        belongs = True  # They were taken to fill the gaps between the others.
    if belongs and of_this_frame.any():
        values[:, extra & ~measured] = lines[:, extra & ~measured]
        added = np.count_nonzero((extra & ~measured).any(axis=1))
        draft.notes.append(f"{added} calibration lines were added to the readings.")
        return None
    lines[:, ~extra] = values[:, ~extra] if belongs or encoding.calibration == "interleaved" else 0
    return lines


def _narrowed(kspace: NDArray[np.complex64], columns: int) -> NDArray[np.complex64]:
    """The k-space of the middle of the picture. What was not measured stays so."""
    width = kspace.shape[2]
    left = width // 2 - columns // 2
    narrow = np.empty((*kspace.shape[:2], columns), np.complex64)
    for coil, into in zip(kspace, narrow, strict=True):
        hybrid = np.fft.fftshift(np.fft.ifft(np.fft.ifftshift(coil, 1), norm="ortho"), 1)
        middle = np.fft.ifftshift(hybrid[:, left : left + columns], 1)
        into[:] = np.fft.fftshift(np.fft.fft(middle, norm="ortho"), 1)
    nearest = np.rint((np.arange(columns) - columns // 2) * width / columns).astype(int)
    return narrow * np.asarray(kspace.any(axis=0))[:, (nearest + width // 2).clip(0, width - 1)]


def _maps(calibration: NDArray[np.complex64], draft: Draft) -> NDArray[np.complex64] | None:
    values = finite(central(calibration))
    centre = Centre(values, np.asarray(values.any(axis=0)))
    if not centre.kernel:
        draft.notes.append(
            "The calibration lines were not used, as they are too few for coil maps."
        )
        return None
    draft.notes.append(
        "The calibration lines are not readings of this picture, so they gave only the coil maps."
    )
    espirit = Espirit(centre)
    return espirit.maps(calibration.shape[1:], espirit.sets)


def _off_grid(
    readouts: _Readouts, chosen: NDArray[np.bool_], encoding: Encoding, draft: Draft
) -> Scan:
    numbers = np.flatnonzero(chosen)
    _check_amount(readouts, numbers)
    lines, paths = zip(*map(readouts.read, numbers), strict=True)
    if len({path.shape for path in paths}) > 1:
        raise UnreadableError("its readouts differ in length, which is not supported off the grid")
    values, points = np.stack(lines, axis=1), np.stack(paths).astype(float)
    if draft.wanted.trajectory is not None:
        samples = Stored.of(values)
        trajectory = find_trajectory(samples, draft)
        assert trajectory is not None
        inner = replace(draft, wanted=replace(draft.wanted, frame=None))
        return off_grid_scan(samples, trajectory, inner)
    if points.shape[2] < 2:
        advice = (
            "Correct it and sort it into an array" if encoding.trajectory == "epi" else "Give one"
        )
        raise UnreadableError(
            f"its readouts are {encoding.trajectory} but carry no 2-D trajectory, and making one "
            f"from the header is not supported. {advice}"
        )
    density = None
    # A third coordinate that is never negative, in a 2-D scan, is by custom the density weight.
    if points.shape[2] == 3 and 0 <= points[..., 2].min() < points[..., 2].max() < np.inf:
        points, density = points[..., :2], points[..., 2]
        draft.notes.append(
            "The third coordinate of the trajectory was taken as its density weights."
        )
    if points.shape[2] > 3:
        raise UnreadableError(f"a trajectory of {points.shape[2]} dimensions is not supported")
    points = in_the_plane(points)[..., ::-1]
    values, kept = _averaged(values, points, draft)
    shape = _picture_shape(encoding, points)
    scan = readouts_scan(
        values, points[kept], None if density is None else density[kept], draft, shape
    )
    crop = encoding.shown.matrix
    is_oversampled = shape != crop and scan.shape == shape and min(crop) >= LEAST_SIDE
    return replace(scan, crop=crop) if is_oversampled else scan


def _averaged(
    values: NDArray[np.complex64], points: NDArray[Any], draft: Draft
) -> tuple[NDArray[np.complex64], NDArray[np.intp]]:
    """The mean of the readouts that follow one path, and where the first of each is."""
    repeats: dict[bytes, list[int]] = {}
    for number, path in enumerate(points):
        repeats.setdefault(path.tobytes(), []).append(number)
    if (most := max(map(len, repeats.values()))) > 1:
        draft.notes.append(f"Readouts that were measured up to {most} times were averaged.")
    means = np.stack([values[:, numbers].mean(axis=1) for numbers in repeats.values()], axis=1)
    return means, np.array([numbers[0] for numbers in repeats.values()])


def _picture_shape(encoding: Encoding, points: NDArray[Any]) -> tuple[int, int] | None:
    """The header's picture, or the larger one that was encoded if the trajectory counts its cells.

    Off the grid, a header's y is often the number of readouts.
    """
    shown, encoded = encoding.shown.matrix, encoding.encoded.matrix
    if min(shown) < LEAST_SIDE or (shown[0] == len(points) and shown[0] != shown[1]):
        return None
    ratio = encoded[1] / shown[1]
    if ratio > 1 and math.isclose(2 * np.abs(points).max(), encoded[1], rel_tol=0.1):
        return round(shown[0] * ratio), encoded[1]
    return shown
