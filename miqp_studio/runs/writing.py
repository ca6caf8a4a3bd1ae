"""A finished run as files."""

from pathlib import Path

import numpy as np

from miqp_studio.files import atomic_write
from miqp_studio.formats import write_png
from miqp_studio.problems.base import Problem
from miqp_studio.problems.imaging import ImagingProblem
from miqp_studio.problems.picture import PictureProblem
from miqp_studio.runs.curves import write_curves
from miqp_studio.runs.outcome import Outcome


def write_outcome(folder: Path, stem: str, problem: Problem, outcome: Outcome) -> None:
    """The curves as CSV, a picture as PNG, and what grey levels cannot hold as .npy."""
    write_curves(folder / f"{stem}.csv", outcome.points)
    answer = outcome.x
    if isinstance(problem, ImagingProblem):
        picture = problem.picture(outcome.x, outcome.domain)
        write_png(folder / f"{stem}.png", picture)
        answer = problem.in_own_units(picture)
    if not isinstance(problem, PictureProblem):
        with atomic_write(folder / f"{stem}.npy") as file:
            np.save(file, answer)
