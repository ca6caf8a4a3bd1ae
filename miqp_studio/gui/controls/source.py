"""The controls for what is open: the sample or the file, its slice, and its working size."""

from dataclasses import replace
from typing import Any

from PySide6.QtCore import QSize
from PySide6.QtGui import QIcon
from PySide6.QtWidgets import QComboBox, QPushButton, QStyledItemDelegate, QWidget

from miqp_studio.formats import SAMPLE_NAMES, SAMPLES, Picture, Scan
from miqp_studio.gui.controls.numbers import NumberField
from miqp_studio.gui.controls.sections import field_row, section
from miqp_studio.gui.kit.widgets import Choice, explain, holder, label, row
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
        top = row(self.gallery, self.open_button)
        top.setStretch(0, 1)
        self.setLayout(section("Picture", top, self._frame_row, self.notes))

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
