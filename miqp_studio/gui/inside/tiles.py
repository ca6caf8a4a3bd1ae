"""The views side by side: the chosen equation's large, and the others small."""

import html
from collections.abc import Mapping

from PySide6.QtCore import QRectF, QSizeF, Qt, Signal
from PySide6.QtGui import QColor, QImage, QMouseEvent, QPainter, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QFrame, QSizePolicy, QWidget

from miqp_studio.gui.inside.charts import Preview, ViewChart, legend
from miqp_studio.gui.kit.theme import colours
from miqp_studio.gui.kit.widgets import column, explain, holder, label, row
from miqp_studio.gui.pictures.layers import as_image
from miqp_studio.runs.inside.snapshot import Pictures, Shown

_GAP = 6
_TALLEST = 1.2


class PictureRow(QWidget):
    def __init__(self, small: bool) -> None:
        super().__init__()
        self.images: dict[str, QImage] = {}
        self._small = small
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)

    def show_view(self, view: Pictures) -> None:
        self.images = {name: as_image(pixels).copy() for name, pixels in view.pictures.items()}
        self.setAccessibleName(f"{view.title}: {', '.join(view.pictures)}")
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        if not self.images:
            return
        metrics, count = self.fontMetrics(), len(self.images)
        line = 0 if self._small else metrics.height() + 2
        cell = QSizeF((self.width() - _GAP * (count - 1)) / count, self.height() - line)
        size = QSizeF(next(iter(self.images.values())).size())
        size.scale(cell, Qt.AspectRatioMode.KeepAspectRatio)
        pitch = min(cell.width(), max(size.width(), 7 * line)) + _GAP
        left, top = (self.width() - count * pitch) / 2, (cell.height() - size.height()) / 2
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
            painter.setPen(colours().muted)
            for index, (name, image) in enumerate(self.images.items()):
                start = left + index * pitch
                inset = (pitch - size.width()) / 2
                painter.drawImage(QRectF(start + inset, top, size.width(), size.height()), image)
                text = metrics.elidedText(name, Qt.TextElideMode.ElideRight, int(pitch))
                below = QRectF(start, top + size.height(), pitch, line)
                painter.drawText(below, Qt.AlignmentFlag.AlignCenter, text * (not self._small))


class Tile(QFrame):
    clicked = Signal()

    def __init__(self, small: bool) -> None:
        super().__init__()
        self.view: Shown | None = None
        self.lit = False
        self._small, self._title = small, ""
        self._preview: Preview | None = None
        self.title = label(role="note" if small else "heading")
        self.legend = label(wrap=True)
        self.legend.setTextFormat(Qt.TextFormat.RichText)
        self.legend.setAlignment(Qt.AlignmentFlag.AlignRight)
        self.chart, self.pictures = ViewChart(small), PictureRow(small)
        top = row(self.title, self.legend)
        top.setStretch(1, 1)
        layout = column(top, self.chart, self.pictures, spacing=0)
        layout.setContentsMargins(6, 2, 6, 4)
        layout.setStretch(1, 1)
        layout.setStretch(2, 1)
        self.setLayout(layout)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.pictures.hide()
        self.chart.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        if small:
            self.legend.hide()
            self.title.setMinimumWidth(1)
            self.setCursor(Qt.CursorShape.PointingHandCursor)

    def show_view(self, title: str, view: Shown, preview: Preview | None, lit: bool) -> None:
        self._title = title
        self._fit_title()
        if self._small:
            explain(self, title, f"{view.title}. Click to enlarge it.")
        if (view is not self.view) or preview != self._preview:
            self.view, self._preview = view, preview
            self.chart.setHidden(isinstance(view, Pictures))
            self.pictures.setVisible(isinstance(view, Pictures))
            if isinstance(view, Pictures):
                self.pictures.show_view(view)
            else:
                self.chart.show_view(view, preview)
        if not self._small:
            self._show_legend(view)
        if lit != self.lit:
            self.lit = lit
            self.update()

    def _show_legend(self, view: Shown) -> None:
        keys = () if isinstance(view, Pictures) else legend(view)
        self.legend.setText(
            " &nbsp;".join(
                f'<nobr><span style="color:{colour}">{symbol}</span> {html.escape(text)}</nobr>'
                for symbol, colour, text in keys
            )
        )

    def _fit_title(self) -> None:
        room = self.width() - 2 * _GAP
        self.title.setText(
            self.title.fontMetrics().elidedText(self._title, Qt.TextElideMode.ElideRight, room)
        )

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._fit_title()
        if self._small:
            self.setMaximumHeight(round(_TALLEST * self.width()))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.clicked.emit()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(QColor(colours().accent if self.lit else colours().line))
            painter.drawRoundedRect(QRectF(self.rect()).adjusted(0.5, 0.5, -0.5, -0.5), 5, 5)


class Tiles(QWidget):
    picked = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.main = Tile(small=False)
        self.others: list[Tile] = []
        self._keys: list[str] = []
        self._column = column(spacing=4)
        self._column.addStretch(0)
        self._side = holder(self._column)
        self.hint = label(role="note", wrap=True)
        self.hint.setAlignment(Qt.AlignmentFlag.AlignCenter)
        layout = row(self.hint, self.main, self._side, spacing=4)
        for index, share in enumerate((1, 10, 3)):
            layout.setStretch(index, share)
        self.setLayout(layout)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.show_hint("")

    def show_hint(self, hint: str) -> None:
        self.hint.setText(hint)
        self.hint.show()
        self.main.hide()
        self._side.hide()

    def show_views(
        self,
        views: Mapping[str, Shown],
        previews: Mapping[str, Preview],
        numbers: Mapping[str, int],
        chosen: str,
        lit: bool,
    ) -> None:
        """`numbers` has, for a view, the equation that it belongs to."""
        chosen = chosen if chosen in views else next(iter(views))
        self._keys = [key for key in views if key != chosen]
        while len(self.others) < len(self._keys):
            self._add_tile()
        for index, tile in enumerate(self.others):
            tile.setVisible(index < len(self._keys))
        for tile, key in zip((self.main, *self.others), (chosen, *self._keys), strict=False):
            title = f"{numbers.get(key, '')}  {views[key].title}".strip()
            tile.show_view(title, views[key], previews.get(key), lit and key == chosen)
        self.hint.hide()
        self.main.show()
        # Pictures need the whole width.
        self._side.setVisible(bool(self._keys) and not isinstance(views[chosen], Pictures))

    def _add_tile(self) -> None:
        tile, index = Tile(small=True), len(self.others)
        tile.clicked.connect(lambda: self.picked.emit(self._keys[index]))
        self.others.append(tile)
        self._column.insertWidget(index, tile, 1)
