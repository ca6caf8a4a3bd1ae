"""PSNR and SSIM along a run. They need the picture itself, so only some frames are scored."""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from miqp_studio.problems.imaging import ImagingProblem
from miqp_studio.runs.curves import point_type
from miqp_studio.runs.frames import Frame
from miqp_studio.studies.record import Record

NO_SCORES = np.empty(0, point_type(("psnr", "ssim")))
# The iterations of neighbouring scored frames differ by more than this factor.
_SPACING = 1.3


def frames_due(record: Record, scored: np.ndarray) -> list[Frame]:
    """The frames that `scored` does not cover yet, the newest first."""
    covered, due = scored["iteration"].tolist(), []
    final = record.latest if record.outcome is not None else None
    if final is not None and final.iteration > max(covered, default=0):
        due.append(final)
        covered.append(final.iteration)
    for frame in reversed(record.timeline.frames):
        place = bisect_left(covered, frame.iteration / _SPACING)
        if place == len(covered) or covered[place] > frame.iteration * _SPACING:
            due.append(frame)
            covered.insert(place, frame.iteration)
    return due


def extended(record: Record, scored: np.ndarray, frames: Sequence[Frame]) -> np.ndarray:
    problem, rows = record.problem, []
    assert isinstance(problem, ImagingProblem) and problem.truth is not None
    for frame in frames:
        picture = problem.picture(frame.estimate(), frame.domain, quick=frame.is_rounded)
        scores = problem.truth.scores(picture)
        point = record.point_at(frame.iteration)
        seconds = 0.0 if point is None else float(point["seconds"])
        rows.append((frame.iteration, seconds, scores["psnr"], scores["ssim"]))
    return np.sort(np.append(scored, np.array(rows, scored.dtype)), order="iteration")
