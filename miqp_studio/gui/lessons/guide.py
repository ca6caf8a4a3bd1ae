"""Taking the window through a lesson: set it up, try it, explain it, go on."""

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QWidget

from miqp_studio.gui.files.documents import Documents
from miqp_studio.gui.lessons.card import LessonCard
from miqp_studio.gui.lessons.editor import HandoutEditor
from miqp_studio.gui.tabs import Tabs
from miqp_studio.lessons.course import LESSONS
from miqp_studio.lessons.lesson import Lesson


class Guide(QObject):
    started = Signal()

    def __init__(self, window: QWidget, tabs: Tabs, documents: Documents) -> None:
        super().__init__(window)
        self._window, self._tabs, self._documents = window, tabs, documents
        self._last = LESSONS[0]
        self._set_up: object = None
        self.card = card = LessonCard()
        card.try_it.clicked.connect(self.try_it)
        card.previous.clicked.connect(lambda: self.move(-1))
        card.next.clicked.connect(lambda: self.move(1))
        card.edit.clicked.connect(self.edit_handout)
        documents.opened.connect(card.hide)
        documents.handout_changed.connect(self.show_handout)

    def start(self, lesson: Lesson) -> None:
        self._last = lesson
        self.started.emit()
        self._tabs.images.set_up_lesson(lesson)
        self._set_up = self._controls()
        self._show_tab(lesson.figure)
        self.card.show_lesson(lesson)

    def try_it(self) -> None:
        if (lesson := self.card.lesson) is not None:
            self.started.emit()
            self._tabs.images.try_lesson(lesson)
            self._show_tab("" if lesson.runs else lesson.figure)
            self.card.show_trial()

    def awaits_run(self) -> bool:
        """Whether Run should start the trial: it is still to come, and nothing has been changed."""
        lesson, tabs = self.card.lesson, self._tabs
        if lesson is None or not lesson.runs or self.card.tried or tabs.images.runs.busy:
            return False
        return (tabs.is_current("images") or tabs.is_current("why")) and (
            self._controls() == self._set_up
        )

    def go_on(self) -> None:
        """The next step of the course, so that one key takes a lecturer through all of it."""
        card = self.card
        if card.lesson is None:
            self.start(self._last)
        elif card.explain.isChecked():
            self.move(1)
        elif card.tried:
            card.explain.setChecked(True)
        else:
            self.try_it()

    def move(self, by: int) -> None:
        if 0 <= (index := LESSONS.index(self._last) + by) < len(LESSONS):
            self.start(LESSONS[index])

    def show_handout(self) -> None:
        if (handout := self._documents.handout) is not None:
            self.card.show_handout(handout)
        elif self.card.lesson is None:
            self.card.hide()

    def edit_handout(self) -> None:
        editor = HandoutEditor(self._window, self._documents.handout)
        editor.accepted.connect(lambda: self._documents.set_handout(editor.handout))
        editor.finished.connect(editor.deleteLater)
        editor.open()

    def _controls(self) -> object:
        setup = self._tabs.images.setup
        return setup.source, setup.controls.settings(), setup.solver_controls.solvers()

    def _show_tab(self, figure: str) -> None:
        if figure:
            self._tabs.show_why(figure)
        else:
            self._tabs.show("images")
