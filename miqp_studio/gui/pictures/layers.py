"""Turning panels into images that are ready to paint. This runs off the GUI thread."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from PySide6.QtGui import QImage

from miqp_studio.figures.panels import Panel, Reference
from miqp_studio.figures.views import Rendering, render, render_unmeasured, shared_error_scale

# Qt's smooth scaling aliases when it shrinks more than twofold, so large ones get halved copies.
_HALVE_ABOVE = 600
# A reference's panel, or one in a grid, can be much smaller.
_HALVE_SMALL_ABOVE = 300


@dataclass(frozen=True, eq=False)
class Layer:
    rendering: Rendering
    caption: list[str]
    error_scale: float
    images: tuple[QImage, ...]
    """The full size first, then ever smaller."""

    def image_for(self, width: float) -> QImage:
        return next(
            (each for each in reversed(self.images) if each.width() >= width), self.images[0]
        )


class LayerCache:
    """Renders only the panels that differ from those of the call before."""

    def __init__(self) -> None:
        self._layers: dict[Hashable, Layer] = {}

    def preview(self, panels: Sequence[Panel]) -> list[Layer]:
        """`layers`, but with a blank for what was measured."""
        others = iter(self.layers([p for p in panels if p.source is not Reference.MEASURED]))
        return [
            _layer(render_unmeasured(panel), 1)
            if panel.source is Reference.MEASURED
            else next(others)
            for panel in panels
        ]

    def layers(self, panels: Sequence[Panel]) -> list[Layer]:
        known = [self._layers.get(panel.key) for panel in panels]
        renderings = [
            render(panel) if layer is None else layer.rendering
            for panel, layer in zip(panels, known, strict=True)
        ]
        scale = shared_error_scale(renderings)
        layers = [
            layer if layer and _still_valid(layer, scale) else _layer(rendering, scale)
            for layer, rendering in zip(known, renderings, strict=True)
        ]
        self._layers = {panel.key: layer for panel, layer in zip(panels, layers, strict=True)}
        return layers


def _still_valid(layer: Layer, scale: float) -> bool:
    return not layer.rendering.panel.view.is_heat_map or layer.error_scale == scale


def _layer(rendering: Rendering, scale: float) -> Layer:
    sizes = [rendering.colours(scale)]
    small = rendering.panel.frame is None or rendering.panel.row_heading
    most = _HALVE_SMALL_ABOVE if small else _HALVE_ABOVE
    while max(sizes[-1].shape[:2]) > most:
        from PIL import Image

        sizes.append(np.asarray(Image.fromarray(sizes[-1]).reduce(2)))
    # A copy in the screen's own format, which Qt scales several times faster.
    images = tuple(as_image(each).convertToFormat(QImage.Format.Format_RGB32) for each in sizes)
    return Layer(rendering, rendering.caption(), scale, images)


def as_image(pixels: np.ndarray) -> QImage:
    """A view, not a copy, of contiguous grey, RGB or RGBA bytes."""
    formats = {
        (): QImage.Format.Format_Grayscale8,
        (3,): QImage.Format.Format_RGB888,
        (4,): QImage.Format.Format_RGBX8888,
    }
    height, width = pixels.shape[:2]
    return QImage(pixels.data, width, height, pixels.strides[0], formats[pixels.shape[2:]])
