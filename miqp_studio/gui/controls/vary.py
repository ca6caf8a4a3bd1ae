"""The settings that are being varied, with their values to edit."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QLineEdit, QMenu, QToolButton, QWidget

from miqp_studio.errors import InputError
from miqp_studio.gui.kit.widgets import (
    STRETCH,
    column,
    explain,
    label,
    menu_button,
    row,
    tool_button,
)
from miqp_studio.runs.variation import Variation, read_variation

_MOST = 2


class VaryButton(QToolButton):
    """Beside a slider. It stays down while its setting is varied."""

    def __init__(self, name: str, title: str) -> None:
        super().__init__()
        self.name = name
        self.setText("Vary")
        self.setCheckable(True)
        self.setObjectName("vary")
        explain(self, f"Vary {title}", f"Run several values of {title}, side by side.")


class _Values(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.title, self.field = label(role="heading"), QLineEdit()
        self.field.setAcceptDrops(False)
        explain(self.field, "Values", "Type the values between commas, then press Enter.")
        self.end = tool_button("×", "Stop varying this setting.")
        self.setLayout(row(self.title, self.field, self.end, spacing=4))

    def show_variation(self, variation: Variation, title: str) -> None:
        self.title.setText(f"Vary {title}")
        self.field.setAccessibleName(f"Values of {title}")
        self.end.setAccessibleName(f"Stop varying {title}")
        if not (self.field.hasFocus() and self.field.isModified()):
            self.field.setText(variation.text)
            self.field.setCursorPosition(0)


class VaryControls(QWidget):
    wanted = Signal(str, bool)
    """A setting's name, and whether it joins the one in hand to make a grid."""
    retyped = Signal(tuple)
    """The variations, with the values that the user typed."""
    ended = Signal(str)
    refused = Signal(str)

    def __init__(self, titles: Callable[[], Mapping[str, str]]) -> None:
        """`titles` gives every setting that can be varied just now."""
        super().__init__()
        self.variations: tuple[Variation, ...] = ()
        self.titles = titles
        self.lines = [_Values() for _ in range(_MOST)]
        self.menu = QMenu(self)
        self.other = menu_button("Vary", "Run several values of any setting.", self.menu)
        self.other.setObjectName("fold")
        self.setLayout(column(*self.lines, row(self.other, STRETCH), spacing=2))
        self.menu.aboutToShow.connect(lambda: self.fill(self.menu, join=True))
        for index, line in enumerate(self.lines):
            line.field.editingFinished.connect(self.commit)
            line.end.clicked.connect(lambda _, at=index: self.ended.emit(self.variations[at].name))
        self.show_variations(())

    def show_variations(self, variations: Sequence[Variation]) -> None:
        self.variations, titles = tuple(variations), self.titles() if variations else {}
        for line, variation in zip(self.lines, variations, strict=False):
            line.show_variation(variation, titles.get(variation.name, variation.name))
        for index, line in enumerate(self.lines):
            line.setVisible(index < len(variations))
        self.other.setVisible(len(variations) < _MOST)
        self.other.setText("Add a second setting" if variations else "Vary another setting")
        self.other.setAccessibleName(self.other.text())

    def fill(self, menu: QMenu, join: bool) -> None:
        menu.clear()
        varied = [variation.name for variation in self.variations] * join
        for name, title in self.titles().items():
            if name not in varied:
                menu.addAction(title.replace("&", "&&"), partial(self.wanted.emit, name, join))

    def commit(self) -> bool:
        """Take what was typed; False if it was refused."""
        pairs = list(zip(self.lines, self.variations, strict=False))
        if not any(line.field.isModified() for line, _ in pairs):
            return True
        for line, _ in pairs:
            line.field.setModified(False)
        try:
            typed = tuple(read_variation(old.name, line.field.text()) for line, old in pairs)
        except InputError as error:
            self.refused.emit(str(error))
            self.show_variations(self.variations)
            return False
        self.retyped.emit(typed)
        return self.variations == typed
