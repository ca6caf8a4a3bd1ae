import numpy as np
import pytest

from miqp_studio.problems.settings import SignalSettings, SolverSettings
from miqp_studio.problems.signal import SignalProblem
from miqp_studio.runs.run import Run
from miqp_studio.solvers.base import Ending
from miqp_studio.solvers.batch import advance_together


def mixed_runs(method):
    """Problems that differ in size, matrix and noise, and so end at different iterations."""
    signals = [
        SignalSettings(n, n // 2 - seed, 2 + 3 * seed, snr, matrix, seed)
        for n, snr, matrix in [(64, None, "dct"), (64, 35, "dct"), (50, 35, "dct")]
        for seed in range(3)
    ] + [SignalSettings(64, 32, 4, 35, "gaussian")]
    settings = SolverSettings(method, max_iter=250, tol=1e-3)
    return [Run(SignalProblem(signal), settings) for signal in signals]


@pytest.mark.parametrize("method", ["adm-miqp", "mdal", "yall1", "oracle"])
def test_together_equals_one_by_one(method):
    together = [run.solver for run in mixed_runs(method)]
    advance_together(together, until=7)
    assert max(solver.iteration for solver in together) == 7
    advance_together(together)

    assert len({solver.iteration for solver in together}) > 1
    for solver, alone in zip(together, mixed_runs(method), strict=True):
        assert alone.loop() is solver.ending
        assert solver.iteration == alone.solver.iteration
        np.testing.assert_array_equal(solver.support(), alone.solver.support())
        np.testing.assert_array_equal(solver.estimate(), alone.solver.estimate())


def test_a_diverged_problem_leaves_the_others_alone():
    solvers = [run.solver for run in mixed_runs("yall1")]
    solvers[1].x[0] = np.nan
    advance_together(solvers)
    assert [solver.ending is Ending.DIVERGED for solver in solvers] == [i == 1 for i in range(10)]
