"""BART and SigPy on our MRI problem, each with its best weight. Both are optional.

Both get the very points of k-space that our methods get, and are told that the picture is real.
"""

import importlib.util
import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.datasets import clipped_psnr
from miqp_studio.sensing.arrays import Floats, Mask

ITERATIONS = 100
_FIRST_WEIGHT = 0.25
_MOST_TRIALS = 12
_TRIAL_ITERATIONS = 10

Solve = Callable[[np.ndarray, Mask, float], tuple[Floats, float]]
"""From centred k-space, its mask and a weight in grey levels, to the picture and its seconds."""


@dataclass(frozen=True)
class Peer:
    name: str
    solve: Solve
    installed: bool

    def run(self, picture: Floats, mask: Mask, weight: float) -> tuple[float, float]:
        """The PSNR and the seconds."""
        kspace = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(picture), norm="ortho")) * mask
        found, seconds = self.solve(kspace.astype(np.complex64), mask, weight)
        return clipped_psnr(found, picture), seconds

    def best_weight(self, picture: Floats, mask: Mask) -> float:
        """Halve and double the weight until the PSNR, against the truth, falls on both sides."""
        scores: dict[float, float] = {}
        best = _FIRST_WEIGHT
        while len(scores) < _MOST_TRIALS and (new := {best / 2, best, best * 2} - scores.keys()):
            scores |= {weight: self.run(picture, mask, weight)[0] for weight in new}
            best = max(scores, key=scores.__getitem__)
        return best


def peers() -> list[Peer]:
    bart, sigpy = bool(shutil.which("bart")), bool(importlib.util.find_spec("sigpy"))
    return [
        Peer("BART, ℓ1-wavelet", partial(_bart, "W"), bart),
        Peer("BART, TV", partial(_bart, "T"), bart),
        Peer("SigPy, ℓ1-wavelet", partial(_sigpy, "W"), sigpy),
        Peer("SigPy, TV", partial(_sigpy, "T"), sigpy),
    ]


def _bart(prior: str, kspace: np.ndarray, mask: Mask, weight: float) -> tuple[Floats, float]:
    """The time to start BART and read its files, taken from a run of one iteration, is left out."""
    with tempfile.TemporaryDirectory() as folder:
        for name, array in (("kspace", kspace), ("coil", np.ones(kspace.shape))):
            Path(folder, f"{name}.hdr").write_text("# Dimensions\n{} {}\n".format(*array.shape))
            array.astype(np.complex64).T.tofile(Path(folder, f"{name}.cfl"))

        def pics(iterations: int, threads: int) -> float:
            options = f"-d 0 -c -w 1 -i {iterations} -R {prior}:3:0:{weight}"
            # TV is solved by ADMM, whose default penalty is decibels short after 100 iterations.
            options += f" -u {weight / 40}" if prior == "T" else ""
            started = time.perf_counter()
            command = ["bart", "pics", *options.split(), "kspace", "coil", "picture"]
            environment = os.environ | {"OMP_NUM_THREADS": str(threads)}
            subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
            return time.perf_counter() - started

        # More threads can make BART several times slower, so it gets whichever is quicker.
        threads = min({1, os.cpu_count() or 1}, key=partial(pics, _TRIAL_ITERATIONS))
        overhead, seconds = pics(1, threads), pics(ITERATIONS, threads)
        picture = np.fromfile(Path(folder, "picture.cfl"), np.complex64)
    return picture.reshape(kspace.shape[::-1]).T.real, seconds - overhead


def _sigpy(prior: str, kspace: np.ndarray, mask: Mask, weight: float) -> tuple[Floats, float]:
    """With a symmetric mask every iterate is real already."""
    from sigpy.mri import app

    # The default primal-dual steps leave TV 3 dB short after 100 iterations.
    tv = partial(app.TotalVariationRecon, tau=4 / weight, sigma=weight / 36)
    method = app.L1WaveletRecon if prior == "W" else tv
    coil = np.ones((1, *kspace.shape), np.complex64)
    solver = method(kspace[None], coil, weight, max_iter=ITERATIONS, show_pbar=False)
    started = time.perf_counter()
    picture = solver.run()
    return picture.real, time.perf_counter() - started
