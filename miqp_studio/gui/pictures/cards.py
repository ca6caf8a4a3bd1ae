"""A picture with its title and numbers, and the wipe that sets two against each other."""

from collections.abc import Sequence

from PySide6.QtCore import QRect, QSize, Qt, Signal
from PySide6.QtGui import QColor, QFontMetrics, QPainter, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QFrame, QSizePolicy, QWidget

from miqp_studio.figures.panels import Panel
from miqp_studio.gui.kit.icons import icon
from miqp_studio.gui.kit.theme import colours
from miqp_studio.gui.kit.widgets import Choice, SnugChoice, column, plain_tip, row
from miqp_studio.gui.pictures.canvas import Canvas
from miqp_studio.gui.pictures.layers import Layer
from miqp_studio.gui.pictures.viewport import Viewport


class Phrases(QWidget):
    """One line: a bold first phrase, then as many more as fit. Changing it moves nothing else."""

    def __init__(self, centred: bool, quiet: bool = False) -> None:
        """A `quiet` line is all plain and muted, on the window instead of a card."""
        super().__init__()
        self.phrases: Sequence[str] = ()
        self._colour: str | None = None
        self._centred, self._quiet = centred, quiet
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)

    def sizeHint(self) -> QSize:
        return QSize(20, self.fontMetrics().height() + 2)

    def least_width(self) -> int:
        """What the first two phrases need."""
        bold = self.font()
        bold.setBold(not self._quiet)
        dot = (self.sizeHint().height() + 2) * (self._colour is not None)
        first = QFontMetrics(bold).horizontalAdvance("".join(self.phrases[:1]))
        second = "".join(f" · {phrase}" for phrase in self.phrases[1:2])
        return dot + first + self.fontMetrics().horizontalAdvance(second) + 1

    def show_phrases(self, phrases: Sequence[str], colour: str | None = None) -> None:
        if (phrases, colour) != (self.phrases, self._colour):
            self.phrases, self._colour = phrases, colour
            self.setToolTip(plain_tip(" · ".join(phrases)))
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        theme, area = colours(), self.rect()
        with QPainter(self) as painter:
            painter.fillRect(area, QColor(theme.window if self._quiet else theme.card))
            if not self.phrases:
                return
            if self._colour is not None:
                icon("dot", self._colour).paint(painter, QRect(0, 0, area.height(), area.height()))
                area.setLeft(area.height() + 2)
            plain, bold = self.font(), self.font()
            bold.setBold(not self._quiet)
            painter.setFont(bold)
            metrics = painter.fontMetrics()
            first = metrics.elidedText(self.phrases[0], Qt.TextElideMode.ElideRight, area.width())
            first_width, rest = metrics.horizontalAdvance(first), ""
            advance = self.fontMetrics().horizontalAdvance
            for phrase in self.phrases[1:]:
                if first_width + advance(f"{rest} · {phrase}") <= area.width():
                    rest += f" · {phrase}"
            if self._centred:
                area.setLeft((area.width() - first_width - advance(rest)) // 2)
            painter.setPen(QColor(theme.muted if self._quiet else theme.text))
            painter.drawText(area, Qt.AlignmentFlag.AlignVCenter, first)
            painter.setFont(plain)
            painter.setPen(QColor(theme.muted))
            painter.drawText(
                area.adjusted(first_width, 0, 0, 0), Qt.AlignmentFlag.AlignVCenter, rest
            )


class PictureCard(QFrame):
    view_chosen = Signal(str, object)
    """The panel's title, and the `View` for it."""

    def __init__(self, canvas: Canvas) -> None:
        super().__init__()
        self.setObjectName("card")
        self.name = ""
        self.title, self.caption = Phrases(centred=False), Phrases(centred=True)
        self.view = SnugChoice(
            "View", "Show the picture, its error, the raw iterate or the support."
        )
        self.view.setObjectName("quiet")
        self.canvas = canvas
        self.column = column(row(self.title, self.view, spacing=0), canvas, self.caption, spacing=1)
        self.column.setContentsMargins(5, 2, 5, 2)
        self.setLayout(self.column)
        self.view.activated.connect(lambda: self.view_chosen.emit(self.name, self.view.value()))

    def show_layer(self, panel: Panel, layer: Layer) -> None:
        self.name = panel.title
        self.title.show_phrases([panel.title, *panel.made_with], panel.colour)
        self.canvas.setAccessibleName(f"Picture: {panel.title}")
        self.view.set_options((view, panel.name_of(view)) for view in panel.views)
        self.view.setVisible(len(panel.views) > 1)
        self.view.set_value(panel.view)
        self.canvas.show_layers([layer])
        self.caption.show_phrases(layer.caption)
        self._make_room_for_title()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._make_room_for_title()

    def _make_room_for_title(self) -> None:
        self.view.fit_into(self.width() - self.title.least_width() - 12)


class WipeCard(QFrame):
    def __init__(self, viewport: Viewport) -> None:
        super().__init__()
        self.setObjectName("card")
        self.sides = [
            Choice(f"{side} of the wipe", f"The picture to the {side.lower()} of the divider.")
            for side in ("Left", "Right")
        ]
        self.captions = [Phrases(centred=False), Phrases(centred=False)]
        self.canvas = Canvas(viewport)
        self._shown: list[tuple[Panel, Layer]] = []
        header = row(self.sides[0], self.captions[0], self.sides[1], self.captions[1])
        layout = column(header, self.canvas, spacing=3)
        layout.setContentsMargins(5, 3, 5, 5)
        self.setLayout(layout)
        for side in self.sides:
            side.activated.connect(self._refresh)

    def show_layers(self, shown: Sequence[tuple[Panel, Layer]]) -> None:
        self._shown = list(shown)
        options: list[tuple[object, str]] = [(panel.title, panel.title) for panel, _ in shown]
        for side, default in zip(self.sides, (max(0, len(shown) - 2), len(shown) - 1), strict=True):
            if side.values != [title for title, _ in options]:
                side.set_options(options)
                side.setCurrentIndex(default)
        self._refresh()

    def _refresh(self) -> None:
        pair = [self._shown[side.currentIndex()] for side in self.sides]
        self.canvas.show_layers([layer for _, layer in pair])
        for caption, (panel, layer) in zip(self.captions, pair, strict=True):
            caption.show_phrases(layer.caption, panel.colour)
