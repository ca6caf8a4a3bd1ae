"""Working with another program: the measurements go out, and its picture comes back as a run."""

from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, Signal

from miqp_studio.formats import FILE_PATTERNS
from miqp_studio.gui.files.dialogs import Dialogs
from miqp_studio.gui.running.background import Background
from miqp_studio.gui.tabs import Tabs
from miqp_studio.problems.imaging import ImagingProblem
from miqp_studio.runs.outcome import Outcome
from miqp_studio.studies.recorder import Recorder

_KINDS = {"npz": "NumPy archive", "mat": "MATLAB file"}


class Elsewhere(QObject):
    said = Signal(str)
    added = Signal()

    def __init__(self, tabs: Tabs, dialogs: Dialogs, files: Background) -> None:
        super().__init__(tabs)
        self._tabs, self._dialogs, self._files = tabs, dialogs, files

    def export_dialog(self) -> None:
        from miqp_studio.runs.measurements import write_measurements

        problem = self._problem()
        if path := self._dialogs.file_to_write("Export the measurements", "measurements", _KINDS):
            self.said.emit(f"Exporting to {path.name}…")
            done = f"Exported to {path}."
            job = partial(write_measurements, path, problem)
            self._files.submit(object(), job, lambda _: self.said.emit(done))

    def add_dialog(self) -> None:
        filters = [f"Pictures and arrays ({' '.join(FILE_PATTERNS)})", "All files (*)"]
        if path := self._dialogs.file_to_open("Add a result made elsewhere", filters):
            self.add_file(path)

    def add_file(self, path: Path) -> None:
        self.add(path, path.stem)

    def add(self, result: Any, name: str) -> None:
        """`result` is a file or an array. It is pinned, so that the next runs stand beside it."""
        from miqp_studio.runs.imported import IMPORTED, imported_outcome

        problem, runs = self._problem(), self._tabs.images.runs

        def keep(outcome: Outcome) -> None:
            record = Recorder.keep_result(runs.history.add(problem, IMPORTED, name), outcome)
            runs.history.pin(record)
            runs.edited()
            self._tabs.show("images")
            self.added.emit()
            self.said.emit(f"Added {record.name}.")

        self._files.submit(object(), partial(imported_outcome, problem, result, name), keep)

    def _problem(self) -> ImagingProblem:
        problem = self._tabs.images.problem
        assert isinstance(problem, ImagingProblem)
        return problem
