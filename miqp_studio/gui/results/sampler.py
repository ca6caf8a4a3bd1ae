"""Keeping the PSNR and SSIM curves up with the runs, off the GUI thread."""

from collections.abc import Iterable
from weakref import WeakKeyDictionary

import numpy as np
from PySide6.QtCore import QObject, Signal

from miqp_studio.gui.background import Background
from miqp_studio.problems.imaging import ImagingProblem
from miqp_studio.studies.picture_scores import NO_SCORES, extended, frames_due
from miqp_studio.studies.record import Record

# A job stays short, so that closing never waits for it.
_PIXELS_A_JOB = 1 << 19


class ScoreSampler(QObject):
    scored = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._points: WeakKeyDictionary[Record, np.ndarray] = WeakKeyDictionary()
        self._thread = Background(self)

    @property
    def busy(self) -> bool:
        return self._thread.busy

    def points(self, record: Record) -> np.ndarray:
        return self._points.get(record, NO_SCORES)

    def follow(self, records: Iterable[Record]) -> None:
        """Score some of the frames that are due. `scored` then says to call again."""
        if self.busy:
            return
        work, room = [], _PIXELS_A_JOB
        for record in records:
            problem = record.problem
            if room > 0 and isinstance(problem, ImagingProblem) and problem.truth is not None:
                frames = frames_due(record, self.points(record))[: max(1, room // problem.n)]
                room -= len(frames) * problem.n
                work += [(record, self.points(record), frames)] if frames else []

        def take(results: list[np.ndarray]) -> None:
            self._points.update(zip((record for record, _, _ in work), results, strict=True))
            self.scored.emit()

        if work:
            self._thread.submit("scores", lambda: [extended(*each) for each in work], take)

    def shut_down(self) -> None:
        self._thread.shut_down()
