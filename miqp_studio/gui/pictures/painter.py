"""Painting a mask: the bar of tools, and what a stroke does to the side bar's mask."""

import numpy as np
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QButtonGroup, QWidget

from miqp_studio.gui.controls.numbers import StopSlider, log_stops
from miqp_studio.gui.controls.picture import PictureControls
from miqp_studio.gui.controls.setup import Setup
from miqp_studio.gui.kit.widgets import STRETCH, label, row, tool_button
from miqp_studio.gui.pictures.measured import MaskCanvas
from miqp_studio.instruments.base import Instrument
from miqp_studio.instruments.masks import OwnMask, Place, stroke
from miqp_studio.problems.imaging import ImagingProblem
from miqp_studio.sensing.arrays import Mask

_USUAL_WIDTH = 0.04


class MaskPainter(QWidget):
    load_requested = Signal()
    save_requested = Signal()

    def __init__(self, setup: Setup[PictureControls], canvas: MaskCanvas) -> None:
        super().__init__()
        self._setup, self._canvas, self.field = setup, canvas, setup.controls.mask_field
        self._width = _USUAL_WIDTH
        self.add = tool_button("Brush", "Measure the points that you drag over.", True)
        self.erase = tool_button("Eraser", "Drop the points. So does the right button.", True)
        self.size_slider = StopSlider("Brush size", "How wide the brush is.", log_stops(0.002, 0.4))
        self.undo = tool_button("Undo", "Take back the last stroke.")
        self.redo = tool_button("Redo", "Put back the stroke that was undone.")
        self.clear = tool_button("Clear", "Start again from the centre point alone.")
        self.fill = tool_button("Fill", "Start again from every point.")
        self.load = tool_button("Load…", "Load a mask from a picture, .npy or .mat file.")
        self.save = tool_button("Save…", "Save this mask as a PNG, .npy or .mat file.")
        self.done = tool_button("Done", "Put the brush down (Esc).")
        tools = QButtonGroup(self)
        for button in (self.add, self.erase):
            tools.addButton(button)
        self.add.setChecked(True)
        self.size_slider.show_value(self._width)
        brush = (self.add, self.erase, label("Size"), self.size_slider)
        steps = (self.undo, self.redo, self.clear, self.fill)
        self.setLayout(row(*brush, *steps, STRETCH, self.load, self.save, self.done, spacing=4))
        self._connect()
        self._refresh()

    def _connect(self) -> None:
        self.field.paint.toggled.connect(self._refresh)
        self.field.changed.connect(self._refresh)
        self._setup.builder.problem_changed.connect(self._show_steps)
        self._canvas.paint_requested.connect(lambda: self.field.paint.setChecked(True))
        self._canvas.stroke_begun.connect(self.field.begin_step)
        self._canvas.stroked.connect(self._stroke)
        self.size_slider.moved.connect(self._resize)
        self.undo.clicked.connect(self.field.undo)
        self.redo.clicked.connect(self.field.redo)
        self.clear.clicked.connect(lambda: self._start_again(filled=False))
        self.fill.clicked.connect(lambda: self._start_again(filled=True))
        self.load.clicked.connect(self.load_requested)
        self.save.clicked.connect(self.save_requested)
        self.done.clicked.connect(lambda: self.field.paint.setChecked(False))

    @property
    def active(self) -> bool:
        return self.field.paint.isChecked()

    def points(self) -> Mask | None:
        """The mask as it stands, which may be a stroke or two ahead of the problem's."""
        instrument, own = self._instrument(), self.field.value
        if instrument is None:
            return None
        if isinstance(own, OwnMask) and own.centred and own.shape == instrument.shape:
            return own.points(own.shape)
        return instrument.mask

    def _instrument(self) -> Instrument | None:
        problem = self._setup.builder.problem
        return problem.instrument if isinstance(problem, ImagingProblem) else None

    def _stroke(self, start: Place, end: Place, other_tool: bool) -> None:
        instrument, points = self._instrument(), self.points()
        if instrument is not None and points is not None:
            covered = instrument.completed(stroke(instrument.shape, start, end, self._width))
            erasing = self.erase.isChecked() != other_tool
            self._take(points & ~covered if erasing else points | covered)

    def _start_again(self, filled: bool) -> None:
        if (points := self.points()) is not None:
            fresh = np.full(points.shape, filled)
            fresh[points.shape[0] // 2, points.shape[1] // 2] = True
            self.field.begin_step()
            self._take(fresh)

    def _take(self, points: Mask) -> None:
        # With no point left there would be nothing to show, so the last ones stay.
        if points.any() and (mask := OwnMask.of(points, True, "Painted")) != self.field.value:
            self.field.take(mask)

    def _resize(self, width: float) -> None:
        self._width = width
        self._refresh()

    def _show_steps(self) -> None:
        self.undo.setEnabled(self.field.can_undo)
        self.redo.setEnabled(self.field.can_redo)

    def _refresh(self) -> None:
        self._show_steps()
        self._canvas.brush = self._width if self.active else None
        self._canvas.update()
