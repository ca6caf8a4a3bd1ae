"""One picture, or two under a wipe, with the mouse and keys that move the shared viewport."""

from collections.abc import Sequence

from PySide6.QtCore import QEvent, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QKeyEvent, QMouseEvent, QPainter, QPaintEvent, QPen, QWheelEvent
from PySide6.QtWidgets import QSizePolicy, QWidget

from miqp_studio.figures.panels import View
from miqp_studio.gui.kit.theme import colours
from miqp_studio.gui.pictures import overlays
from miqp_studio.gui.pictures.layers import Layer
from miqp_studio.gui.pictures.viewport import Viewport

_GRIP = 14
_SMALLEST_BOX = 6
# From this magnification up, pixels are drawn as squares: their edges are what is being compared.
_CRISP_FROM = 2
ARROWS = {
    int(Qt.Key.Key_Left): QPointF(-1, 0),
    int(Qt.Key.Key_Right): QPointF(1, 0),
    int(Qt.Key.Key_Up): QPointF(0, -1),
    int(Qt.Key.Key_Down): QPointF(0, 1),
}
_ZOOM_KEYS = {int(Qt.Key.Key_Plus): 1.5, int(Qt.Key.Key_Equal): 1.5, int(Qt.Key.Key_Minus): 1 / 1.5}


class Canvas(QWidget):
    clicked = Signal()
    """Or Space was pressed. A double click sends it twice, so that it undoes itself."""
    double_clicked = Signal()
    """Or Enter was pressed."""

    def __init__(self, viewport: Viewport) -> None:
        super().__init__()
        self.viewport = viewport
        self.layers: Sequence[Layer] = ()
        self.split = 0.5
        """Where the second layer begins, as a fraction of what is on show."""
        self.remark = self.staleness = ""
        self._gesture = ""
        self._was_click = False
        self._press = self._last = QPointF()
        self.setAccessibleName("Picture")
        self.setMouseTracking(True)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setCursor(Qt.CursorShape.CrossCursor)
        self.setMinimumSize(40, 40)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        # It paints every pixel, which spares Qt repainting what is behind it for each frame.
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        viewport.changed.connect(self.update)

    def show_layers(self, layers: Sequence[Layer], remark: str = "", staleness: str = "") -> None:
        if (layers, remark, staleness) != (self.layers, self.remark, self.staleness):
            self.layers, self.remark, self.staleness = layers, remark, staleness
            self.update()

    def picture_rect(self) -> QRectF:
        """Where the whole picture lies, in the widget's coordinates."""
        height, width = self._shape()
        scale = min(self.width() / width, self.height() / height) * self.viewport.zoom
        centre = self.viewport.centre
        left = _offset(self.width(), width * scale, centre.x())
        top = _offset(self.height(), height * scale, centre.y())
        return QRectF(left, top, width * scale, height * scale)

    def region(self) -> tuple[float, float, float, float]:
        """Left, top, right and bottom of what is on show, as fractions of the picture."""
        shown = self._shown_rect()
        first, last = self._place(shown.topLeft()), self._place(shown.bottomRight())
        return max(0, first.x()), max(0, first.y()), min(1, last.x()), min(1, last.y())

    def read_out(self, layer: Layer) -> str:
        place = self.viewport.pointer
        if place is None:
            return ""
        height, width = layer.rendering.values.shape
        column, row = int(place.x() * width), int(place.y() * height)
        return f"({column}, {row})  {layer.rendering.describe(row, column)}"

    def zoom_by(self, factor: float, about: QPointF | None = None) -> None:
        middle = QRectF(self.rect()).center()
        fixed = self._place(middle if about is None else about)
        zoom = self.viewport.limited(self.viewport.zoom * factor)
        self.viewport.look(
            zoom, fixed + (self._place(middle) - fixed) * (self.viewport.zoom / zoom)
        )

    @property
    def _wiping(self) -> bool:
        return len(self.layers) == 2

    @property
    def _has_key(self) -> bool:
        return any(
            each.rendering.panel.view not in (View.PICTURE, View.RAW) for each in self.layers
        )

    def _shape(self) -> tuple[int, ...]:
        if not self.layers:
            return 1, 1
        rendering = self.layers[0].rendering
        measured = rendering.display is not None and not self._wiping
        return rendering.values.shape if measured else rendering.panel.problem.shape

    def _shown_rect(self) -> QRectF:
        return self.picture_rect().intersected(QRectF(self.rect()))

    def _place(self, point: QPointF) -> QPointF:
        whole = self.picture_rect()
        offset = point - whole.topLeft()
        return QPointF(offset.x() / whole.width(), offset.y() / whole.height())

    def _divider_x(self) -> float:
        shown = self._shown_rect()
        return shown.left() + self.split * shown.width()

    def _on_divider(self, point: QPointF) -> bool:
        return self._wiping and abs(point.x() - self._divider_x()) < _GRIP

    def _pan(self, by: QPointF) -> None:
        self.viewport.look(self.viewport.zoom, self._place(QRectF(self.rect()).center() + by))

    def _set_split(self, split: float) -> None:
        self.split = min(max(split, 0.0), 1.0)
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(colours().card))
            whole, shown = self.picture_rect(), self._shown_rect()
            if any(layer.rendering.is_blank for layer in self.layers):
                painter.fillRect(shown, QColor(colours().window))
                return
            for side, layer in enumerate(self.layers):
                # The second layer covers the first from the divider on.
                area = QRectF(shown)
                area.setLeft(self._divider_x() if side else shown.left())
                painter.setClipRect(area)
                self._paint_picture(painter, layer, whole)
            painter.setClipping(False)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            if self.staleness:
                overlays.veil(painter, shown, self.staleness)
            if self.remark and not (self.staleness or self._has_key):
                overlays.remark(painter, shown, QRectF(self.rect()), self.remark)
            for side, layer in enumerate(self.layers):
                half = self.width() / 2
                area = QRectF(side * half, 0, half, self.height()) if self._wiping else shown
                overlays.key(painter, area, layer)
                if self.viewport.pointer is not None:
                    overlays.badge(painter, area, self.read_out(layer), right=side == 1)
            self._paint_tools(painter, whole, shown)

    def _paint_picture(self, painter: QPainter, layer: Layer, whole: QRectF) -> None:
        pixels = whole.width() * self.devicePixelRatioF()
        crisp = pixels >= _CRISP_FROM * layer.images[0].width()
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, not crisp)
        painter.drawImage(whole, layer.image_for(pixels))

    def _paint_tools(self, painter: QPainter, whole: QRectF, shown: QRectF) -> None:
        if self._wiping:
            overlays.divider(painter, shown, self._divider_x())
        place = self.viewport.pointer
        if place is not None and not self.underMouse():
            offset = QPointF(place.x() * whole.width(), place.y() * whole.height())
            overlays.crosshair(painter, whole.topLeft() + offset)
        painter.setPen(QPen(QColor(colours().accent), 2))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        if self.hasFocus():
            painter.drawRect(shown.adjusted(1, 1, -1, -1))
        if self._gesture == "box":
            painter.setBrush(QColor(255, 255, 255, 50))
            painter.drawRect(QRectF(self._press, self._last).normalized())

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.RightButton:
            return  # it opens the menu, which takes the release
        self._press = self._last = event.position()
        plain = event.button() == Qt.MouseButton.LeftButton and not event.modifiers()
        if self._on_divider(self._press):
            self._gesture = "wipe"
        else:
            self._gesture = "pan" if plain and self.viewport.zoom > 1 else "box"

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        point = event.position()
        if self._gesture == "pan":
            self._pan(self._last - point)
        elif self._gesture == "wipe":
            shown = self._shown_rect()
            self._set_split((point.x() - shown.left()) / shown.width())
        self._last = point
        over = self._on_divider(point)
        self.setCursor(Qt.CursorShape.SplitHCursor if over else Qt.CursorShape.CrossCursor)
        place = self._place(point)
        self.viewport.point_at(place if 0 <= place.x() < 1 and 0 <= place.y() < 1 else None)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        gesture, self._gesture = self._gesture, ""
        box = QRectF(self._press, event.position()).normalized().intersected(self._shown_rect())
        if gesture == "box" and min(box.width(), box.height()) >= _SMALLEST_BOX:
            factor = min(self.width() / box.width(), self.height() / box.height())
            self.viewport.look(self.viewport.zoom * factor, self._place(box.center()))
        still = (event.position() - self._press).manhattanLength() < _SMALLEST_BOX
        self._was_click = bool(gesture) and still and event.button() == Qt.MouseButton.LeftButton
        if self._was_click:
            self.clicked.emit()
        self.update()

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if self._was_click:
            self.clicked.emit()
        self.double_clicked.emit()

    def wheelEvent(self, event: QWheelEvent) -> None:
        self.zoom_by(1.25 ** (event.angleDelta().y() / 120), event.position())

    def leaveEvent(self, event: QEvent) -> None:
        self.viewport.point_at(None)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key = event.key()
        if key in ARROWS and event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
            self._set_split(self.split + ARROWS[key].x() / 20)
        elif key in ARROWS:
            self._pan(ARROWS[key] * (self.width() / 10))
        elif key in _ZOOM_KEYS:
            self.zoom_by(_ZOOM_KEYS[key])
        elif key in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self.double_clicked.emit()
        elif key == Qt.Key.Key_Space:
            self.clicked.emit()
        elif key == Qt.Key.Key_0:
            self.viewport.fit()
        else:
            super().keyPressEvent(event)
            return
        # Without a mouse, the read-out follows the middle of the view.
        self.viewport.point_at(self._place(self._shown_rect().center()))


def _offset(room: float, length: float, centre: float) -> float:
    """Where a picture starts along one axis: centred if it fits, else leaving no gap."""
    if length <= room:
        return (room - length) / 2
    return min(0.0, max(room - length, room / 2 - centre * length))
