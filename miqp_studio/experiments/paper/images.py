"""Figures 8 and 9: recovering pictures."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath

import numpy as np
from numpy.typing import NDArray

from miqp_studio.errors import InputError
from miqp_studio.experiments.paper.conditions import Condition, Observation, Quantity, Scope, Trial
from miqp_studio.experiments.paper.experiment import Experiment, Report
from miqp_studio.experiments.paper.trials import ADDITION, settings_for, solve_timed
from miqp_studio.files import one_line
from miqp_studio.formats import Picture, reduce_to, sample_picture
from miqp_studio.instruments.scrambled import Scrambled
from miqp_studio.problems.imaging import ImagingProblem
from miqp_studio.problems.picture import measured_by
from miqp_studio.problems.settings import PictureSettings
from miqp_studio.problems.truth import picture_truth
from miqp_studio.runs.metrics import Scorer
from miqp_studio.sensing.arrays import Floats, share
from miqp_studio.sensing.dct import PartialDct
from miqp_studio.sensing.kinds import Domain
from miqp_studio.sensing.operators import Operator

METHODS = ("adm-miqp", "mdal", ADDITION)
PUBLISHED_PSNR = {
    "lena": {"adm-miqp": 33.83, "mdal": 26.91},
    "airplane": {"adm-miqp": 31.19, "mdal": 22.27},
    "cameraman": {"adm-miqp": 33.71, "mdal": 27.31},
}
PREVIEW_SIDE = 192
_DETAIL_ZOOM = 3
_MOST_PICTURES = 8
_EXACT_PSNR = 150.0
_QUICK_SAMPLES = ("camera", "astronaut", "cell")
# Not every sample: a checkpoint names its pictures, so this list must stay as it is.
_FULL_SAMPLES = ("camera", "astronaut", "brick", "coins", "text", "cell", "phantom", "cat")
_SETTINGS = PictureSettings(sparsity=0.05, ratio=0.15)


class Images(Experiment):
    name = "images"
    title = "Pictures (Figures 8–9)"
    summary = (
        "The PSNR of 512×512 pictures recovered from m/n = 0.15 with k/n = 0.05. On its three "
        "pictures the paper has 31 to 34 dB for ADM-MIQP and 22 to 27 dB for MDAL. This ratio is "
        "on the edge of what ADM-MIQP can do, so sharper pictures fall short."
    )
    quick_trials = 2
    full_trials = 10
    measures = tuple(map(Quantity, ("psnr", "ceiling_psnr", "sse", "iterations")))
    takes_pictures = True

    def conditions(self, scope: Scope) -> list[Condition]:
        conditions = []
        for name, picture in scope.pictures.items():
            truth = picture_truth(picture, _SETTINGS)
            n, m = truth.basis.n, share(_SETTINGS.ratio, truth.basis.n)
            conditions += [Condition(each, n, m, truth.k, picture=name) for each in METHODS]
        return conditions

    def measure(self, trials: Sequence[Trial], scope: Scope) -> list[Observation]:
        return [_recover(trial, scope.pictures[trial.condition.picture]) for trial in trials]

    def published(self, condition: Condition, measure: Quantity) -> float | None:
        if measure.name != "psnr" or condition.n != _SETTINGS.size**2:
            return None
        return PUBLISHED_PSNR.get(paper_name(condition.picture), {}).get(condition.method)

    def departures(self, scope: Scope, trials: int) -> list[str]:
        named_alike = all(paper_name(name) in PUBLISHED_PSNR for name in scope.pictures)
        return [] if named_alike else ["not the paper's pictures"]

    def lines(self, report: Report) -> list[str]:
        lines = []
        for name in report.scope.pictures:
            scores = [
                f"{row.label} {row.text('.2f')}" for row in report.select("psnr", picture=name)
            ]
            ceiling = report.select("ceiling_psnr", picture=name)[0].text(".2f")
            lines.append(f"{name}, dB: {', '.join(scores)}, ceiling {ceiling}")
        if not any(row.published for row in report.rows):
            for method, label in (("adm-miqp", "ADM-MIQP"), ("mdal", "MDAL")):
                values = (f"{name} {each[method]}" for name, each in PUBLISHED_PSNR.items())
                lines.append(f"The paper's {label}, dB: {', '.join(values)}")
        return lines


def paper_name(name: str) -> str:
    """One of the paper's pictures is known by its file name."""
    return PurePath(name).stem.lower()


def chosen_pictures(pictures: Sequence[Picture], full: bool) -> dict[str, Picture]:
    """The user's pictures or else the samples, at the working size, under distinct names."""
    if len(pictures) > _MOST_PICTURES:
        raise InputError(
            f"The images experiment takes at most {_MOST_PICTURES} pictures, not {len(pictures)}."
        )
    samples = _FULL_SAMPLES if full else _QUICK_SAMPLES
    chosen: dict[str, Picture] = {}
    for picture in pictures or map(sample_picture, samples):
        name = one_line(picture.name) or "picture"
        while name in chosen:
            name += "′"
        chosen[name] = Picture(reduce_to(picture.pixels, _SETTINGS.size), name)
    return chosen


class _Flat(Scrambled):
    """As in the paper, rows of the 1-D DCT of the coefficient vector."""

    def on_coefficients(self) -> Operator:
        return PartialDct((self.n,), np.flatnonzero(self.pattern["rows"]), np.float32)


def flat_problem(picture: Picture, seed: int) -> ImagingProblem:
    truth = picture_truth(picture, _SETTINGS)
    instrument = _Flat.draw(truth.basis, _SETTINGS.ratio, None, seed)
    return measured_by(instrument, truth, replace(_SETTINGS, seed=seed))


def preview(image: Floats) -> NDArray[np.uint8]:
    """Two squares: the middle of the picture, reduced, and a detail of it, enlarged."""
    side = min(image.shape)
    squares = []
    for extent in (side, min(side, PREVIEW_SIDE // _DETAIL_ZOOM)):
        top, left = ((length - extent) // 2 for length in image.shape)
        square = image[top : top + extent, left : left + extent].astype(np.float32)
        square = reduce_to(square, PREVIEW_SIDE)
        nearest = np.arange(PREVIEW_SIDE) * len(square) // PREVIEW_SIDE
        squares.append(square[np.ix_(nearest, nearest)])
    return np.rint(np.clip(squares, 0, 255)).astype(np.uint8)


def _recover(trial: Trial, picture: Picture) -> Observation:
    problem = flat_problem(picture, trial.seed)
    truth = problem.sparse_truth
    assert truth is not None
    solver, _ = solve_timed(problem, settings_for(trial.condition))
    image = problem.picture(problem.ordering().undo(solver.estimate()), Domain.COEFFICIENTS)
    scorer = Scorer(problem)
    # An all-black picture is recovered exactly, and an infinite PSNR has no mean or error.
    psnr, ceiling = (min(value, _EXACT_PSNR) for value in (truth.psnr(image), truth.ceiling))
    values = [psnr, ceiling, scorer.sse(scorer.support(solver)), solver.iteration]
    return Observation(values, preview(image) if trial.number == 0 else None)
