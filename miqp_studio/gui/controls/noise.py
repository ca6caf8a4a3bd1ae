"""The noise setting: off, or an SNR."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from miqp_studio.gui.controls.numbers import NumberField
from miqp_studio.gui.kit.widgets import STRETCH, check_box, label, row
from miqp_studio.problems import ranges


class NoiseField(QWidget):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.switch = check_box("Noise", "Add white Gaussian noise to the measurements.")
        tip = "The measurements' power over the noise's, in decibels: lower is noisier."
        self.field = NumberField(ranges.SNR, tip, 40, digits=8)
        self.setLayout(row(self.switch, STRETCH, label("SNR in dB", "note"), self.field))
        self.field.setEnabled(False)
        self.switch.toggled.connect(self.field.setEnabled)
        self.switch.clicked.connect(self.changed)
        self.field.edited.connect(self.changed)

    @property
    def snr(self) -> float | None:
        return self.field.value if self.switch.isChecked() else None

    def set_snr(self, snr: float | None) -> None:
        self.switch.setChecked(snr is not None)
        if snr is not None:
            self.field.set_value(snr)
