"""The controls for what is open: the sample or the file, its slice, and its working size."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from PySide6.QtCore import QSize, Signal
from PySide6.QtGui import QIcon
from PySide6.QtWidgets import QComboBox, QPushButton, QStyledItemDelegate, QWidget

from miqp_studio.formats import SAMPLE_NAMES, SAMPLES, Picture, Scan
from miqp_studio.gui.controls.numbers import NumberField
from miqp_studio.gui.controls.sections import field_row, section
from miqp_studio.gui.kit.widgets import (
    STRETCH,
    Choice,
    check_box,
    column,
    explain,
    holder,
    label,
    plain_tip,
    row,
)
from miqp_studio.problems.imaging import ImagingProblem
from miqp_studio.problems.ranges import Range

_SIZES = (128, 256, 384, 512, 768, 1024, 2048, 4096, 0)


class _Thumbnails(QStyledItemDelegate):
    def initStyleOption(self, option: Any, index: Any) -> None:
        super().initStyleOption(option, index)
        option.decorationSize = QSize(52, 52)


class Gallery(Choice):
    """The samples, as thumbnails, and the user's own picture while one is open."""

    def __init__(self) -> None:
        super().__init__("Picture", "Choose a sample, or open, drop or paste your own picture.")
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMaxVisibleItems(len(SAMPLES) + 1)
        self.setItemDelegate(_Thumbnails(self))

    def show_picture(self, picture: Picture | Scan) -> None:
        options: list[tuple[object, str]] = [(sample.name, sample.name) for sample in SAMPLES]
        is_sample = picture.source in SAMPLE_NAMES
        self.set_options(options if is_sample else [*options, (None, picture.name)])
        self.set_value(picture.source if is_sample else None)

    def showPopup(self) -> None:
        # Decoding every sample would slow the start, so it waits until someone looks.
        for index, sample in enumerate(SAMPLES):
            if self.itemIcon(index).isNull():
                self.setItemIcon(index, QIcon(str(sample.path)))
        super().showPopup()


class SourceControls(QWidget):
    reread = Signal(dict)
    """The file is wanted again, with these of its choices changed."""

    def __init__(self) -> None:
        super().__init__()
        self.gallery = Gallery()
        self.open_button = QPushButton("Open…")
        explain(
            self.open_button, "Open", "Open a picture, a scan's k-space or a study from a file."
        )
        self.size_choice = Choice(
            "Working size", "Larger pictures are reduced until their longer side is this long."
        )
        self.frame = NumberField(
            Range("The slice", 1, 1, integer=True), "Which slice, frame or page of the file.", 1, 4
        )
        self.notes, self._frames = label(role="note", wrap=True), label(role="note")
        self.size_row = holder(field_row("Working size", self.size_choice))
        self._frame_row = holder(field_row("Slice", self.frame, self._frames))
        self._frame_row.hide()
        self.corner = check_box(
            "Swap quadrants",
            "For k-space made by a plain fft2, whose picture has its origin in the corner.",
        )
        self.crop = check_box("Crop", "Show only the field of view that the file asks for.")
        self.side = NumberField(
            Range("The picture's size", 8, 4096, integer=True),
            "How many pixels across the picture of a radial or spiral scan is.",
            256,
            4,
        )
        self._side_row = holder(field_row("Pixels across", self.side))
        self._scan_row = holder(column(row(self.corner, self.crop, STRETCH), self._side_row))
        self.side.edited.connect(lambda side: self.reread.emit({"size": int(side)}))
        self._scan_row.hide()
        self.frame.edited.connect(lambda frame: self.reread.emit({"frame": int(frame)}))
        self.corner.clicked.connect(lambda on: self._ask({"origin": "corner" if on else "centre"}))
        self.crop.clicked.connect(lambda on: self._ask({"crop": on}))
        self._choices: Mapping[str, object] = {}
        top = row(self.gallery, self.open_button)
        top.setStretch(0, 1)
        self.setLayout(section("Picture", top, self._frame_row, self.notes, self._scan_row))

    def set_size(self, size: int) -> None:
        sizes = sorted({*_SIZES, size}, key=lambda each: each or float("inf"))
        self.size_choice.set_options((each, f"{each} px" if each else "Full") for each in sizes)
        self.size_choice.set_value(size)

    def show_problem(self, problem: ImagingProblem) -> None:
        source = problem.source
        self.gallery.show_picture(source)
        self.notes.setText(problem.caption)
        self._frame_row.setVisible(source.frames > 1 and source.source is not None)
        self.frame.allowed = replace(self.frame.allowed, high=source.frames)
        self.frame.follow(int(source.choices.get("frame", 1)))
        self._frames.setText(f"of {source.frames:,}")
        self.notes.setToolTip(plain_tip("\n".join(problem.notes)) if problem.notes else "")
        self._choices = source.choices
        self._scan_row.setVisible(problem.scan is not None and source.source is not None)
        self._side_row.setVisible(problem.scan is not None and problem.scan.trajectory is not None)
        self.side.follow(max(problem.instrument.shape))
        self._show_choices()

    def _ask(self, choices: dict[str, object]) -> None:
        """The boxes go on saying what is open, until the file has been read that way."""
        self._show_choices()
        self.reread.emit(choices)

    def _show_choices(self) -> None:
        self.corner.setChecked(self._choices.get("origin") == "corner")
        self.crop.setChecked(bool(self._choices.get("crop")))
