"""The strips above the tabs: an error, and the lesson in hand."""

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QFrame, QSizePolicy

from miqp_studio.gui.widgets import column, label, row, tool_button
from miqp_studio.lessons.course import LESSONS, Lesson


class Alert(QFrame):
    """Unlike a dialog, it leaves the window usable and a slider in the hand."""

    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("alert")
        self.message = label(wrap=True)
        self.message.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        dismiss = tool_button("Dismiss", "Put this message away (Esc).")
        layout = row(self.message, dismiss)
        layout.setStretch(0, 1)
        layout.setContentsMargins(8, 3, 4, 3)
        self.setLayout(layout)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)
        dismiss.clicked.connect(self.hide)
        self.hide()

    def tell(self, message: str) -> None:
        self.message.setText(message)
        self.show()


class LessonCard(QFrame):
    next_requested = Signal(object)
    shown_or_hidden = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("lesson")
        self._next = LESSONS[0]
        self.title, self.text = label(role="heading"), label(wrap=True)
        self.next = tool_button("Next lesson", "Go on to the next lesson.")
        close = tool_button("Close", "Put the lesson's text away; its runs stay.")
        top = row(self.title, self.next, close, spacing=0)
        top.setStretch(0, 1)
        layout = column(top, self.text, spacing=0)
        layout.setContentsMargins(8, 1, 4, 4)
        self.setLayout(layout)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)
        self.next.clicked.connect(lambda: self.next_requested.emit(self._next))
        close.clicked.connect(self.hide)
        self.hide()

    def show_lesson(self, lesson: Lesson) -> None:
        number = LESSONS.index(lesson) + 1
        self._next = LESSONS[number % len(LESSONS)]
        self.next.setVisible(number < len(LESSONS))
        self.title.setText(f"Lesson {number} of {len(LESSONS)}: {lesson.title}")
        self.text.setText(f"{lesson.watch}\nTry next: {lesson.try_next}")
        self.show()

    def setVisible(self, visible: bool) -> None:
        super().setVisible(visible)
        self.shown_or_hidden.emit()
