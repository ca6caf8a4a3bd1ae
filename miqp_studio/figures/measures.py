"""How each curve is named and scaled, in the window and in figures."""

from typing import NamedTuple


class Measure(NamedTuple):
    name: str
    title: str
    meaning: str
    logarithmic: bool = False


MEASURES = {
    "sse": Measure(
        "SSE", "Support set error (SSE)", "Places wrongly in or out of the support, over k."
    ),
    "mse": Measure(
        "MSE", "Mean square error (MSE)", "The mean squared distance from what was measured.", True
    ),
    "psnr": Measure("PSNR", "PSNR (dB)", "Peak signal-to-noise ratio: higher is better."),
    "ssim": Measure(
        "SSIM", "Similarity (SSIM)", "Structural similarity to the original: 1 is identical."
    ),
    "residual": Measure(
        "Residual",
        "Residual",
        "The share of the data that is left unexplained.",
        True,
    ),
    "change": Measure(
        "Change",
        "Change per iteration",
        "How far an iteration moves the picture, relative to its size.",
        True,
    ),
}
