"""The page that holds the two figures, beside the Images tab's side bar."""

from PySide6.QtCore import Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QButtonGroup

from miqp_studio.gui.controls.picture import PictureControls
from miqp_studio.gui.controls.setup import Setup
from miqp_studio.gui.kit.widgets import STRETCH, column, label, row, tool_button
from miqp_studio.gui.pages.page import Activity, Page
from miqp_studio.gui.why.sparsity import SparsityFigure
from miqp_studio.gui.why.two_unknowns import TwoUnknownsFigure
from miqp_studio.problems.imaging import ImagingProblem

_FIGURES = {
    "sparsity": ("1  Pictures are sparse", "A few wavelet coefficients hold most of a picture."),
    "two unknowns": ("2  Sparse answers stand out", "Why ℓ1 and ℓ0 find what ℓ2 misses."),
}


class WhyPage(Page):
    run_requested = Signal()

    def __init__(self, setup: Setup[PictureControls]) -> None:
        super().__init__()
        self._setup, self.sidebar = setup, setup.sidebar
        self.sparsity, self.two_unknowns = SparsityFigure(), TwoUnknownsFigure()
        self._figures = dict(zip(_FIGURES, (self.sparsity, self.two_unknowns), strict=True))
        self.buttons = {name: tool_button(*words, True) for name, words in _FIGURES.items()}
        group = QButtonGroup(self)
        for name, button in self.buttons.items():
            group.addButton(button)
            button.toggled.connect(self._figures[name].setVisible)
        top = row(label("Why it works", "section"), *self.buttons.values(), STRETCH)
        layout = column(top, self.sparsity, self.two_unknowns)
        layout.setStretch(1, 1)
        layout.setStretch(2, 1)
        self.setLayout(layout)
        self.two_unknowns.hide()
        self.buttons["sparsity"].setChecked(True)
        setup.builder.problem_changed.connect(self._show_problem)
        self.sparsity.k_moved.connect(setup.controls.sparsity.take)
        self.sparsity.failed.connect(self.failed)

    @property
    def settled(self) -> bool:
        return not self._setup.builder.busy and not self.sparsity.worker.busy

    def show_figure(self, name: str) -> None:
        """`name` is "sparsity" or "two unknowns", or empty for the one on show."""
        if name:
            self.buttons[name].setChecked(True)
        (self.two_unknowns if self.sparsity.isHidden() else self.sparsity).chart.setFocus()

    def activity(self) -> Activity:
        return Activity()

    def run(self) -> None:
        self.run_requested.emit()

    def stop(self) -> None:
        """Nothing runs here."""

    def shut_down(self) -> None:
        self.sparsity.worker.shut_down()

    def showEvent(self, event: QShowEvent) -> None:
        self._show_problem()

    def _show_problem(self) -> None:
        builder = self._setup.builder
        if self.isVisible() and isinstance(problem := builder.problem, ImagingProblem):
            self.sparsity.show_problem(problem)
            # While the line is dragged it runs ahead of the problems, and must not be pulled back.
            if problem.k is not None and builder.wanted == (problem.source, problem.settings):
                self.sparsity.show_k(problem.k)
