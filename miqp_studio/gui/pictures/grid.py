"""The pictures side by side, as large as the room allows."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from itertools import groupby

from PySide6.QtCore import QPoint, QRect, QSize, Qt, QTimer, Signal
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QSizePolicy, QWidget

from miqp_studio.figures.panels import USUAL_REFERENCES, Panel, Reference
from miqp_studio.gui.kit.theme import colours
from miqp_studio.gui.pictures.canvas import Canvas
from miqp_studio.gui.pictures.cards import PictureCard, WipeCard
from miqp_studio.gui.pictures.layers import Layer, LayerCache
from miqp_studio.gui.pictures.layout import Arrangement
from miqp_studio.gui.pictures.measured import MeasuredCard
from miqp_studio.gui.pictures.viewport import Viewport
from miqp_studio.gui.running.background import Background

# The first measurement loads SciPy, which holds up painting, so the pictures get this head start.
_PREVIEW_MS = 40


class PictureGrid(QWidget):
    view_chosen = Signal(object, object)
    """A panel, and the `View` for it or the name of a readout."""
    pin_toggled = Signal(object)
    menu_requested = Signal(object, QPoint)
    updated = Signal()
    enlarged_changed = Signal()
    failed = Signal(str)

    def __init__(self, still_wanted: Callable[[Panel], bool]) -> None:
        """`still_wanted` is asked again after rendering, when a run may have been deleted."""
        super().__init__()
        self.viewport = Viewport(self)
        self.shown: list[tuple[Panel, Layer]] = []
        self.cards: list[PictureCard] = []
        """One for each of `shown`, unless the wipe is on."""
        self.wipe: WipeCard | None = None
        self.painting = False
        self._headings: list[tuple[QRect, str]] = []
        self.enlarged: Hashable = None
        """The slot of the one panel that has all the room."""
        self.equal_sizes = False
        self.measured = MeasuredCard(Viewport(self))
        self._pool: list[PictureCard] = []
        self._adopt(self.measured)
        self._still_wanted = still_wanted
        self._cache = LayerCache()
        self._wanted: Sequence[Panel] = ()
        self._wants_easel = False
        self._after_preview = QTimer(self, singleShot=True, interval=_PREVIEW_MS)
        self._after_preview.timeout.connect(self._render)
        self._painter = Background(self)
        self._painter.failed.connect(self.failed)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setMinimumSize(200, 120)

    def sizeHint(self) -> QSize:
        return QSize(900, 330)

    @property
    def busy(self) -> bool:
        return self._painter.busy or self._after_preview.isActive()

    @property
    def canvas(self) -> Canvas | None:
        """The first one on show that follows the shared viewport."""
        if self.wipe is not None:
            return self.wipe.canvas
        linked = (card for card in self.cards if card is not self.measured and not card.isHidden())
        return next((card.canvas for card in linked), None)

    def show_panels(self, panels: Sequence[Panel], painting: bool = False) -> None:
        """While `painting`, the first panel is the mask."""
        first, self._wanted, self._wants_easel = not self._wanted, panels, painting
        self._render(preview=first)

    def _render(self, preview: bool = False) -> None:
        panels, painting = self._wanted, self._wants_easel
        layers_of = self._cache.preview if preview else self._cache.layers

        def rendered(layers: list[Layer]) -> None:
            if preview:
                self._after_preview.start()
            if all(map(self._still_wanted, panels)):
                self.shown, self.painting = list(zip(panels, layers, strict=True)), painting
                self._refresh()
                self.updated.emit()

        self._painter.submit("panels", lambda: layers_of(panels), rendered)

    def set_wipe(self, on: bool) -> None:
        if on and self.wipe is None:
            self.wipe = WipeCard(self.viewport)
            self.wipe.setParent(self)
            self.wipe.canvas.double_clicked.connect(self.viewport.fit)
            self.wipe.show()
        elif not on and self.wipe is not None:
            self.wipe.hide()
            self.wipe.deleteLater()
            self.wipe = None
        self._refresh()

    def set_equal_sizes(self, equal: bool) -> None:
        self.equal_sizes = equal
        self._arrange()

    def enlarge(self, slot: Hashable) -> None:
        if slot != self.enlarged:
            self.enlarged = slot
            self.enlarged_changed.emit()
            self._arrange()

    def fit(self) -> None:
        for viewport in (self.viewport, self.measured.canvas.viewport):
            viewport.fit()

    def shut_down(self) -> None:
        self._after_preview.stop()
        self._painter.shut_down()

    def _refresh(self) -> None:
        shown = [] if self.wipe else self.shown
        wanted = sum(panel.source is not Reference.MEASURED for panel, _ in shown)
        while len(self._pool) > wanted:
            self._pool[-1].hide()
            self._pool.pop().deleteLater()
        while len(self._pool) < wanted:
            self._pool.append(self._adopt(PictureCard(Canvas(self.viewport))))
        pool = iter(self._pool)
        self.cards = [
            self.measured if panel.source is Reference.MEASURED else next(pool)
            for panel, _ in shown
        ]
        for card, (panel, layer) in zip(self.cards, shown, strict=True):
            card.show_layer(panel, layer)
        if self.wipe is not None and self.shown:
            self.wipe.show_layers(self.shown)
        if self.enlarged not in [panel.slot for panel, _ in shown]:
            self.enlarge(None)
        self._arrange()

    def _adopt(self, card: PictureCard) -> PictureCard:
        card.setParent(self)
        card.hide()
        card.view_chosen.connect(lambda view: self.view_chosen.emit(card.panel, view))
        card.pin_toggled.connect(lambda: self.pin_toggled.emit(card.panel))
        card.canvas.double_clicked.connect(partial(self._toggle_enlarged, card))
        card.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        card.customContextMenuRequested.connect(
            lambda point: self.menu_requested.emit(card.panel, card.mapToGlobal(point))
        )
        return card

    def _toggle_enlarged(self, card: PictureCard) -> None:
        self.enlarge(card.panel.slot if card.panel and self.enlarged is None else None)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._arrange()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            font = self.font()
            font.setBold(True)
            painter.setFont(font)
            painter.setPen(QColor(colours().text))
            painter.rotate(-90)
            for box, text in self._headings:
                fitted = painter.fontMetrics().elidedText(
                    text, Qt.TextElideMode.ElideMiddle, box.height()
                )
                turned = QRect(-box.bottom(), box.left(), box.height(), box.width())
                painter.drawText(turned, Qt.AlignmentFlag.AlignCenter, fitted)

    def _arrange(self) -> None:
        if self.wipe is not None:
            self.wipe.setGeometry(self.rect())
        panels = [panel for panel, _ in self.shown]
        cards = [card for card in self.cards if card.panel and card.panel.slot == self.enlarged]
        places, headings = [self.rect()] * len(cards), []
        if not cards and self.cards:
            height, width = panels[0].problem.shape
            arrangement = Arrangement(self.rect(), width / height, self.fontMetrics().height())
            cards, places = self.cards, self._places(arrangement, panels)
            headings = _row_headings(panels, places, arrangement.heading_width)
        for card, place in zip(cards, places, strict=True):
            card.setGeometry(place)
        for card in (self.measured, *self._pool):
            card.setVisible(card in cards)
        if headings != self._headings:
            self._headings = headings
            self.update()

    def _places(self, arrangement: Arrangement, panels: Sequence[Panel]) -> list[QRect]:
        if self.painting:
            return arrangement.easel(len(panels) - 1)
        rows = [len(list(same)) for row, same in groupby(each.row for each in panels) if row]
        if rows:
            return arrangement.grid(len(panels) - sum(rows), rows)
        # A preview answers the controls, so it is as large as a result.
        references = sum(panel.source in USUAL_REFERENCES for panel in panels)
        if all(panel.record is None for panel in panels):
            references = len(panels)
        return arrangement.side_by_side(references, len(panels) - references, self.equal_sizes)


def _row_headings(
    panels: Sequence[Panel], places: Sequence[QRect], width: int
) -> list[tuple[QRect, str]]:
    firsts = {panel.row: (panel, at) for panel, at in reversed([*zip(panels, places, strict=True)])}
    return [
        (QRect(at.left() - width, at.top(), width, at.height()), panel.row_heading)
        for panel, at in firsts.values()
        if panel.row_heading
    ]
