"""The pictures side by side, as large as the room allows."""

import math
from collections.abc import Callable, Sequence

from PySide6.QtCore import QSize, Signal
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QSizePolicy, QWidget

from miqp_studio.figures.views import Panel
from miqp_studio.gui.background import Background
from miqp_studio.gui.pictures.canvas import Canvas
from miqp_studio.gui.pictures.cards import PictureCard, WipeCard
from miqp_studio.gui.pictures.layers import Layer, LayerCache
from miqp_studio.gui.pictures.viewport import Viewport

_GAP = 6


class PictureGrid(QWidget):
    view_chosen = Signal(str, object)
    updated = Signal()
    failed = Signal(str)

    def __init__(self, still_wanted: Callable[[Panel], bool]) -> None:
        """`still_wanted` is asked again after rendering, when a run may have been cancelled."""
        super().__init__()
        self.viewport = Viewport(self)
        self.shown: list[tuple[Panel, Layer]] = []
        self.cards: list[PictureCard] = []
        self.wipe: WipeCard | None = None
        self._still_wanted = still_wanted
        self._cache = LayerCache()
        self._painter = Background(self)
        self._painter.failed.connect(self.failed)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setMinimumSize(200, 120)

    def sizeHint(self) -> QSize:
        return QSize(900, 330)

    @property
    def busy(self) -> bool:
        return self._painter.busy

    @property
    def canvas(self) -> Canvas | None:
        """The first one on show."""
        if self.wipe is not None:
            return self.wipe.canvas
        return self.cards[0].canvas if self.cards else None

    def show_panels(self, panels: Sequence[Panel]) -> None:
        def rendered(layers: list[Layer]) -> None:
            if all(map(self._still_wanted, panels)):
                self.shown = list(zip(panels, layers, strict=True))
                self._refresh()
                self.updated.emit()

        self._painter.submit("panels", lambda: self._cache.layers(panels), rendered)

    def set_wipe(self, on: bool) -> None:
        if on and self.wipe is None:
            self.wipe = WipeCard(self.viewport)
            self._adopt(self.wipe)
        elif not on and self.wipe is not None:
            _remove(self.wipe)
            self.wipe = None
        self._refresh()

    def shut_down(self) -> None:
        self._painter.shut_down()

    def _refresh(self) -> None:
        wanted = 0 if self.wipe else len(self.shown)
        while len(self.cards) > wanted:
            _remove(self.cards.pop())
        while len(self.cards) < wanted:
            self.cards.append(PictureCard(self.viewport))
            self.cards[-1].view_chosen.connect(self.view_chosen)
            self._adopt(self.cards[-1])
        for card, (panel, layer) in zip(self.cards, self.shown, strict=False):
            card.show_layer(panel, layer)
        if self.wipe is not None and self.shown:
            self.wipe.show_layers(self.shown)
        self._arrange()

    def _adopt(self, card: QWidget) -> None:
        card.setParent(self)
        card.show()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._arrange()

    def _arrange(self) -> None:
        if self.wipe is not None:
            self.wipe.setGeometry(self.rect())
        if not self.cards:
            return
        count = len(self.cards)
        height, width = self.shown[0][0].problem.truth.original.shape
        lettering = 3 * self.fontMetrics().height()

        def picture_scale(columns: int) -> float:
            room = self.height() / math.ceil(count / columns) - lettering
            return min(self.width() / columns / width, room / height)

        columns = max(range(count, 0, -1), key=picture_scale)
        rows = math.ceil(count / columns)
        columns = math.ceil(count / rows)
        across, down = (self.width() + _GAP) / columns, (self.height() + _GAP) / rows
        for index, card in enumerate(self.cards):
            left, top = round(index % columns * across), round(index // columns * down)
            card.setGeometry(left, top, int(across) - _GAP, int(down) - _GAP)


def _remove(card: QWidget) -> None:
    card.hide()
    card.deleteLater()
