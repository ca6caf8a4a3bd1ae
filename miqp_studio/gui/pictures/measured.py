"""The Measured panel: the readings or their pattern, and the surface that a mask is painted on."""

from PySide6.QtCore import QPointF, QRectF, QSignalBlocker, Qt, Signal
from PySide6.QtGui import QColor, QKeyEvent, QMouseEvent, QPainter, QPen

from miqp_studio.figures.panels import Panel
from miqp_studio.gui.kit.widgets import Slider, explain, holder, plain_tip, row, tool_button
from miqp_studio.gui.pictures.canvas import ARROWS, Canvas
from miqp_studio.gui.pictures.cards import PictureCard
from miqp_studio.gui.pictures.layers import Layer
from miqp_studio.gui.pictures.viewport import Viewport

_DRAG_PIXELS = 4
_KEY_STEP = 1 / 64


class MaskCanvas(Canvas):
    paint_requested = Signal()
    """The user began to drag on a mask while the brush was down."""
    stroke_begun = Signal()
    stroked = Signal(tuple, tuple, bool)
    """From and to, as fractions of the mask, and whether with the other button or with Shift."""

    def __init__(self, viewport: Viewport) -> None:
        super().__init__(viewport)
        self.paintable = False
        self.brush: float | None = None
        """Its width, as a fraction of the longer side; None while it is put down."""
        self._from: QPointF | None = None
        self._other = False

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if not self.paintable or event.button() == Qt.MouseButton.MiddleButton:
            super().mousePressEvent(event)
            return
        self._press = event.position()
        self._other = event.button() != Qt.MouseButton.LeftButton or bool(event.modifiers())
        self._gesture = "asking"
        if self.brush is not None:
            self._begin(self._place(self._press))

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        point = event.position()
        if self._gesture == "asking" and (point - self._press).manhattanLength() > _DRAG_PIXELS:
            self._gesture = ""
            self.paint_requested.emit()
        if self._gesture == "stroke":
            self._stroke_to(self._place(point), self._other)
        super().mouseMoveEvent(event)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if self.brush is None:
            super().mouseDoubleClickEvent(event)
        else:
            self.mousePressEvent(event)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """With the brush up, the arrows move it, Space dabs, and Shift draws as it moves."""
        key, place = event.key(), self.viewport.pointer or QPointF(0.5, 0.5)
        if self.brush is None or (key not in ARROWS and key != Qt.Key.Key_Space):
            super().keyPressEvent(event)
            return
        moved = place + ARROWS.get(key, QPointF()) * _KEY_STEP
        moved = QPointF(min(max(moved.x(), 0), 0.999), min(max(moved.y(), 0), 0.999))
        if key == Qt.Key.Key_Space or event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
            self.stroke_begun.emit()
            self._from = place
            self._stroke_to(moved, False)
        self.viewport.point_at(moved)

    def _begin(self, place: QPointF) -> None:
        self._gesture, self._from = "stroke", place
        self.stroke_begun.emit()
        self._stroke_to(place, self._other)

    def _stroke_to(self, place: QPointF, other: bool) -> None:
        start, self._from = self._from, place
        assert start is not None
        self.stroked.emit((start.x(), start.y()), (place.x(), place.y()), other)

    def _paint_tools(self, painter: QPainter, whole: QRectF, shown: QRectF) -> None:
        super()._paint_tools(painter, whole, shown)
        place = self.viewport.pointer
        if self.brush is not None and place is not None:
            radius = max(2, self.brush * max(whole.width(), whole.height()) / 2)
            offset = QPointF(place.x() * whole.width(), place.y() * whole.height())
            painter.setPen(QPen(QColor("#ffb000"), 1.5))
            painter.setBrush(Qt.BrushStyle.NoBrush)
            painter.drawEllipse(whole.topLeft() + offset, radius, radius)


class MeasuredCard(PictureCard):
    """Its places are not the picture's, so it has a zoom of its own."""

    canvas: MaskCanvas
    reading_chosen = Signal(int)

    def __init__(self, viewport: Viewport) -> None:
        super().__init__(MaskCanvas(viewport))
        explain(
            self.view, "View of the measurements", "Show the readings, or where they were taken."
        )
        self.reading = Slider("Reading", "Step through the mirror patterns, or the coils.")
        self.earlier = tool_button("Previous", "Show the one before.")
        self.later = tool_button("Next", "Show the one after.")
        for button, step in ((self.earlier, -1), (self.later, 1)):
            button.setArrowType(Qt.ArrowType.LeftArrow if step < 0 else Qt.ArrowType.RightArrow)
            button.setObjectName("small")
            button.setAutoRepeat(True)
            button.clicked.connect(
                lambda _, by=step: self.reading.setValue(self.reading.value() + by)
            )
        self.stepper = holder(row(self.earlier, self.reading, self.later, spacing=0))
        self.column.addWidget(self.stepper)
        self.reading.valueChanged.connect(self.reading_chosen)

    def show_layer(self, panel: Panel, layer: Layer) -> None:
        super().show_layer(panel, layer)
        readout = panel.readout
        self.stepper.setVisible(readout.count > 1)
        if not self.reading.isSliderDown():
            with QSignalBlocker(self.reading):
                self.reading.setMaximum(max(1, readout.count - 1))
                self.reading.setValue(panel.reading_shown)
        if self.canvas.paintable != readout.paintable:
            self.canvas.paintable = readout.paintable
            self.canvas.setToolTip(plain_tip("Drag to paint the mask.") * readout.paintable)

    def _views(self, panel: Panel) -> tuple[list[tuple[object, str]], object]:
        readouts = panel.problem.instrument.readouts()
        return [(each.name, each.name) for each in readouts], panel.readout.name
