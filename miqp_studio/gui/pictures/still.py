"""An image that keeps its shape in whatever room it gets."""

import numpy as np
from PySide6.QtCore import QRectF, QSizeF, Qt, Signal
from PySide6.QtGui import QImage, QPainter, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QSizePolicy, QWidget

from miqp_studio.gui.kit.theme import colours
from miqp_studio.gui.pictures.layers import as_image


class Still(QWidget):
    resized = Signal()

    def __init__(self, hint: str) -> None:
        super().__init__()
        self.image = QImage()
        self._hint = hint
        self.setMinimumSize(80, 80)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)

    def show_pixels(self, pixels: np.ndarray | None, hint: str = "") -> None:
        self._hint = hint or self._hint
        self.image = QImage() if pixels is None else as_image(np.ascontiguousarray(pixels)).copy()
        self.update()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.resized.emit()

    def paintEvent(self, event: QPaintEvent) -> None:
        room = QRectF(self.rect())
        with QPainter(self) as painter:
            if self.image.isNull():
                painter.setPen(colours().muted)
                painter.drawText(
                    room, Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap, self._hint
                )
                return
            target = QRectF(room)
            target.setSize(
                QSizeF(self.image.size()).scaled(room.size(), Qt.AspectRatioMode.KeepAspectRatio)
            )
            target.moveCenter(room.center())
            painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
            painter.drawImage(target, self.image)
