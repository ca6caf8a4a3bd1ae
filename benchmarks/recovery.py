"""The default problem over ten seeds and four ratios: ADM-MIQP must always reach the ceiling."""

from collections.abc import Iterator
from itertools import pairwise, product

import miqp_studio as ms
from benchmarks.measure import Row
from miqp_studio.experiments.parallel import run_jobs

_SEEDS = range(10)
_RATIOS = (0.2, 0.25, 0.3, 0.5)
# The last place that the window shows.
_RESOLUTION = 0.005


def _shortfall(job: tuple[int, float]) -> float:
    run = ms.reconstruct(ms.load_image("camera"), seed=job[0], ratio=job[1])
    assert run.ceiling_psnr is not None and run.psnr is not None
    return max(0.0, run.ceiling_psnr - run.psnr)


def rows() -> Iterator[Row]:
    short = dict(run_jobs(_shortfall, product(_SEEDS, _RATIOS)))
    worst = max(short[seed, _RATIOS[0]] for seed in _SEEDS)
    fall = max(short[s, more] - short[s, less] for s in _SEEDS for less, more in pairwise(_RATIOS))
    target = f"< {_RESOLUTION} dB"
    name = "ADM-MIQP at the defaults, seeds 0 to 9: the worst shortfall from the ceiling"
    yield Row(name, target, f"{worst:.5f} dB", worst < _RESOLUTION)
    name = "the same at m/n = 0.25, 0.3 and 0.5: the worst fall in PSNR"
    yield Row(name, target, f"{fall:.5f} dB", fall < _RESOLUTION)
