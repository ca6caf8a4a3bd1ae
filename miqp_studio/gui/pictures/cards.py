"""A picture with its title and numbers, and the wipe that sets two against each other."""

from collections.abc import Sequence

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QMouseEvent, QResizeEvent
from PySide6.QtWidgets import QFrame

from miqp_studio.figures.panels import Panel
from miqp_studio.gui.kit.theme import colours
from miqp_studio.gui.kit.widgets import (
    Choice,
    Phrases,
    PinButton,
    SnugChoice,
    column,
    plain_tip,
    row,
)
from miqp_studio.gui.pictures.canvas import Canvas
from miqp_studio.gui.pictures.layers import Layer
from miqp_studio.gui.pictures.viewport import Viewport

_ARROW_AND_MARGINS = 40


class PictureCard(QFrame):
    view_chosen = Signal(object)
    pin_toggled = Signal()

    def __init__(self, canvas: Canvas) -> None:
        super().__init__()
        self.setObjectName("card")
        self.panel: Panel | None = None
        self._shown: object = None
        self._scores: Sequence[str] = ()
        self.title, self.caption = Phrases("Title", centred=False), Phrases("Scores", centred=True)
        self.view = SnugChoice(
            "View", "Show the picture, its error, the raw iterate or the support."
        )
        self.view.setObjectName("quiet")
        self.pin = PinButton()
        self.canvas = canvas
        self.subtitle = Phrases("Rest of the title", centred=False)
        self.subtitle.setParent(canvas)
        top = row(self.title, self.view, self.pin, spacing=0)
        self.column = column(top, canvas, self.caption, spacing=1)
        self.column.setContentsMargins(5, 2, 5, 2)
        self.setLayout(self.column)
        self.view.activated.connect(lambda: self.view_chosen.emit(self.view.value()))
        self.pin.clicked.connect(self.pin_toggled)
        canvas.clicked.connect(self.pin_toggled)

    def show_layer(self, panel: Panel, layer: Layer) -> None:
        """In a grid of several rows the score joins the title, to leave the picture more room."""
        self.panel, compact = panel, bool(panel.row_heading)
        # Most cards are as they were, and this runs for every frame.
        if (shown := (layer, panel.lettering, panel.diagnosis, colours())) == self._shown:
            return
        self._shown = shown
        self._scores = layer.caption
        self.caption.show_phrases(layer.caption)
        self.caption.setHidden(compact)
        self.canvas.setAccessibleName(f"Picture: {panel.title}")
        self.canvas.setAccessibleDescription(" ".join((panel.stale, panel.diagnosis)).strip())
        self.setToolTip(plain_tip(panel.diagnosis) if panel.diagnosis else "")
        options, chosen = self._views(panel)
        self.view.set_options(options)
        self.view.setVisible(len(options) > 1 and not compact)
        self.view.set_value(chosen)
        # Pictures line up, whether or not their cards offer a choice.
        self.title.setMinimumHeight(0 if compact else self.view.sizeHint().height())
        record = panel.record
        self.pin.show_state(panel.title, record is not None and record.pinned)
        self.pin.setVisible(record is not None and (record.pinned or not compact))
        self.canvas.show_layers([layer], panel.cause, panel.stale)
        self._make_room_for_title()

    def _views(self, panel: Panel) -> tuple[list[tuple[object, str]], object]:
        return [(view, view.value) for view in panel.views], panel.view

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton and not self.canvas.underMouse():
            self.pin_toggled.emit()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._make_room_for_title()

    def _make_room_for_title(self) -> None:
        if (panel := self.panel) is None:
            return
        pin = self.pin.sizeHint().width() * (not self.pin.isHidden())
        room = self.width() - pin - self.title.sizeHint().height() - _ARROW_AND_MARGINS
        first, rest = self.title.split(panel.title, room)
        phrases = [first, *(() if rest else panel.made_with)]
        if panel.row_heading:
            phrases, rest = [panel.cell_heading, *self._scores], ""
        self.title.show_phrases(phrases, panel.colour)
        # Only a narrow card needs it, and that has room to spare above its picture.
        self.subtitle.show_phrases([rest, *panel.made_with])
        self.subtitle.setGeometry(0, 0, self.width() - 10, self.subtitle.sizeHint().height())
        self.subtitle.setVisible(bool(rest))
        self.view.fit_into(self.width() - self.title.least_width() - pin - 12)


class WipeCard(QFrame):
    def __init__(self, viewport: Viewport) -> None:
        super().__init__()
        self.setObjectName("card")
        self.sides = [
            Choice(f"{side} of the wipe", f"The picture to the {side.lower()} of the divider.")
            for side in ("Left", "Right")
        ]
        self.captions = [Phrases("Scores", centred=False) for _ in self.sides]
        self.canvas = Canvas(viewport)
        self._shown: list[tuple[Panel, Layer]] = []
        header = row(self.sides[0], self.captions[0], self.sides[1], self.captions[1])
        layout = column(header, self.canvas, spacing=3)
        layout.setContentsMargins(5, 3, 5, 5)
        self.setLayout(layout)
        for side in self.sides:
            side.activated.connect(self._refresh)

    def show_layers(self, shown: Sequence[tuple[Panel, Layer]]) -> None:
        self._shown = shown = [each for each in shown if not each[1].rendering.is_blank]
        options: list[tuple[object, str]] = [(panel.slot, panel.title) for panel, _ in shown]
        for side, default in zip(self.sides, (max(0, len(shown) - 2), len(shown) - 1), strict=True):
            same = side.values == [slot for slot, _ in options]
            index = side.currentIndex() if same else default
            side.set_options(options)
            side.setCurrentIndex(index)
        if shown:
            self._refresh()

    def _refresh(self) -> None:
        pair = [self._shown[side.currentIndex()] for side in self.sides]
        self.canvas.show_layers([layer for _, layer in pair])
        for caption, (panel, layer) in zip(self.captions, pair, strict=True):
            caption.show_phrases(layer.caption, panel.colour)
