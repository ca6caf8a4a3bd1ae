"""The table of runs."""

from collections.abc import Callable, Mapping

from PySide6.QtCore import QEvent, QSignalBlocker, QSize, Qt
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QAbstractItemView, QHeaderView, QTableWidget, QTableWidgetItem

from miqp_studio.figures.measures import MEASURES
from miqp_studio.figures.views import decibels
from miqp_studio.gui.kit.icons import icon
from miqp_studio.gui.kit.theme import colours
from miqp_studio.gui.kit.widgets import plain_tip
from miqp_studio.gui.running.manager import RunManager
from miqp_studio.runs.curves import has_curve
from miqp_studio.studies.record import Record

_SCORES: dict[str, Callable[[float], str]] = {
    "psnr": decibels,
    "ssim": "{:.3f}".format,
    "sse": "{:.3f}".format,
    "mse": "{:.3g}".format,
    "residual": "{:.2g}".format,
}
COLUMNS = {
    "Run": "Untick a run to hide it; double-click to rename it.",
    "Panel": "The ticked runs stand side by side above.",
    "Method": "The solver.",
    "Problem": "Runs with the same letter had the very same measurements.",
    "What differs": "The settings in which the runs do not all agree.",
    **{MEASURES[name].name: MEASURES[name].meaning for name in _SCORES},
    "Iterations": "How many iterations were run.",
    "Time": "The solve alone, without scoring, drawing or pauses.",
    "Ended": "Why the run ended.",
}
NAME, PANEL, METHOD, PROBLEM, DIFFERS, PSNR, SSIM, SSE, MSE, RESIDUAL = range(10)
ITERATIONS, TIME, ENDED = range(10, len(COLUMNS))
_WIDEST = {
    PSNR: "00.00 dB",
    SSIM: "0.000",
    SSE: "0.000",
    MSE: "0.00e+000",
    TIME: "00.00 s",
    ENDED: "iteration limit",
}
_NAME_ROOM = 32


class RunsTable(QTableWidget):
    def __init__(
        self, runs: RunManager, live_scores: Callable[[Record], Mapping[str, float]]
    ) -> None:
        """`live_scores` gives those scores of a running record that its curves do not hold."""
        super().__init__(0, len(COLUMNS))
        self._runs, self._live_scores = runs, live_scores
        self._rows: list[Record] = []
        self.setAccessibleName("Runs")
        self.setHorizontalHeaderLabels(list(COLUMNS))
        for index, tip in enumerate(COLUMNS.values()):
            if (heading := self.horizontalHeaderItem(index)) is not None:
                heading.setToolTip(tip)
                heading.setTextAlignment(_alignment(index))
        self.verticalHeader().hide()
        self.horizontalHeader().setHighlightSections(False)
        self.horizontalHeader().setSectionResizeMode(DIFFERS, QHeaderView.ResizeMode.Stretch)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setTabKeyNavigation(False)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setEditTriggers(QAbstractItemView.EditTrigger.DoubleClicked)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        self.itemChanged.connect(self._take_edit)
        self._fit_columns()

    def sizeHint(self) -> QSize:
        return QSize(600, 4 * self.verticalHeader().defaultSectionSize() + 4)

    def minimumSizeHint(self) -> QSize:
        rows = 2 * self.verticalHeader().defaultSectionSize()
        return QSize(200, self.horizontalHeader().sizeHint().height() + rows + 4)

    def selected_records(self) -> list[Record]:
        rows = sorted(index.row() for index in self.selectionModel().selectedRows())
        return [self._rows[row] for row in rows]

    def select(self, record: Record) -> None:
        self.selectRow(self._rows.index(record))

    def rename(self, record: Record) -> None:
        if self.state() != QAbstractItemView.State.EditingState:
            self.setFocus()
            self.editItem(self._cell(self._rows.index(record), NAME))

    def refresh(self) -> None:
        """Follow the history. Rows that stay keep their selection, and an open editor."""
        history = self._runs.history
        with QSignalBlocker(self):
            self._match_rows(history.records)
            described = zip(self._rows, history.problem_marks(), history.differences(), strict=True)
            for row, (record, mark, differences) in enumerate(described):
                self._fill(row, record, mark, differences)
        applying = {name for record in self._rows for name in _scores_of(record)}
        for index, name in enumerate(_SCORES, PSNR):
            self.setColumnHidden(index, name not in applying)
        self._fit_columns()
        self.itemSelectionChanged.emit()

    def refresh_numbers(self) -> None:
        if self.isHidden():
            return
        with QSignalBlocker(self):
            for row, record in enumerate(self._rows):
                if record.outcome is None:
                    self._fill_numbers(row, record)

    def _match_rows(self, records: list[Record]) -> None:
        kept = set(records)
        for row in reversed(range(len(self._rows))):
            if self._rows[row] not in kept:
                self.removeRow(row)
                del self._rows[row]
        for row, record in enumerate(records):
            if row == len(self._rows) or self._rows[row] is not record:
                self._rows.insert(row, record)
                self._insert_row(row, record)

    def _insert_row(self, row: int, record: Record) -> None:
        self.insertRow(row)
        flag = Qt.ItemFlag
        extra = {
            NAME: flag.ItemIsUserCheckable | flag.ItemIsEditable,
            PANEL: flag.ItemIsUserCheckable,
        }
        for index in range(len(COLUMNS)):
            item = QTableWidgetItem()
            item.setFlags(flag.ItemIsEnabled | flag.ItemIsSelectable | extra.get(index, flag(0)))
            item.setTextAlignment(_alignment(index))
            self.setItem(row, index, item)
        self._cell(row, NAME).setIcon(icon("dot", record.colour))
        self._cell(row, METHOD).setText(record.method_label)
        self._cell(row, PROBLEM).setToolTip(plain_tip(", ".join(record.problem.facts().values())))
        self._cell(row, DIFFERS).setToolTip(plain_tip(", ".join(record.facts().values())))
        self.scrollToItem(self._cell(row, NAME))

    def _fill(self, row: int, record: Record, mark: str, differences: str) -> None:
        for index, ticked in (
            (NAME, not record.hidden),
            (PANEL, record.chosen and not record.hidden),
        ):
            state = Qt.CheckState.Checked if ticked else Qt.CheckState.Unchecked
            self._cell(row, index).setCheckState(state)
        for index, text in ((NAME, record.name), (PROBLEM, mark), (DIFFERS, differences)):
            self._cell(row, index).setText(text)
        self._fill_numbers(row, record)

    def _fill_numbers(self, row: int, record: Record) -> None:
        outcome, points = record.outcome, record.points
        scores: Mapping[str, float | None]
        if outcome is None:
            state = "paused" if self._runs.paused else "running"
            texts = {ENDED: "waiting" if self._runs.is_queued(record) else state}
            latest = {name: points[name][-1] for name in _SCORES if has_curve(points, name)}
            scores = {**latest, **self._live_scores(record)}
            progress = (record.iterations, points["seconds"][-1]) if len(points) else None
        else:
            texts = {ENDED: outcome.ending.value}
            scores = {name: getattr(outcome, name) for name in _SCORES}
            progress = (outcome.iterations, outcome.seconds)
            lines = (f"It {outcome.why_ended()}.", outcome.remark, outcome.diagnosis)
            self._cell(row, ENDED).setToolTip(plain_tip(" ".join(filter(None, lines))))
        if progress is not None:
            texts |= {ITERATIONS: f"{progress[0]:,}", TIME: f"{progress[1]:.2f} s"}
        for index, (name, style) in enumerate(_SCORES.items(), PSNR):
            texts[index] = "" if (value := scores.get(name)) is None else style(value)
        for index, text in texts.items():
            self._cell(row, index).setText(text)

    def _cell(self, row: int, index: int) -> QTableWidgetItem:
        item = self.item(row, index)
        assert item is not None
        return item

    def _take_edit(self, item: QTableWidgetItem) -> None:
        record, ticked = self._rows[item.row()], item.checkState() == Qt.CheckState.Checked
        history = self._runs.history
        if item.column() == PANEL:
            history.set_chosen(record, ticked)
        elif item.column() == NAME and ticked == record.hidden:
            history.set_hidden([record], not ticked)
        elif item.column() == NAME and item.text() != record.name:
            history.rename(record, item.text())
            self._runs.handover.drafts = []
        self._runs.edited()

    def _fit_columns(self) -> None:
        metrics = self.fontMetrics()
        self.verticalHeader().setMinimumSectionSize(metrics.height())
        self.verticalHeader().setDefaultSectionSize(metrics.height() + 4)
        texts = {index: [title, _WIDEST.get(index, "")] for index, title in enumerate(COLUMNS)}
        texts[NAME] += ["ADM-MIQP", *(record.name[:_NAME_ROOM] for record in self._rows)]
        texts[METHOD] += [record.method_label for record in self._rows]
        for index, candidates in texts.items():
            if index != DIFFERS:
                width = max(map(metrics.horizontalAdvance, candidates))
                self.setColumnWidth(index, width + (56 if index == NAME else 14))

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.FontChange:
            self._fit_columns()
        super().changeEvent(event)

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        if not self._rows:
            with QPainter(self.viewport()) as painter:
                painter.setPen(colours().muted)
                text = "Each run lands here, to compare, rename or restore."
                painter.drawText(self.viewport().rect(), Qt.AlignmentFlag.AlignCenter, text)


def _scores_of(record: Record) -> tuple[str, ...]:
    problem = record.problem
    on_picture = problem.instrument is not None and problem.truth is not None
    return (*problem.curves, *("psnr", "ssim") * on_picture)


def _alignment(index: int) -> Qt.AlignmentFlag:
    across = Qt.AlignmentFlag.AlignRight if index >= PSNR else Qt.AlignmentFlag.AlignLeft
    return across | Qt.AlignmentFlag.AlignVCenter
