"""A finished run as files."""

from collections.abc import Iterable, Iterator
from itertools import count
from pathlib import Path

import numpy as np

from miqp_studio.files import atomic_write, safe_file_name
from miqp_studio.formats import write_png
from miqp_studio.problems.base import Problem
from miqp_studio.problems.imaging import ImagingProblem
from miqp_studio.runs.curves import write_curves
from miqp_studio.runs.outcome import Outcome


def write_outcome(folder: Path, stem: str, problem: Problem, outcome: Outcome) -> None:
    """The curves as CSV, a picture as PNG, and what grey levels cannot hold as .npy."""
    write_curves(folder / f"{stem}.csv", outcome.points)
    answer = outcome.x
    if isinstance(problem, ImagingProblem):
        picture = problem.picture(outcome.x, outcome.domain)
        write_png(folder / f"{stem}.png", picture)
        if problem.scan is None:
            return
        answer = problem.in_own_units(picture)
    with atomic_write(folder / f"{stem}.npy") as file:
        np.save(file, answer)


def distinct_stems(names: Iterable[str]) -> Iterator[str]:
    """Names for files, distinct even on a disk that ignores case."""
    taken = set()
    for name in map(safe_file_name, names):
        candidates = (name if number == 1 else f"{name} ({number})" for number in count(1))
        stem = next(each for each in candidates if each.casefold() not in taken)
        taken.add(stem.casefold())
        yield stem
