"""How long TV and the non-local method take, beside their peers and at a larger size."""

import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import miqp_studio as ms
from benchmarks import datasets
from benchmarks.measure import Row
from benchmarks.mri_peers import peers
from benchmarks.plain_non_local import plain_non_local
from miqp_studio.formats import read_picture, sample_picture
from miqp_studio.instruments.masks import mask_or_file
from miqp_studio.problems.imaging import ImagingProblem
from miqp_studio.problems.picture import picture_problem
from miqp_studio.problems.settings import PictureSettings, SolverSettings
from miqp_studio.runs.run import Run
from miqp_studio.sensing.kinds import Domain

_BRAINS = slice(9, None, 20)
# Sixteen copies of one picture, so that only the size differs.
_TILED = """
import numpy, miqp_studio as ms
from benchmarks.measure import peak_memory
tiled = numpy.tile(ms.load_image("brain"), (4, 4))
run = ms.reconstruct(tiled, "non-local", instrument="mri", size=0)
print(run.seconds, peak_memory())
"""


class Score(NamedTuple):
    psnr: float
    seconds: float

    def __str__(self) -> str:
        return f"{self.psnr:.2f} dB, {self.seconds:.3g} s"


def rows(data: Path) -> Iterator[Row]:
    ms.reconstruct(ms.load_image("brain"), "non-local", instrument="mri", max_iter=2)  # imports
    yield from _against_peers(data)
    yield from _against_plain()
    yield from _large()
    from benchmarks.interaction import prior_rows

    yield from prior_rows()


def _ours(problem: ImagingProblem, method: str) -> Score:
    assert problem.truth is not None
    run = Run(problem, SolverSettings(method))
    run.loop()
    image = problem.picture(run.ordering.undo(run.solver.estimate()), run.domain)
    return Score(datasets.clipped_psnr(image, problem.truth.original), run.seconds)


def _against_peers(data: Path) -> Iterator[Row]:
    """On three brains. A peer's weight is the best for the first of them."""
    if not (paths := datasets.brains(data)[_BRAINS]):
        yield Row("TV and non-local against BART", "", f"the brains are missing from {data}", None)
        return
    settings = PictureSettings(instrument="mri", mask=mask_or_file(datasets.radial_mask(data)))
    problems = [picture_problem(read_picture(path), settings) for path in paths]
    first, mask = problems[0].truth.original, problems[0].instrument.mask
    assert mask is not None
    rivals = {}
    for peer in peers():
        if peer.installed:
            rivals[peer.name] = partial(peer.run, mask=mask, weight=peer.best_weight(first, mask))
        else:
            yield Row(peer.name, "", "missing", None)
    # Brain by brain, so that a change in the machine's speed falls on all alike.
    results: dict[str, list[tuple[float, float]]] = {}
    for problem in problems:
        for name, run in rivals.items():
            results.setdefault(name, []).append(run(problem.truth.original))
        for name, method in (("FISTA", "fista"), ("TV", "tv"), ("Non-local", "non-local")):
            results.setdefault(name, []).append(_ours(problem, method))
    scores = {name: Score(*np.mean(each, axis=0).tolist()) for name, each in results.items()}
    yield from (Row(name, "", str(score), None) for name, score in scores.items())
    if not (barts := [score for name, score in scores.items() if name.startswith("BART")]):
        return
    best, quickest = max(each.psnr for each in barts), min(each.seconds for each in barts)
    lead, sooner = scores["TV"].psnr - best, quickest / scores["TV"].seconds
    measured, met = f"{lead:+.2f} dB, {sooner:.0f}× sooner", lead >= -0.5 and sooner >= 10
    yield Row("TV against BART's best", "within 0.5 dB, ≥ 10× sooner", measured, met)
    lead, longer = scores["Non-local"].psnr - best, scores["Non-local"].seconds / quickest
    measured, met = f"{lead:+.2f} dB, {longer:.2f}× its time", lead >= 2 and longer <= 3
    yield Row("non-local against the same", "≥ 2 dB better, ≤ 3× its time", measured, met)


def _against_plain() -> Iterator[Row]:
    for ratio, first, last in ((0.1, 40, 10), (0.25, 25, 5)):
        settings = PictureSettings(ratio=ratio, size=256, instrument="single-pixel")
        problem = picture_problem(sample_picture("camera"), settings)
        operator, original = problem.operator(Domain.PIXELS), problem.truth.original
        ours, started = _ours(problem, "non-local"), time.perf_counter()
        image = plain_non_local(operator, problem.measurements.b, original.shape, first, last)
        plain = Score(datasets.clipped_psnr(image, original), time.perf_counter() - started)
        share = ours.seconds / plain.seconds
        name = f"non-local against its plain form, single pixel, m/n = {ratio:.2f}"
        yield Row(name, "≤ 0.5× the time", f"{share:.2f}× ({ours}; {plain})", share <= 0.5)


def _large() -> Iterator[Row]:
    name, target = "non-local at 1024×1024 against 256×256", "≤ 20× the time, ≤ 1 GB"

    def small() -> list[float]:
        brain = ms.load_image("brain")
        return [ms.reconstruct(brain, "non-local", instrument="mri").seconds for _ in range(2)]

    before = small()
    taken, peak = map(float, subprocess.check_output([sys.executable, "-c", _TILED]).split())
    ratio = taken / statistics.median(before + small())
    measured = f"{ratio:.1f}× ({taken:.0f} s), {peak / 1e9:.2f} GB"
    yield Row(name, target, measured, ratio <= 20 and peak <= 1e9)
