"""The mask: a named one, or the user's own, with undo for what is painted."""

from collections import deque
from collections.abc import Sequence

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from miqp_studio.gui.controls.sections import field_row
from miqp_studio.gui.kit.widgets import Choice, tool_button
from miqp_studio.instruments.masks import MaskChoice, OwnMask, mask_kind

_UNDO_STEPS = 100
_OWN = object()
_LONGEST_LABEL = 16


class MaskField(QWidget):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.value: MaskChoice | None = None
        self._names: Sequence[str | None] = ()
        self._own: OwnMask | None = None
        self._before: deque[MaskChoice | None] = deque(maxlen=_UNDO_STEPS)
        self._after: list[MaskChoice | None] = []
        self.choice = Choice("Mask", "Which points are measured.")
        self.paint = tool_button("Paint", "Paint and erase the mask on the Measured panel.", True)
        self.setLayout(field_row("Mask", self.choice, self.paint))
        self.choice.activated.connect(self._choose)

    @property
    def can_undo(self) -> bool:
        return bool(self._before)

    @property
    def can_redo(self) -> bool:
        return bool(self._after)

    def offer(self, names: Sequence[str | None], paintable: bool = True) -> None:
        """The named masks of the instrument in hand. None is a scan's own."""
        if names != self._names:
            self._names = names
            self.forget_steps()
            self.set_value(self.value)
        self.setVisible(bool(names))
        self.paint.setVisible(paintable)
        if not (names and paintable):
            self.paint.setChecked(False)

    def set_value(self, mask: MaskChoice | None) -> None:
        """The latest own mask stays in the list, so that choosing another does not lose it."""
        self.value = mask
        if isinstance(mask, OwnMask):
            self._own = mask
        names = dict.fromkeys([*self._names, *([] if isinstance(mask, OwnMask) else [mask])])
        options: list[tuple[object, str]] = [
            (name, "As scanned" if name is None else mask_kind(name).label) for name in names
        ]
        tips = ["All that the scan has." if n is None else mask_kind(n).summary for n in names]
        if self._own is not None:
            name = self._own.name
            options.append((_OWN, name if len(name) <= _LONGEST_LABEL else f"{name[:15]}…"))
        self.choice.set_options(options, tips)
        self.choice.set_value(_OWN if isinstance(mask, OwnMask) else mask)

    def begin_step(self) -> None:
        """What `take` is given from now on is undone together."""
        self._before.append(self.value)
        self._after.clear()

    def take(self, mask: MaskChoice | None) -> None:
        """As if the user had set it."""
        self.set_value(mask)
        self.changed.emit()

    def undo(self) -> None:
        if self._before:
            self._after.append(self.value)
            self.take(self._before.pop())

    def redo(self) -> None:
        if self._after:
            self._before.append(self.value)
            self.take(self._after.pop())

    def forget_steps(self) -> None:
        self._before.clear()
        self._after.clear()

    def _choose(self) -> None:
        self.begin_step()
        self.take(self._own if self.choice.value() is _OWN else self.choice.value())
