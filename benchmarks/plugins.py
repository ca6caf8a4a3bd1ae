"""What a plug-in costs, and how well the built-in methods do on one."""

import statistics
import time
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

import miqp_studio as ms
from benchmarks.measure import Row, seconds

_ITERATIONS = 400


def _descent(A: Any, b: np.ndarray) -> Iterator[np.ndarray]:
    """One transform pair an iteration, and as little else as can be."""
    x = A.T @ b
    while True:
        x = x + A.T @ (b - A @ x)
        yield x


def _gaussian(shape: tuple[int, int], ratio: float, rng: np.random.Generator) -> np.ndarray:
    n = shape[0] * shape[1]
    return rng.standard_normal((round(ratio * n), n))


def _chambolle(picture: np.ndarray, sigma: float) -> np.ndarray:
    from skimage.restoration import denoise_tv_chambolle

    return denoise_tv_chambolle(picture, weight=sigma)


def _overhead(pixels: np.ndarray) -> float:
    """The whole call of `reconstruct`, with its measuring and scoring, over the bare loop."""
    taken = ms.measure(pixels, instrument="mri", size=256)

    def bare() -> None:
        for _ in islice(_descent(taken.A, taken.b), _ITERATIONS):
            pass

    def in_app() -> None:
        ms.reconstruct(pixels, "descent", instrument="mri", size=256, max_iter=_ITERATIONS, tol=0)

    return statistics.median(
        seconds(in_app, time.perf_counter) / seconds(bare, time.perf_counter) for _ in range(7)
    )


def rows() -> Iterator[Row]:
    ms.method("descent")(_descent)
    ms.instrument("gaussian")(_gaussian)
    ms.denoiser("chambolle")(_chambolle)
    brain, camera = ms.load_image("brain"), ms.load_image("camera")
    ratio = _overhead(brain)
    name = "A plug-in method against its bare loop, 256×256, one FFT pair an iteration"
    yield Row(name, "≤ 1.5×", f"{ratio:.2f}×", ratio <= 1.5)

    plain, run = (ms.reconstruct(brain, m, instrument="mri") for m in ("zero-fill", "chambolle"))
    gain = (run.psnr or 0) - (plain.psnr or 0)
    name = "scikit-image's TV denoiser as a plug-in, over zero fill, brain by MRI"
    yield Row(name, "≥ 2 dB", f"{gain:.1f} dB", gain >= 2)

    run = ms.reconstruct(camera, instrument="gaussian", size=64, ratio=0.4, whole=False)
    short = (run.ceiling_psnr or 0) - (run.psnr or 0)
    name = "ADM-MIQP below the ceiling, a plug-in's Gaussian rows, 64×64, m/n = 0.4"
    yield Row(name, "≤ 0.3 dB", f"{short:.2f} dB", short <= 0.3)
