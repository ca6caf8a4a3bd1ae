"""TV on a plug-in's operator beside PyLops, and scikit-image's denoisers in plug and play.

PyLops solves the objective that TV reports, by split Bregman from the same scaled back-projection,
until its picture stops moving. Its time is that of its quickest penalty, up to the first iterate
that comes within 0.05 dB of the end. Times are CPU seconds.
"""

import importlib.util
import re
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy

import miqp_studio as ms
from benchmarks.measure import Row
from miqp_studio.problems.quality import psnr
from miqp_studio.sensing.arrays import Floats

_SIDE = 96
_CLOSE_ENOUGH, _CONVERGED = 0.5, 0.05
# Split Bregman's shrinkage, in grey levels; it sets the penalty.
_THRESHOLDS = (3.0, 20.0)
_OUTER_STEPS, _INNER_STEPS = 300, 10
_SETTLED = 0.002


def _sparse(shape: tuple[int, int], ratio: float, rng: np.random.Generator) -> Any:
    """Positive entries, so that one singular value is far above the rest."""
    n = shape[0] * shape[1]
    return scipy.sparse.random_array((round(ratio * n), n), density=40 / n, rng=rng).tocsr()


def _blur(shape: tuple[int, int], ratio: float, rng: np.random.Generator) -> Any:
    def blur(x: Floats) -> Floats:
        return scipy.ndimage.gaussian_filter(x.reshape(shape), 1.5, mode="wrap").reshape(-1)

    return scipy.sparse.linalg.LinearOperator((shape[0] * shape[1],) * 2, blur, blur, dtype=float)


def rows() -> Iterator[Row]:
    yield from _against_pylops()
    yield from _denoisers()


def _against_pylops() -> Iterator[Row]:
    if not importlib.util.find_spec("pylops"):
        yield Row("TV on a plug-in's operator", "", "PyLops is missing", None)
        return
    ms.instrument("sparse")(_sparse)
    ms.instrument("blur")(_blur)
    camera = ms.load_image("camera")
    truth = ms.reconstruct(camera, "zero-fill", instrument="pixels", ratio=1, size=_SIDE).image
    for instrument, snr in (("sparse", None), ("sparse", 30), ("blur", None), ("blur", 40)):
        settings: dict[str, Any] = {"instrument": instrument, "ratio": 0.3, "snr": snr}
        taken = ms.measure(camera, size=_SIDE, **settings)
        started = time.process_time()
        ours = ms.reconstruct(camera, "tv", size=_SIDE, **settings)
        seconds = time.process_time() - started
        weight = float(re.findall(r"λ = (\S+)\.$", ours.notes[-1])[0])
        traces = [_split_bregman(taken, weight, each, truth) for each in _THRESHOLDS]
        level = min(traces, key=lambda trace: trace[-1][2])[-1][1]
        theirs = min(t for trace in traces for t, db, _ in trace if db >= level - _CONVERGED)
        gain = psnr(ours.image, truth) - level
        yield Row(
            f"TV, {instrument}, {f'{snr} dB' if snr else 'no noise'}, {_SIDE}×{_SIDE}",
            "within 0.5 dB of PyLops converged, and sooner",
            f"{gain:+.2f} dB from {level:.2f}; {seconds:.2f} s against {theirs:.2f} s",
            gain > -_CLOSE_ENOUGH and seconds < theirs,
        )


def _split_bregman(
    taken: Any, weight: float, threshold: float, truth: Floats
) -> list[tuple[float, float, float]]:
    """The seconds, PSNR and objective of each iterate.

    With the two slopes as one complex number, PyLops's soft threshold is that of isotropic TV.
    """
    import pylops  # type: ignore[import-untyped]

    A, b, n = taken.A, taken.b.astype(float), truth.size
    down, across = (pylops.FirstDerivative(truth.shape, axis, kind="forward") for axis in (0, 1))
    slopes = pylops.FunctionOperator(
        lambda x: down @ x.real + 1j * (across @ x.real),
        lambda z: down.T @ z.real + across.T @ z.imag + 0j,
        n,
        dtype=complex,
    )
    measure = pylops.FunctionOperator(
        lambda x: A @ x.real + 0j, lambda y: A.T @ y.real + 0j, *A.shape, dtype=complex
    )
    start = A.T @ b
    start = start * (start @ start) / np.sum(np.square(A @ start), dtype=float)
    trace, spent, resumed = [], 0.0, time.process_time()

    def watch(x: np.ndarray) -> None:
        nonlocal spent, resumed
        spent += time.process_time() - resumed
        objective = weight * np.abs(slopes @ x).sum() + np.sum(np.square(A @ x.real - b)) / 2
        trace.append((spent, psnr(x.real.reshape(truth.shape), truth), float(objective)))
        resumed = time.process_time()

    pylops.optimization.sparsity.splitbregman(
        measure,
        b + 0j,
        [slopes],
        x0=start + 0j,
        niter_outer=_OUTER_STEPS,
        niter_inner=1,
        mu=threshold**2 / weight,
        epsRL1s=[threshold],
        tol=_SETTLED * np.sqrt(n),
        callback=watch,
        iter_lim=_INNER_STEPS,
        atol=0,
        btol=0,
    )
    return trace


def _denoisers() -> Iterator[Row]:
    if not importlib.util.find_spec("skimage"):
        yield Row("scikit-image's denoisers as plug-ins", "", "scikit-image is missing", None)
        return
    from skimage.restoration import denoise_tv_chambolle, denoise_wavelet

    brain = ms.load_image("brain")
    plain = ms.reconstruct(brain, "zero-fill", instrument="mri").psnr or 0
    for name, denoiser in (
        ("TV-denoiser", lambda picture, sigma: denoise_tv_chambolle(picture, weight=sigma)),
        ("wavelet-denoiser", lambda picture, sigma: denoise_wavelet(picture, sigma=sigma)),
    ):
        ms.denoiser(name)(denoiser)
        gain = (ms.reconstruct(brain, name, instrument="mri").psnr or 0) - plain
        title = f"scikit-image's {name} as a plug-in, over zero fill, brain by MRI"
        yield Row(title, "≥ 2 dB", f"{gain:.1f} dB", gain >= 2)
