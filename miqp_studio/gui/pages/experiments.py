"""The Experiments tab: the paper's figures, filling in as their trials finish."""

import numpy as np
from PySide6.QtCore import QEvent, QTimer, Signal
from PySide6.QtWidgets import QListWidget, QPushButton, QSizePolicy

from miqp_studio.errors import InputError
from miqp_studio.experiments.paper import EXPERIMENTS, Experiment, Replication, Report
from miqp_studio.experiments.paper.replication import TRIALS
from miqp_studio.formats import Picture
from miqp_studio.gui.controls.numbers import NumberField
from miqp_studio.gui.controls.picture import PictureControls
from miqp_studio.gui.controls.sections import Sidebar, field_row, section
from miqp_studio.gui.controls.setup import Setup
from miqp_studio.gui.kit.plots import card
from miqp_studio.gui.kit.theme import colours
from miqp_studio.gui.kit.widgets import check_box, column, explain, label
from miqp_studio.gui.pages.long_job import LongJob
from miqp_studio.gui.pages.page import Activity, Page
from miqp_studio.gui.pictures.still import Still
from miqp_studio.gui.running.background import Background

# The figure is laid out for at least this many inches; a larger window enlarges it, type and all.
_LEAST_INCHES = (9.0, 5.0)
_REDRAW_MS = 1500


class ExperimentsPage(Page):
    export_requested = Signal()

    def __init__(self, pictures: Setup[PictureControls]) -> None:
        super().__init__()
        self._pictures = pictures
        self._replications: dict[tuple, Replication] = {}
        self._running: Replication | None = None
        self._drawn: tuple | None = None
        self.replication: Replication | None = None
        self.job = LongJob(self, _REDRAW_MS)
        self._painter = Background(self)
        self._resized = QTimer(self, singleShot=True, interval=150)
        self._build()
        self.job.ticked.connect(self._redraw)
        self.job.activity_changed.connect(self.activity_changed)
        for source in (self.job.failed, self._painter.failed, self.trials.refused):
            source.connect(self.failed)
        self.names.currentRowChanged.connect(self._choose_size)
        self.full.toggled.connect(self._choose_size)
        self.trials.edited.connect(self._choose)
        self.own_picture.toggled.connect(self._choose)
        self.export_button.clicked.connect(self.export_requested)
        self.figure.resized.connect(self._resized.start)
        self._resized.timeout.connect(self._redraw)
        self.names.setCurrentRow(0)

    def _build(self) -> None:
        self.names = QListWidget()
        self.names.addItems([experiment.title for experiment in EXPERIMENTS.values()])
        explain(self.names, "Experiment", "Which of the paper's experiments to repeat.")
        self.names.setSizeAdjustPolicy(QListWidget.SizeAdjustPolicy.AdjustToContents)
        self.names.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.summary = label(wrap=True)
        self.trials = NumberField(TRIALS, "How many random problems each point averages.", 1)
        self.full = check_box(
            "The paper's full size", "All of the paper's trials: it can take hours."
        )
        self.own_picture = check_box(
            "Use the Images tab's picture", "Run on that picture instead of on the samples."
        )
        self.export_button = QPushButton("Export figure and CSV…")
        explain(self.export_button, "Export", "Write the figure, and its numbers beside it.")
        self.sidebar = Sidebar(
            section("Experiment", self.names, self.summary),
            section("Size", field_row("Trials", self.trials), self.full, self.own_picture),
            self.export_button,
        )
        self.figure = Still("Drawing…")
        self.lines = label(wrap=True)
        self.lines.setMargin(4)
        self.setLayout(column(card(self.figure, self.lines)))

    @property
    def experiment(self) -> Experiment:
        return list(EXPERIMENTS.values())[self.names.currentRow()]

    @property
    def settled(self) -> bool:
        return not (self._painter.busy or self._resized.isActive())

    def activity(self) -> Activity:
        running = self._running
        return Activity(self.job.busy, progress=running.done / running.total if running else 0)

    def run(self) -> None:
        """Start the chosen experiment, or carry on from where it was stopped."""
        if self.job.busy:
            return
        self._choose()
        if self.replication is None:
            self.failed.emit(self.lines.text())
        elif self.replication.done == self.replication.total:
            self.said.emit("These trials are all done. Raise their number to sharpen the figure.")
        else:
            self._running = self.replication
            self.job.start(self.replication.run)

    def stop(self) -> None:
        self.job.stop()

    def shut_down(self) -> None:
        self.job.shut_down()
        self._painter.shut_down()

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.StyleChange:
            self._resized.start()

    def _choose_size(self) -> None:
        experiment = self.experiment
        self.summary.setText(experiment.summary)
        self.own_picture.setVisible(experiment.takes_pictures)
        self.trials.set_value(
            experiment.full_trials if self.full.isChecked() else experiment.quick_trials
        )
        self._choose()

    def _choose(self) -> None:
        """Each choice keeps its results, so that one can look at another and come back."""
        own = self.experiment.takes_pictures and self.own_picture.isChecked()
        source = self._pictures.source
        pictures = (source,) if own and isinstance(source, Picture) else ()
        key = (self.experiment.name, int(self.trials.value), self.full.isChecked(), 0, pictures)
        try:
            self.replication = self._replications.get(key) or Replication(*key)
        except InputError as error:
            self.replication = self._drawn = None
            self.figure.show_pixels(None, "This experiment cannot run here.")
            self.lines.setText(str(error))
        else:
            begun = {k: c for k, c in self._replications.items() if c.done or c is self._running}
            self._replications = begun | {key: self.replication}
        self._redraw()

    def _redraw(self) -> None:
        replication = self.replication
        self.export_button.setEnabled(replication is not None and replication.done > 0)
        self.activity_changed.emit()
        if replication is None:
            return
        ratio = self.devicePixelRatioF()
        look = (self.figure.width() * ratio, self.figure.height() * ratio, colours().dark)
        if self._drawn == (replication, replication.done, look):
            return
        self._drawn = (replication, replication.done, look)

        def show(drawn: tuple[np.ndarray, list[str]]) -> None:
            if self.replication is replication:
                self.figure.show_pixels(drawn[0])
                begun = replication.done > 0
                self.lines.setText("\n".join(drawn[1]) if begun else "Press Run to measure this.")

        self._painter.submit("figure", lambda: _draw(replication.report(), *look), show)


def _draw(report: Report, width: float, height: float, dark: bool) -> tuple[np.ndarray, list[str]]:
    from miqp_studio.figures.canvas import new_figure, rasterise
    from miqp_studio.figures.paper import draw_report

    dpi = max(40, min(width / _LEAST_INCHES[0], height / _LEAST_INCHES[1]))
    inches = (max(width / dpi, _LEAST_INCHES[0]), max(height / dpi, _LEAST_INCHES[1]))
    with new_figure(*inches, dpi, dark) as figure:
        draw_report(figure, report)
        return rasterise(figure), report.lines()
