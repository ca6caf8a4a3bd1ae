"""The pyqtgraph plot that every chart in the window starts from."""

import math

import pyqtgraph as pg
from PySide6.QtCore import QEvent, QPointF, Qt
from PySide6.QtGui import QFont, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QFrame, QWidget

from miqp_studio.gui.kit.theme import colours
from miqp_studio.gui.kit.widgets import column


class Axis(pg.AxisItem):
    """Short tick labels, and few enough of them to read from the back of a room."""

    def __init__(self, side: str) -> None:
        super().__init__(side, maxTickLength=4)
        self.enableAutoSIPrefix(False)
        # The number is how many pixels the outermost labels may overhang before they are dropped.
        self.setStyle(maxTickLevel=1, maxTextLevel=1, hideOverlappingLabels=60)
        self.decades = False
        """Whether the plotted values are logarithms."""

    def tickSpacing(self, low: float, high: float, size: float) -> list[tuple[float, float]]:
        line = self.label.boundingRect().height() or 20
        room = line * (0.8 if self.orientation == "left" else 3.0)
        least = abs(high - low) / max(1.0, size / room)
        return [(max(1, math.ceil(least)) if self.decades else round_up(least), 0)]

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        if self.decades:
            return [f"{10**value:g}" if -2 <= value <= 4 else f"1e{value:.0f}" for value in values]
        return [f"{round(value, 12) + 0:.7g}" for value in values]


def round_up(value: float, steps: tuple[float, ...] = (1, 2, 5, 10)) -> float:
    """The first of `steps`, times a power of ten, that is not below `value`."""
    if value <= 0:
        return 1.0
    power = 10.0 ** int(f"{value:e}".split("e")[1])
    return next(step * power for step in steps if step * power >= value * (1 - 1e-6))


class Plot(pg.PlotWidget):
    """Follows the theme, and shows `hint` in its middle while there is nothing to plot."""

    def __init__(self, name: str) -> None:
        self.hint = ""
        self._labels: dict[str, str] = {}
        super().__init__(
            axisItems={side: Axis(side) for side in ("left", "bottom")}, enableMenu=False
        )
        self.setAccessibleName(name)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setMinimumSize(120, 70)
        self.setAcceptDrops(False)
        self.plotItem.hideButtons()
        self.box.setMouseEnabled(False, False)
        self.box.disableAutoRange()
        self.restyle()

    @property
    def box(self) -> pg.ViewBox:
        return self.plotItem.vb

    def name_axis(self, side: str, text: str) -> None:
        if self._labels.get(side) != text:
            self._labels[side] = text
            self.restyle()

    def set_decades(self, side: str, decades: bool) -> None:
        axis = self.plotItem.getAxis(side)
        if axis.decades != decades:
            axis.decades, axis.picture = decades, None
            axis.update()

    def set_limits(self, x: tuple[float, float], y: tuple[float, float]) -> None:
        # Setting a range redraws both axes, even when it is the one they have.
        if self.box.targetRange() != [list(x), list(y)]:
            self.box.setRange(xRange=x, yRange=y, padding=0)

    def set_hint(self, hint: str) -> None:
        if hint != self.hint:
            self.hint = hint
            self.viewport().update()

    def data_at(self, scene_point: QPointF) -> QPointF | None:
        inside = self.box.sceneBoundingRect().contains(scene_point)
        return self.box.mapSceneToView(scene_point) if inside else None

    def restyle(self) -> None:
        theme, font = colours(), QFont(self.font())
        self.setBackground(theme.card)
        small = QFont(font)
        small.setPointSizeF(font.pointSizeF() * 0.9)
        for side in ("left", "bottom"):
            axis = self.plotItem.getAxis(side)
            axis.setPen(theme.line)
            axis.setTextPen(theme.muted)
            axis.setTickFont(small)
            axis.label.setFont(font)
            axis.setLabel(self._labels.get(side, ""), color=theme.text)
        line, digit = self.fontMetrics().height(), self.fontMetrics().horizontalAdvance("0")
        # Room for the outermost tick labels, which overhang the plot.
        self.plotItem.layout.setContentsMargins(0, line // 2, 3 * digit, 0)
        self.plotItem.getAxis("left").setWidth(5 * digit + 8 + line * ("left" in self._labels))
        self.plotItem.getAxis("bottom").setHeight(line * (1 + ("bottom" in self._labels)) + 4)

    def changeEvent(self, event: QEvent) -> None:
        restyled = event.type() in (QEvent.Type.StyleChange, QEvent.Type.FontChange)
        if restyled and self.__dict__.get("plotItem") is not None:
            self.restyle()
        super().changeEvent(event)

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        if self.hint:
            with QPainter(self.viewport()) as painter:
                painter.setPen(colours().muted)
                flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
                painter.drawText(
                    self.box.sceneBoundingRect().adjusted(8, 0, -8, 0), flags, self.hint
                )


def pen(colour: str, width: float = 1, alpha: int = 255, dashed: bool = False) -> QPen:
    shade = pg.mkColor(colour)
    shade.setAlpha(alpha)
    return pg.mkPen(shade, width=width, style=Qt.PenStyle.DashLine if dashed else None)


def card(*parts: QWidget) -> QFrame:
    frame = QFrame()
    frame.setObjectName("card")
    layout = column(*parts, spacing=0)
    layout.setContentsMargins(4, 2, 4, 2)
    frame.setLayout(layout)
    return frame
