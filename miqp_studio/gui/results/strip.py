"""The curves and the table of runs. Where both would squeeze the pictures, they take turns."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QTabBar, QWidget

from miqp_studio.gui.kit.widgets import column, row
from miqp_studio.gui.results.curves import Curves
from miqp_studio.gui.results.table import RunsTable

_CURVES, _RUNS = range(2)


class ResultsStrip(QWidget):
    turned = Signal()

    def __init__(self, curves: Curves, table: RunsTable) -> None:
        super().__init__()
        self._curves, self._table = curves, table
        self._roomy = False
        self.tabs = QTabBar()
        self.tabs.setObjectName("small")
        self.tabs.setAccessibleName("Curves or runs")
        self.tabs.setDrawBase(False)
        self.tabs.setUsesScrollButtons(False)
        self.tabs.setTabToolTip(self.tabs.addTab("Curves"), "How each run went, step by step.")
        self.tabs.setTabToolTip(self.tabs.addTab("Runs"), "Every run, to compare or restore.")
        self.header = row(self.tabs, curves.legend, curves.x_axis)
        layout = column(self.header, curves, table, spacing=2)
        layout.setStretch(1, 5)
        layout.setStretch(2, 3)
        self.setLayout(layout)
        self.tabs.currentChanged.connect(self._refresh)
        self._refresh()

    def set_roomy(self, roomy: bool) -> None:
        if roomy != self._roomy:
            self._roomy = roomy
            self._refresh()

    def show_count(self, runs: int) -> None:
        self.tabs.setTabText(_RUNS, f"Runs ({runs})" if runs else "Runs")

    def reveal_table(self) -> None:
        self.tabs.setCurrentIndex(_RUNS)

    def _refresh(self) -> None:
        front = self.tabs.currentIndex()
        self.tabs.setHidden(self._roomy)
        self._table.setVisible(self._roomy or front == _RUNS)
        for part in (self._curves, self._curves.x_axis):
            part.setVisible(self._roomy or front == _CURVES)
        self.turned.emit()
