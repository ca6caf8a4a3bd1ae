"""PSNR and SSIM along a run. They need the picture itself, so only some frames are scored."""

from collections.abc import Sequence

import numpy as np

from miqp_studio.problems.imaging import ImagingProblem
from miqp_studio.runs.curves import point_type
from miqp_studio.runs.frames import Frame
from miqp_studio.studies.record import Record

NO_SCORES = np.empty(0, point_type(("psnr", "ssim")))
# Each scored frame is at least this much later than the one before.
_SPACING = 1.3


def frames_due(record: Record, scored: np.ndarray) -> list[Frame]:
    """The frames that `scored` does not cover yet."""
    last, due = int(scored["iteration"][-1]) if len(scored) else 0, []
    for frame in record.timeline.frames:
        if frame.iteration > _SPACING * last:
            due.append(frame)
            last = frame.iteration
    if record.outcome is not None and record.latest and record.latest.iteration > last:
        due.append(record.latest)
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
    return np.append(scored, np.array(rows, scored.dtype))
