"""ADM-MIQP on real instruments, with nothing set by hand."""

from collections.abc import Iterator
from itertools import product

import miqp_studio as ms
from benchmarks.measure import Row
from miqp_studio.experiments.parallel import run_jobs
from miqp_studio.formats import SAMPLE_NAMES

_INSTRUMENTS = ("mri", "single-pixel")
_ALLOWED = 0.3


def _shortfall(job: tuple[str, str]) -> float:
    pixels = ms.load_image(job[1])
    run = ms.reconstruct(pixels, instrument=job[0], whole=False, ratio=0.25, size=256)
    assert run.ceiling_psnr is not None and run.psnr is not None
    return max(0.0, run.ceiling_psnr - run.psnr)


def rows() -> Iterator[Row]:
    short = dict(run_jobs(_shortfall, product(_INSTRUMENTS, SAMPLE_NAMES)))
    for instrument in _INSTRUMENTS:
        worst = max(SAMPLE_NAMES, key=lambda sample: short[instrument, sample])
        gap = short[instrument, worst]
        name = f"ADM-MIQP, {instrument}, k-term samples at 256, m/n = 0.25: worst shortfall"
        yield Row(name, f"≤ {_ALLOWED} dB", f"{gap:.2f} dB ({worst})", gap <= _ALLOWED)
