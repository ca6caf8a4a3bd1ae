"""The card above the tabs, which holds a lesson of the course or a study's own."""

import math

from PySide6.QtCore import Qt
from PySide6.QtGui import QFont, QTextCharFormat, QTextCursor
from PySide6.QtWidgets import QButtonGroup, QFrame, QSizePolicy, QTextEdit

from miqp_studio.gui.kit.widgets import STRETCH, column, explain, holder, label, row, tool_button
from miqp_studio.lessons.course import LESSONS, PARTS
from miqp_studio.lessons.lesson import Lesson
from miqp_studio.studies.file import Handout

_MOST_LINES = 5


class Passage(QTextEdit):
    """Plain text that takes the height it needs, up to a few lines, and then scrolls."""

    def __init__(self) -> None:
        super().__init__(readOnly=True)
        self.setObjectName("passage")
        self.setAccessibleName("The lesson's text")
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.document().setDocumentMargin(0)
        self.document().documentLayout().documentSizeChanged.connect(self._fit)

    def show_parts(self, *parts: str) -> None:
        """Every second one is bold."""
        self.clear()
        cursor, style = QTextCursor(self.document()), QTextCharFormat()
        for index, part in enumerate(parts):
            style.setFontWeight(QFont.Weight.Bold if index % 2 else QFont.Weight.Normal)
            cursor.insertText(part, style)
        self.moveCursor(QTextCursor.MoveOperation.Start)

    def _fit(self) -> None:
        most = _MOST_LINES * (self.fontMetrics().lineSpacing() + 1)
        self.setFixedHeight(min(math.ceil(self.document().size().height()), most))


class LessonCard(QFrame):
    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("lesson")
        self.lesson: Lesson | None = None
        """None while it is put away, or shows a study's own text."""
        self.tried = False
        self.title, self.text = label(role="heading"), Passage()
        self.title.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.try_it = tool_button("Try it", "Find out: set the lesson's trial going.")
        self.explain = tool_button("Explain", "Show the answer, or the question again.", True)
        self.previous = tool_button("Previous", "Go back to the lesson before this one.")
        self.next = tool_button("Next", "Go on to the next lesson.")
        self.edit = tool_button("Edit", "Change this study's own lesson.")
        self.dismiss = tool_button("Close", "Put the lesson's text away; its runs stay.")
        self.try_it.setObjectName("outlined")
        most = max(len(lesson.answers) for lesson in LESSONS)
        self.answers = [tool_button("Answer", "Choose this answer.", True) for _ in range(most)]
        self._guesses = QButtonGroup(self)
        for index, button in enumerate(self.answers):
            self._guesses.addButton(button, index)
        self._prediction = holder(row(label("Your prediction:"), *self.answers, STRETCH))
        steps = (self.try_it, self.explain, self.previous, self.next, self.edit, self.dismiss)
        top = row(self.title, *steps, spacing=3)
        top.setStretch(0, 1)
        layout = column(top, self.text, self._prediction, spacing=2)
        layout.setContentsMargins(8, 2, 4, 4)
        self.setLayout(layout)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)
        self.explain.toggled.connect(self._show_stage)
        self.dismiss.clicked.connect(self.hide)
        self.hide()

    def show_lesson(self, lesson: Lesson) -> None:
        self.lesson, self.tried = lesson, False
        number = LESSONS.index(lesson) + 1
        part = next(name for name, lessons in PARTS.items() if lesson in lessons)
        self.title.setText(f"{number} of {len(LESSONS)} · {part} · {lesson.title}")
        self.previous.setEnabled(number > 1)
        self.next.setEnabled(number < len(LESSONS))
        # An exclusive group will not let its last button go.
        self._guesses.setExclusive(False)
        for index, button in enumerate(self.answers):
            button.setChecked(False)
            button.setVisible(index < len(lesson.answers))
        self._guesses.setExclusive(True)
        for button, answer in zip(self.answers, lesson.answers, strict=False):
            button.setText(answer)
            explain(button, answer, "Pick this as your prediction, then try it.")
        self.explain.setChecked(False)
        self._show_stage()
        self.show()

    def show_trial(self) -> None:
        self.tried = True
        self._show_stage()

    def show_handout(self, handout: Handout) -> None:
        self.lesson = None
        self.title.setText(handout.title or "This study's lesson")
        self.text.show_parts(handout.text)
        self._show_stage()
        self.show()

    def setVisible(self, visible: bool) -> None:
        if not visible:
            self.lesson = None
        super().setVisible(visible)

    def _show_stage(self) -> None:
        lesson, explained = self.lesson, self.explain.isChecked()
        for button in (self.try_it, self.explain, self.previous, self.next):
            button.setVisible(lesson is not None)
        self.edit.setVisible(lesson is None)
        self._prediction.setVisible(lesson is not None and not explained and not self.tried)
        if lesson is None:
            return
        if explained:
            guess = self._guesses.checkedId()
            verdict = lesson.verdict(None if guess < 0 else guess)
            self.text.show_parts(
                f"{verdict} {lesson.explanation} ", "Try\xa0next: ", lesson.try_next
            )
        else:
            self.text.show_parts(lesson.watch if self.tried else lesson.question)
