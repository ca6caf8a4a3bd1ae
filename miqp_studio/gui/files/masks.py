"""Loading and saving masks."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, Signal

from miqp_studio.formats import FILE_PATTERNS, Ambiguous, Picture, write_mask
from miqp_studio.gui.files.dialogs import Dialogs
from miqp_studio.gui.pages.images import ImagesPage
from miqp_studio.gui.running.background import Background
from miqp_studio.instruments.masks import OwnMask
from miqp_studio.problems.base import Problem
from miqp_studio.problems.building import build_problem
from miqp_studio.problems.settings import PictureSettings

_KINDS = {"png": "PNG picture", "npy": "NumPy array", "mat": "MATLAB file"}


class MaskFiles(QObject):
    said = Signal(str)

    def __init__(self, page: ImagesPage, dialogs: Dialogs, files: Background) -> None:
        super().__init__(page)
        self._setup, self._painter = page.setup, page.painter
        self._dialogs, self._files = dialogs, files
        page.painter.load_requested.connect(self.load_dialog)
        page.painter.save_requested.connect(self.save_dialog)

    @property
    def apply(self) -> bool:
        return self._painter.points() is not None

    def load_dialog(self) -> None:
        filters = [f"Masks ({' '.join(FILE_PATTERNS)})", "All files (*)"]
        if path := self._dialogs.file_to_open("Load a mask", filters):
            self.load(path)

    def load(self, path: Path, variable: str | None = None) -> None:
        """A mask that does not fit is refused, and the one in hand stays."""
        source, settings = self._setup.source, self._setup.controls.settings()

        def job() -> Problem | Ambiguous:
            try:
                mask = OwnMask.read(path, variable)
            except Ambiguous as question:
                return question
            masked = replace(settings, mask=mask)
            if isinstance(masked, PictureSettings) and isinstance(source, Picture):
                # A mask made for the file as it is asks for the full size.
                too_large = 0 < masked.size < max(mask.shape) and mask.shape == source.pixels.shape
                masked = replace(masked, size=0) if too_large else masked
            return build_problem(source, masked)

        self._files.submit("mask", job, partial(self._take, path))

    def save_dialog(self) -> None:
        points = self._painter.points()
        if points is None:
            return
        # The name tells `OwnMask.read` where DC is, whatever has been painted.
        if path := self._dialogs.file_to_write("Save the mask", "mask-centred", _KINDS):
            saved = f"Saved {path.name}."
            self._files.submit(
                object(), partial(write_mask, path, points), lambda _: self.said.emit(saved)
            )

    def _take(self, path: Path, loaded: Problem | Ambiguous) -> None:
        setup = self._setup
        if isinstance(loaded, Ambiguous):
            if (variable := self._dialogs.choose(loaded.question, loaded.options)) is not None:
                self.load(path, str(variable))
        elif loaded.source is setup.source:
            setup.controls.mask_field.begin_step()
            setup.set_up(loaded.source, loaded.settings, setup.solver_controls.solvers(), loaded)
            setup.edited.emit()
            self.said.emit(f"Loaded {path.name}: m/n = {loaded.m / loaded.n:.1%}.")
