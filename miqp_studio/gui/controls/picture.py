"""The controls for a picture and its measurement, or for a scan and how much of it is used."""

from dataclasses import replace

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from miqp_studio.gui.controls.amount import AmountField
from miqp_studio.gui.controls.mask import MaskField
from miqp_studio.gui.controls.noise import NoiseField
from miqp_studio.gui.controls.numbers import NumberField, SliderField
from miqp_studio.gui.controls.sections import field_row, section
from miqp_studio.gui.controls.source import SourceControls
from miqp_studio.gui.controls.sparsity import SparsityField
from miqp_studio.gui.kit.widgets import Choice, check_box, column, holder, label
from miqp_studio.instruments.masks import OwnMask
from miqp_studio.instruments.registry import INSTRUMENTS, instrument_class
from miqp_studio.problems import ranges
from miqp_studio.problems.imaging import ImagingProblem
from miqp_studio.problems.settings import PictureSettings, ScanSettings
from miqp_studio.sensing.wavelets import WAVELETS

_COIL_MODES = {None: "Together if they can", "joint": "Together", "separate": "One by one"}


class PictureControls(QWidget):
    changed = Signal()
    instrument_chosen = Signal()
    """Just before `changed`, when the user picks another instrument."""

    def __init__(self) -> None:
        super().__init__()
        self._on_scan = False
        self._scan_masks: tuple[str | None, ...] = (None,)
        self._shape: tuple[int, int] | None = None
        self._build()
        self.set_settings(PictureSettings())
        self.source.size_choice.activated.connect(self._change_size)
        self.levels.activated.connect(lambda: self.sparsity.take(self.sparsity.fraction))
        self.instrument.activated.connect(self._change_instrument)
        self.amount.changed.connect(self._change_amount)
        self.mask_field.changed.connect(self._show_who_sets_m)
        for signal in (
            self.sparsity.changed,
            self.mask_field.changed,
            self.noise.changed,
            self.whole.clicked,
            self.wavelet.activated,
            self.seed.edited,
            self.coils.changed,
            self.arc.changed,
            self.coil_mode.activated,
        ):
            signal.connect(self.changed)

    def _build(self) -> None:
        self.source = SourceControls()
        self.instrument = Choice("Instrument", "What measures the picture.")
        self._instrument_row = holder(field_row("Instrument", self.instrument))
        self.mask_field = MaskField()
        self.sparsity = SparsityField()
        self.amount = AmountField()
        self.ratio = self.amount.ratio
        self.coils = SliderField(
            "Coils", ranges.COILS, "How many coils listen at once, each from its own side.", 1, None
        )
        self.arc = SliderField(
            "Arc in degrees", ranges.ARC, "The angle over which the views are spread.", 180, None
        )
        self.coil_mode = Choice(
            "Coils",
            "Recover one picture from all the coils through their maps, or each coil by itself.",
            _COIL_MODES.items(),
        )
        self._coil_mode_row = holder(field_row("Coils", self.coil_mode))
        self._coil_mode_row.hide()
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
        measuring = section(
            "Measurement",
            *(self._instrument_row, self.mask_field, self.coils, self._coil_mode_row, self.arc),
            *(self.amount, self.sparsity, self.warnings, self.noise, self.whole),
        )
        self.setLayout(column(self.source, measuring, spacing=6))
        self.rare = holder(
            column(
                self.source.size_row,
                field_row("Wavelet", self.wavelet),
                field_row("Levels", self.levels),
                field_row("Seed", self.seed),
                spacing=4,
            )
        )

    def offer_instruments(self, chosen: str = "") -> None:
        """The chosen one is listed even if it is a study's, whose plug-in is not loaded."""
        chosen = chosen or self.instrument.value()
        offered = {**INSTRUMENTS, chosen: instrument_class(chosen)}
        self.instrument.set_options(
            ((name, each.label) for name, each in offered.items()),
            [each.summary for each in offered.values()],
        )
        self.instrument.set_value(chosen)

    def settings(self) -> PictureSettings | ScanSettings:
        return self.scan_settings() if self._on_scan else self._picture_settings()

    def scan_settings(self) -> ScanSettings:
        mask, seed = self.mask_field.value if self._on_scan else None, int(self.seed.value)
        wavelet, levels = self.wavelet.value(), self.levels.value()
        return ScanSettings(mask, self.amount.value, wavelet, levels, seed, self.coil_mode.value())

    def portable_settings(self) -> PictureSettings:
        """A picture's settings with k as a share, which suits one of any size."""
        return replace(self._picture_settings(), sparsity=self.sparsity.fraction)

    def _picture_settings(self) -> PictureSettings:
        options = {"coils": int(self.coils.value), "arc": self.arc.value}
        taken = instrument_class(self.instrument.value()).options
        return PictureSettings(
            self.sparsity.value,
            self.amount.value,
            self.noise.snr,
            self.source.size_choice.value(),
            self.wavelet.value(),
            self.levels.value(),
            int(self.seed.value),
            self.whole.isChecked(),
            self.instrument.value(),
            None if self._on_scan else self.mask_field.value,
            **{name: value for name, value in options.items() if name in taken},  # type: ignore[arg-type]
        )

    def set_settings(self, settings: PictureSettings | ScanSettings) -> None:
        self._on_scan = isinstance(settings, ScanSettings)
        self.amount.value = settings.ratio
        self.wavelet.set_value(settings.wavelet)
        self.levels.set_value(settings.levels)
        self.seed.set_value(settings.seed)
        if isinstance(settings, PictureSettings):
            self.sparsity.set_value(settings.sparsity)
            self.source.set_size(settings.size)
            self.noise.set_snr(settings.snr)
            self.whole.setChecked(bool(settings.whole))
            self.offer_instruments(settings.instrument)
            self.coils.set_value(settings.coils)
            self.arc.set_value(settings.arc)
            self.mask_field.offer(instrument_class(settings.instrument).masks)
        else:
            self.coil_mode.set_value(settings.coils)
            self.mask_field.offer(self._scan_masks)
        self.mask_field.set_value(settings.mask)
        simulated = (self.source.size_row, self._instrument_row, self.sparsity, self.noise)
        for control in (*simulated, self.whole):
            control.setHidden(self._on_scan)
        self.coils.setVisible("coils" in settings.options)
        self.arc.setVisible("arc" in settings.options)
        self._show_who_sets_m()

    def show_problem(self, problem: ImagingProblem) -> None:
        if problem.shape != self._shape:
            self._shape = problem.shape
            self.mask_field.forget_steps()
        self.source.show_problem(problem)
        if problem.simulated:
            self.sparsity.show_problem(problem)
        elif self._on_scan:
            self._scan_masks = tuple(problem.masks)
            self.mask_field.offer(self._scan_masks, paintable=bool(problem.instrument.masks))
        self._coil_mode_row.setVisible(problem.scan is not None and len(problem.scan.kspace) > 1)
        self.amount.show_problem(problem)
        self.warnings.setText("\n".join(problem.warnings()))
        self.warnings.setVisible(bool(problem.warnings()))

    def _show_who_sets_m(self) -> None:
        self.amount.setDisabled(isinstance(self.mask_field.value, OwnMask))
        self.amount.set_value(self.amount.value, self.settings().uses_ratio)

    def _change_amount(self) -> None:
        """Asking for less than a scan has calls for a mask."""
        if self._on_scan and self.mask_field.value is None:
            self.mask_field.set_value(self._scan_masks[1])
        self.changed.emit()

    def _change_size(self) -> None:
        if isinstance(self.mask_field.value, OwnMask):
            self.mask_field.set_value(self._picture_settings().usual().mask)
            self._show_who_sets_m()
        self.sparsity.take(self.sparsity.fraction)

    def _change_instrument(self) -> None:
        usual = PictureSettings(instrument=self.instrument.value())
        self.mask_field.set_value(usual.mask)
        self.set_settings(replace(self._picture_settings(), whole=usual.whole))
        self.instrument_chosen.emit()
        self.changed.emit()
