"""The strip above the tabs that tells of an error."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QSizePolicy

from miqp_studio.gui.kit.widgets import label, row, tool_button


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
