"""How close a picture is to the original, in grey levels of 0..255, with nothing clipped."""

import math

import numpy as np

from miqp_studio.sensing.arrays import Floats

_WINDOW_RADIUS = 5
_WINDOW_DEVIATION = 1.5
_C1, _C2 = (0.01 * 255) ** 2, (0.03 * 255) ** 2
# Strips of this many pixels stay in the processor's cache, and need no large temporaries.
_STRIP_PIXELS = 1 << 15


def psnr(image: Floats, original: Floats) -> float:
    difference = image - original
    error = float(np.einsum("ij,ij->", difference, difference, dtype=float)) / difference.size
    return 10 * math.log10(255**2 / error) if error else math.inf


def ssim(image: Floats, original: Floats) -> float:
    """The mean structural similarity of Wang, Bovik, Sheikh and Simoncelli (2004).

    The window is their 11×11 Gaussian, cut down for a smaller picture. scikit-image gives the same
    number, but takes several times as long, and the window needs one for every frame.
    """
    height, width = original.shape
    radius = min(_WINDOW_RADIUS, (min(height, width) - 1) // 2)
    taps = np.exp(-0.5 * (np.arange(-radius, radius + 1) / _WINDOW_DEVIATION) ** 2)
    taps = (taps / taps.sum()).astype(np.float32)
    rows, total = max(32, _STRIP_PIXELS // width), 0.0
    for top in range(0, height - 2 * radius, rows):
        strip = slice(top, top + rows + 2 * radius)
        with np.errstate(all="ignore"):
            total += float(_similarity(image[strip], original[strip], taps).sum(dtype=float))
    mean = total / ((height - 2 * radius) * (width - 2 * radius))
    return min(mean, 1.0) if math.isfinite(mean) else 0.0


def _similarity(x: Floats, y: Floats, taps: Floats) -> Floats:
    # Sums and differences need four filterings instead of five, and keep equal pictures at 1.
    both, apart = x + y, x - y
    planes = np.stack([both, apart, both * both, apart * apart]).astype(np.float32, copy=False)
    for _ in range(2):
        windows = np.lib.stride_tricks.sliding_window_view(planes, len(taps), axis=1)
        planes = np.ascontiguousarray((windows @ taps).transpose(0, 2, 1))
    plus, minus = planes[0] ** 2, planes[1] ** 2
    spread, contrast = np.maximum(planes[2] - plus, 0), np.maximum(planes[3] - minus, 0)
    brightness = (plus - minus + 2 * _C1) / (plus + minus + 2 * _C1)
    return brightness * (spread - contrast + 2 * _C2) / (spread + contrast + 2 * _C2)
