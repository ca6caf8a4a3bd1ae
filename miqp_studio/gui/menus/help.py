"""The Help menu's two boxes."""

import html
from collections.abc import Iterable

from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QMessageBox, QWidget

from miqp_studio import __version__

_GESTURES = (
    ("Drag a box, or Shift+drag", "Zoom every picture to that detail"),
    ("Drag, wheel", "Pan, zoom"),
    ("Click, or Space", "Pin a run, so that new ones stand beside it"),
    ("Double-click, or Enter", "Enlarge one picture, and go back"),
    ("Drag on Measured", "Paint the mask; the right button erases"),
    ("Arrows, Space, Shift+arrows", "Move the brush, dab, draw"),
    ("Arrows, +, −, 0", "The same, on a picture that has the focus"),
    ("Shift+arrows", "Move the wipe"),
    ("Arrows, Enter", "Walk the map, adopt a cell"),
)


def show_shortcuts(parent: QWidget, actions: Iterable[QAction]) -> None:
    keys = [
        (action.shortcut().toString(QKeySequence.SequenceFormat.NativeText), action.iconText())
        for action in actions
        if not action.shortcut().isEmpty()
    ]
    cells = [
        f"<td><b>{html.escape(key)}</b></td><td>{html.escape(text)}&nbsp;&nbsp;&nbsp;</td>"
        for key, text in (*keys, *_GESTURES)
    ]
    half = (len(cells) + 1) // 2
    rows = "".join(f"<tr>{''.join(cells[line::half])}</tr>" for line in range(half))
    _show(
        parent, "Keys and gestures", f"<table cellspacing=4 style='white-space:pre'>{rows}</table>"
    )


def show_about(parent: QWidget) -> None:
    _show(
        parent,
        "About MIQP Studio",
        f"<h3>MIQP Studio {__version__}</h3><p>See compressed sensing work.</p>"
        "<p>After S. Park and H.-N. Lee, “Fast Mixed Integer Quadratic Programming for Sparse "
        "Signal Estimation”, IEEE Access 6, 2018.</p><p>MIT licence. Built with Qt for Python, "
        "which is under the LGPL.</p>",
    )


def _show(parent: QWidget, title: str, text: str) -> None:
    box = QMessageBox(QMessageBox.Icon.NoIcon, title, text, parent=parent)
    box.finished.connect(box.deleteLater)
    box.open()
