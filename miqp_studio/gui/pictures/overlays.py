"""What is painted on top of a picture: badges, the colour bar and the support's key."""

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen

from miqp_studio.figures.panels import View
from miqp_studio.figures.views import SUPPORT_KINDS, colour_table
from miqp_studio.gui.kit.theme import colours
from miqp_studio.gui.pictures.layers import Layer, as_image

_SHADE = QColor(0, 0, 0, 175)
_ALERT = QColor("#ffd27f")
_MARGIN = 5


def badge(painter: QPainter, area: QRectF, text: str, right: bool = False) -> None:
    """Text on a dark ground, in a top corner of `area`."""
    metrics = painter.fontMetrics()
    text = metrics.elidedText(text, Qt.TextElideMode.ElideRight, int(area.width()) - 4 * _MARGIN)
    width, height = metrics.horizontalAdvance(text) + 2 * _MARGIN, metrics.height() + 2
    left = area.right() - _MARGIN - width if right else area.left() + _MARGIN
    box = QRectF(left, area.top() + _MARGIN, width, height)
    _shade(painter, box)
    painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)


def key(painter: QPainter, area: QRectF, layer: Layer) -> None:
    """Say what the colours of `layer` mean, along the bottom of `area`."""
    view = layer.rendering.panel.view
    if view.is_heat_map:
        _colour_bar(painter, area, layer.error_scale, "error" if view is View.ERROR else "")
    elif view is View.SUPPORT:
        _support_key(painter, area)


def remark(painter: QPainter, picture: QRectF, room: QRectF, text: str) -> None:
    """Why a run failed: under the picture if there is room, and else over its lower edge."""
    flags = Qt.AlignmentFlag.AlignHCenter | Qt.TextFlag.TextWordWrap
    below = QRectF(room.left(), picture.bottom() + 2, room.width(), 0)
    below.setBottom(room.bottom())
    if painter.boundingRect(below, flags, text).height() <= below.height():
        painter.setPen(QColor(colours().warning))
        painter.drawText(below, flags, text)
        return
    painter.save()
    font = painter.font()
    font.setPointSizeF(0.85 * font.pointSizeF())
    painter.setFont(font)
    box = painter.boundingRect(room.adjusted(2, 0, -2, 0), flags, text)
    if box.height() > 0.45 * picture.height():
        one_line = int(room.width()) - 2 * _MARGIN
        text = painter.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, one_line)
        box = painter.boundingRect(room, flags, text)
    box.moveBottom(picture.bottom())
    _shade(painter, box.adjusted(-3, 0, 3, 0))
    painter.setPen(_ALERT)
    painter.drawText(box.adjusted(-1, 0, 1, 0), flags, text)
    painter.restore()


def veil(painter: QPainter, picture: QRectF, text: str) -> None:
    """Fade a picture that the controls have left behind, and say how it was made."""
    faded = QColor(colours().card)
    faded.setAlpha(70)
    painter.fillRect(picture, faded)
    flags = Qt.AlignmentFlag.AlignHCenter | Qt.TextFlag.TextWordWrap
    box = painter.boundingRect(picture.adjusted(8, _MARGIN, -8, 0), flags, text)
    if picture.top() > box.height() + 2:
        box.moveBottom(picture.top() - 2)
    _shade(painter, box.adjusted(-_MARGIN, 0, _MARGIN, 0))
    painter.drawText(box.adjusted(-1, 0, 1, 0), flags, text)


def crosshair(painter: QPainter, at: QPointF) -> None:
    for colour, width in ((_SHADE, 3), (QColor("white"), 1)):
        painter.setPen(QPen(colour, width))
        for arm in (QPointF(1, 0), QPointF(-1, 0), QPointF(0, 1), QPointF(0, -1)):
            painter.drawLine(at + arm * 3, at + arm * 9)


def divider(painter: QPainter, area: QRectF, x: float) -> None:
    painter.setPen(QPen(QColor("white"), 2))
    painter.drawLine(QPointF(x, area.top()), QPointF(x, area.bottom()))
    painter.setBrush(_SHADE)
    centre = QPointF(x, area.center().y())
    painter.drawEllipse(centre, 13, 13)
    for side in (-1, 1):
        tip = centre + QPointF(8 * side, 0)
        painter.drawPolyline([tip + QPointF(-4 * side, -4), tip, tip + QPointF(-4 * side, 4)])


def _shade(painter: QPainter, box: QRectF) -> None:
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(_SHADE)
    painter.drawRoundedRect(box, 3, 3)
    painter.setPen(QColor("white"))


def _strip(painter: QPainter, area: QRectF, width: float) -> QRectF:
    height = painter.fontMetrics().height() + 2
    box = QRectF(area.center().x() - width / 2, area.bottom() - _MARGIN - height, width, height)
    _shade(painter, box.adjusted(-_MARGIN, 0, _MARGIN, 0))
    return box


def _colour_bar(painter: QPainter, area: QRectF, scale: float, name: str) -> None:
    low, high = f"{name} 0 ", f" {scale:g}"
    advance = painter.fontMetrics().horizontalAdvance
    box = _strip(painter, area, min(area.width() - 4 * _MARGIN, advance("0" * 28)))
    painter.drawText(box, Qt.AlignmentFlag.AlignVCenter, low)
    painter.drawText(box, Qt.AlignmentFlag.AlignVCenter | Qt.AlignmentFlag.AlignRight, high)
    bar = box.adjusted(advance(low), 4, -advance(high), -4)
    painter.drawImage(bar, as_image(colour_table(View.ERROR).reshape(1, -1, 4)))


def _support_key(painter: QPainter, area: QRectF) -> None:
    entries = [(f"■ {kind}  ", colour) for kind, colour in SUPPORT_KINDS[:0:-1]]
    advance = painter.fontMetrics().horizontalAdvance
    box = _strip(painter, area, advance("".join(text for text, _ in entries).strip()))
    for text, colour in entries:
        painter.setPen(QColor(colour))
        painter.drawText(box, Qt.AlignmentFlag.AlignVCenter, text)
        box.setLeft(box.left() + advance(text))
