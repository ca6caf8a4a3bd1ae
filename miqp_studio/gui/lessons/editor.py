"""Where a lecturer writes a study's own lesson."""

from PySide6.QtWidgets import QDialog, QDialogButtonBox, QLineEdit, QPlainTextEdit, QWidget

from miqp_studio.gui.kit.widgets import column, label
from miqp_studio.studies.file import Handout
from miqp_studio.studies.record import LONGEST_NAME, clean_name

_HINT = (
    "Whoever opens this study sees your title and text above its pictures, exactly as you type "
    "them. Save the study to hand it out. Empty both to remove the lesson."
)


class HandoutEditor(QDialog):
    def __init__(self, parent: QWidget, handout: Handout | None) -> None:
        super().__init__(parent)
        self.setWindowTitle("This study's lesson")
        self.title = QLineEdit(placeholderText="Title", maxLength=LONGEST_NAME)
        self.text = QPlainTextEdit(placeholderText="What to look at, and what to try")
        self.title.setAccessibleName("Title")
        self.text.setAccessibleName("Text")
        self.text.setTabChangesFocus(True)
        if handout is not None:
            self.title.setText(handout.title)
            self.text.setPlainText(handout.text)
        standard = QDialogButtonBox.StandardButton
        buttons = QDialogButtonBox(standard.Ok | standard.Cancel)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        layout = column(label(_HINT, "note", wrap=True), self.title, self.text, buttons)
        layout.setContentsMargins(12, 12, 12, 12)
        self.setLayout(layout)
        metrics = self.fontMetrics()
        self.resize(metrics.horizontalAdvance("0" * 76), 22 * metrics.height())

    @property
    def handout(self) -> Handout | None:
        title, text = clean_name(self.title.text()), self.text.toPlainText().rstrip()
        return Handout(title, text) if title or text else None
