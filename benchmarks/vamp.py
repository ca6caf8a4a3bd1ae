"""The table's VAMP rows: its cost to reach the ceiling, and its lead over the ℓ1 solvers."""

import math
from collections.abc import Callable, Iterator

from benchmarks.measure import Row, in_pairs
from benchmarks.peers import CLOSE_ENOUGH, PEERS
from miqp_studio.formats import read_picture
from miqp_studio.problems.picture import picture_problem
from miqp_studio.problems.settings import PictureSettings, SolverSettings
from miqp_studio.sensing.arrays import Floats, energy
from miqp_studio.solvers.input import SolverInput
from miqp_studio.solvers.vamp import Vamp

_PICTURE = "camera"
_SETTINGS = PictureSettings(sparsity=0.05, ratio=0.15, size=512)
_MOST_PAIRS = 70
_LEAST_SPEED_UP = 20
_LEAST_LEAD = 5


def rows() -> Iterator[Row]:
    problem = picture_problem(read_picture(_PICTURE), _SETTINGS)
    truth, shape = problem.truth, problem.basis.shape
    original = problem.ordering().apply(truth.coefficients)

    def psnr(x: Floats) -> float:
        # The basis is orthonormal and this picture is not padded, so this is the pixels' error.
        return 10 * math.log10(255**2 * len(x) / energy(x - original))

    given = problem.solver_input(SolverSettings(Vamp.name))
    iterations, reached = _run_until(given, psnr, truth.ceiling - CLOSE_ENOUGH)
    pairs = in_pairs(lambda: _run_for(given, iterations), shape)
    yield Row(
        f"VAMP to within {CLOSE_ENOUGH} dB of the ceiling, m/n = {_SETTINGS.ratio}",
        f"≤ {_MOST_PAIRS} pairs",
        f"{pairs:.0f} pairs ({iterations} iterations, {reached:.2f} of {truth.ceiling:.2f} dB)",
        pairs <= _MOST_PAIRS and reached >= truth.ceiling - CLOSE_ENOUGH,
    )

    target = f"≥ {_LEAST_SPEED_UP}× sooner, ≥ {_LEAST_LEAD} dB better"
    for peer in PEERS:
        name = f"the same, against {peer.name}"
        if not peer.installed:
            yield Row(name, target, "skipped: pip install '.[peers]'", None)
            continue
        plateau = peer.plateau(problem, psnr, shape)
        speed_up, lead = plateau.pairs / pairs, reached - plateau.psnr
        yield Row(
            name,
            target,
            f"{speed_up:.1f}× sooner, {lead:.1f} dB better "
            f"({plateau.psnr:.1f} dB in {plateau.pairs:.0f} pairs)",
            speed_up >= _LEAST_SPEED_UP and lead >= _LEAST_LEAD,
        )


def _run_until(
    given: SolverInput, psnr: Callable[[Floats], float], goal: float
) -> tuple[int, float]:
    """The iteration at which VAMP reaches `goal` or else ends, and its PSNR there."""
    solver, reached = Vamp(given), -math.inf
    while solver.ending is None and reached < goal:
        solver.advance()
        reached = psnr(solver.estimate())
    return solver.iteration, reached


def _run_for(given: SolverInput, iterations: int) -> Floats:
    solver = Vamp(given)
    for _ in range(iterations):
        solver.advance()
    return solver.estimate()
