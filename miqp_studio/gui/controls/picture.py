"""The controls for the picture and its measurement."""

from dataclasses import replace
from typing import Any

from PySide6.QtCore import QSize, Signal
from PySide6.QtGui import QIcon
from PySide6.QtWidgets import QComboBox, QPushButton, QStyledItemDelegate, QWidget

from miqp_studio.gui.controls.noise import NoiseField
from miqp_studio.gui.controls.numbers import NumberField, SliderField, StopSlider, log_stops
from miqp_studio.gui.controls.sections import field_row, section
from miqp_studio.gui.widgets import Choice, check_box, column, explain, holder, label, row
from miqp_studio.images import SAMPLE_NAMES, SAMPLES, Picture
from miqp_studio.problems import ranges
from miqp_studio.problems.picture import PictureProblem
from miqp_studio.problems.ranges import Range
from miqp_studio.problems.settings import PictureSettings
from miqp_studio.sensing.wavelets import WAVELETS

_SIZES = (128, 256, 384, 512, 768, 1024, 2048, 4096, 0)
_PERCENT = Range("The sparsity in per cent", 1e-6, 100)
# A sparsity of 1 would be read as the count k = 1.
_EVERYTHING = 1 - 1e-12
_SPARSITY_TIP = "How many of the largest wavelet coefficients are kept; the rest are set to zero."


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

    def show_picture(self, picture: Picture) -> None:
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


class PictureControls(QWidget):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._sparsity = PictureSettings.sparsity
        self._n = 0
        self._build()
        self.set_settings(PictureSettings())
        for choice in (self.size_choice, self.levels):
            choice.activated.connect(self._change_shape)
        self.percent.edited.connect(lambda percent: self._take_fraction(percent / 100))
        self.sparsity_slider.moved.connect(self._take_fraction)
        self.count.edited.connect(lambda count: self._take_sparsity(int(count)))
        for signal in (
            self.ratio.changed,
            self.noise.changed,
            self.whole.clicked,
            self.wavelet.activated,
            self.seed.edited,
        ):
            signal.connect(self.changed)

    def _build(self) -> None:
        self.gallery = Gallery()
        self.open_button = QPushButton("Open…")
        explain(self.open_button, "Open", "Open a picture or a study from a file.")
        self.notes = label(role="note", wrap=True)
        self.size_choice = Choice(
            "Working size", "Larger pictures are reduced until their longer side is this long."
        )
        self.count = NumberField(ranges.COUNT, _SPARSITY_TIP, 1)
        self.percent = NumberField(_PERCENT, _SPARSITY_TIP, 5, digits=5)
        fractions = [float(f"{stop:.2g}") for stop in log_stops(0.001, 1, 30)]
        self.sparsity_slider = StopSlider("Sparsity", _SPARSITY_TIP, sorted(set(fractions)))
        self.ratio = SliderField(
            "Ratio m/n",
            ranges.RATIO,
            "How many measurements are taken, as a share of the number of pixels.",
            PictureSettings.ratio,
            [step / 100 for step in range(1, 101)],
        )
        self.noise = NoiseField()
        self.whole = check_box(
            "Measure the whole picture",
            "Measure every coefficient, as a real camera does, instead of the k-term picture.",
        )
        self.warnings = label(role="warning", wrap=True)
        self.warnings.hide()
        self.wavelet = Choice(
            "Wavelet",
            "The orthogonal wavelet in which the picture is taken to be sparse.",
            ((name, name) for name in WAVELETS),
        )
        self.levels = Choice(
            "Levels",
            "How often the wavelet halves the picture; each level more doubles ADM-MIQP's work.",
            ((level, str(level)) for level in range(1, int(ranges.LEVELS.high) + 1)),
        )
        self.seed = NumberField(
            ranges.SEED, "Picks the random measurements and noise: one seed, one result.", 0, 8
        )
        top = row(self.gallery, self.open_button)
        top.setStretch(0, 1)
        sparsity = field_row("Sparsity k", self.count, self.percent, label("%"))
        self.setLayout(
            column(
                section("Picture", top, field_row("Working size", self.size_choice), self.notes),
                section(
                    "Measurement",
                    column(sparsity, self.sparsity_slider, spacing=0),
                    self.ratio,
                    self.warnings,
                    self.noise,
                    self.whole,
                ),
                spacing=8,
            )
        )
        self.rare = holder(
            column(
                field_row("Wavelet", self.wavelet),
                field_row("Levels", self.levels),
                field_row("Seed", self.seed),
                spacing=4,
            )
        )

    def settings(self) -> PictureSettings:
        return PictureSettings(
            self._sparsity,
            self.ratio.value,
            self.noise.snr,
            self.size_choice.value(),
            self.wavelet.value(),
            self.levels.value(),
            int(self.seed.value),
            self.whole.isChecked(),
        )

    def portable_settings(self) -> PictureSettings:
        """The settings with k as a share, which suits a picture of any size."""
        return replace(self.settings(), sparsity=self._fraction())

    def set_settings(self, settings: PictureSettings) -> None:
        self._sparsity = settings.sparsity
        sizes = sorted({*_SIZES, settings.size}, key=lambda size: size or float("inf"))
        self.size_choice.set_options((size, f"{size} px" if size else "Full") for size in sizes)
        self.size_choice.set_value(settings.size)
        self.ratio.set_value(settings.ratio)
        self.noise.set_snr(settings.snr)
        self.whole.setChecked(bool(settings.whole))
        self.wavelet.set_value(settings.wavelet)
        self.levels.set_value(settings.levels)
        self.seed.set_value(settings.seed)
        self._show_sparsity()

    def show_problem(self, problem: PictureProblem) -> None:
        self._n = problem.n
        self.count.allowed = replace(ranges.COUNT, high=problem.n)
        self.gallery.show_picture(problem.source)
        self.notes.setText(problem.notes())
        self.ratio.note.setText(f"m = {problem.m:,}")
        self.warnings.setText("\n".join(problem.warnings()))
        self.warnings.setVisible(bool(problem.warnings()))
        self._show_sparsity()

    def _fraction(self) -> float:
        if self._sparsity < 1:
            return self._sparsity
        return min(self._sparsity / max(self._n, 1), _EVERYTHING)

    def _take_fraction(self, fraction: float) -> None:
        self._take_sparsity(min(float(f"{fraction:.12g}"), _EVERYTHING))

    def _take_sparsity(self, sparsity: float) -> None:
        self._sparsity = sparsity
        self._show_sparsity()
        self.changed.emit()

    def _change_shape(self) -> None:
        self._take_sparsity(self._fraction())

    def _show_sparsity(self) -> None:
        if self._n:
            counted = self._sparsity >= 1
            self.count.follow(self._sparsity if counted else self.settings().k(self._n))
        self.percent.follow(100 * self._fraction())
        self.sparsity_slider.show_value(self._fraction())
