"""Keeping the PSNR and SSIM curves up with the runs, off the GUI thread."""

from collections.abc import Iterable
from weakref import WeakKeyDictionary

import numpy as np
from PySide6.QtCore import QObject, Signal

from miqp_studio.gui.running.background import Background
from miqp_studio.problems.imaging import ImagingProblem
from miqp_studio.runs.frames import Frame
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
        work = [(each, self.points(each), frames) for each, frames in self._next(records).items()]

        def take(results: list[np.ndarray]) -> None:
            self._points.update(zip((record for record, _, _ in work), results, strict=True))
            self.scored.emit()

        if work:
            self._thread.submit("scores", lambda: [extended(*each) for each in work], take)

    def shut_down(self) -> None:
        self._thread.shut_down()

    def _next(self, records: Iterable[Record]) -> dict[Record, list[Frame]]:
        """The runs take turns, the least scored first, so that their curves grow together."""
        due = [
            (len(self.points(record)) + rank, record, frame)
            for record in records
            if isinstance(record.problem, ImagingProblem) and record.problem.truth is not None
            for rank, frame in enumerate(frames_due(record, self.points(record)))
        ]
        chosen: dict[Record, list[Frame]] = {}
        room = _PIXELS_A_JOB
        for _, record, frame in sorted(due, key=lambda each: each[0]):
            if chosen and room < record.problem.n:
                break
            room -= record.problem.n
            chosen.setdefault(record, []).append(frame)
        return chosen
