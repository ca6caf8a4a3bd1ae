"""Snapshots of iterations that are past. A solver is deterministic, so it is run again."""

from collections.abc import Callable, Collection, Iterator
from contextlib import suppress

import numpy as np

from miqp_studio.interruption import Interrupted, watching
from miqp_studio.problems.base import Problem
from miqp_studio.problems.settings import SolverSettings
from miqp_studio.runs.inside.lens import Lens
from miqp_studio.runs.inside.snapshot import Snapshot
from miqp_studio.solvers.input import never


def replay(
    problem: Problem,
    settings: SolverSettings,
    stops: Collection[int],
    interrupted: Callable[[], bool] = never,
) -> Iterator[tuple[int, Snapshot]]:
    """Each stop with its snapshot, in order. A stop after the solver's end gets its last
    iteration: the strongest coil of a scan may end before the others."""
    solver = problem.starter(settings)().representative
    lens, last, snapshot = Lens(problem, solver), max(stops, default=0), None
    try:
        while solver.ending is None and solver.iteration < last:
            take = lens.open() if solver.iteration + 1 in stops else None
            with np.errstate(all="ignore"), suppress(Interrupted), watching(interrupted):
                solver.advance()
            if interrupted():
                return
            snapshot = None if take is None else take()
            if snapshot is not None:
                yield solver.iteration, snapshot
    finally:
        solver.close()
    later = sorted(stop for stop in stops if stop > solver.iteration)
    if later and snapshot is None:
        snapshot = dict(replay(problem, settings, {solver.iteration}, interrupted)).get(
            solver.iteration
        )
    if snapshot is not None:
        yield from ((stop, snapshot) for stop in later)
