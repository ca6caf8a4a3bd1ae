"""The cost of an iteration, with its scoring and refit, at three sizes."""

import statistics
import subprocess
import sys
import time
from collections.abc import Iterator

import numpy as np

import miqp_studio as ms
from benchmarks.measure import Row, in_pairs, seconds
from miqp_studio.formats import picture_from_array
from miqp_studio.problems.imaging import ImagingProblem
from miqp_studio.problems.picture import picture_problem
from miqp_studio.problems.settings import PictureSettings, SolverSettings
from miqp_studio.runs.run import Run
from miqp_studio.solvers.registry import METHODS

_MOST_PAIRS = 1.5
_PEAK_MEMORY = """
import sys, numpy, miqp_studio as ms
from benchmarks.measure import peak_memory
ms.reconstruct(numpy.tile(ms.load_image("camera"), (4, 4)), sys.argv[1], size=0, max_iter=30)
print(peak_memory())
"""


def _problem(pixels: np.ndarray) -> ImagingProblem:
    return picture_problem(picture_from_array(pixels), PictureSettings(size=0))


def _iteration_pairs(problem: ImagingProblem, method: str, stretch: int, repeats: int) -> float:
    """The median over stretches of one run, each timed between two timings of the unit."""
    run = Run(problem, SolverSettings(method, max_iter=1_000_000))

    def iterate() -> None:
        for _ in range(stretch):
            run.solver.advance()
            run.score()

    return in_pairs(iterate, problem.basis.shape, repeats, time.perf_counter) / stretch


def rows() -> Iterator[Row]:
    camera = ms.load_image("camera")
    for side, stretch, repeats in ((512, 40, 15), (2048, 10, 5)):
        problem = _problem(np.tile(camera, (side // 512, side // 512)))
        for method in ("adm-miqp", "mdal"):
            pairs = _iteration_pairs(problem, method, stretch, repeats)
            name = f"{METHODS[method].label} iteration at {side}×{side}, scoring and refit included"
            yield Row(name, f"≤ {_MOST_PAIRS} pairs", f"{pairs:.2f} pairs", pairs <= _MOST_PAIRS)

    for method in ("adm-miqp", "vamp"):
        name = f"{METHODS[method].label} at 2048×2048, the process's peak memory"
        peak = int(subprocess.check_output([sys.executable, "-c", _PEAK_MEMORY, method]))
        yield Row(name, "≤ 1 GB", f"{peak / 1e9:.2f} GB", peak <= 1e9)

    def whole_call(pixels: np.ndarray) -> float:
        return seconds(lambda: ms.reconstruct(pixels, max_iter=200, tol=0), time.perf_counter)

    ratio = statistics.median(
        whole_call(camera[:383, :509]) / whole_call(camera[:384]) for _ in range(7)
    )
    yield Row("509×383 against 512×384", "≤ 1.3×", f"{ratio:.2f}×", ratio <= 1.3)
