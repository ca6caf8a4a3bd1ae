"""The methods on rows that are not orthonormal, or that cannot tell some entries apart."""

import numpy as np
import pytest
import scipy.ndimage

from miqp_studio.errors import InputError
from miqp_studio.formats import sample_picture
from miqp_studio.formats.scan import Scan
from miqp_studio.instruments.base import Instrument
from miqp_studio.problems.building import build_problem
from miqp_studio.problems.settings import PictureSettings, ScanSettings, SolverSettings
from miqp_studio.runs.run import Run
from miqp_studio.sensing import operators
from miqp_studio.sensing.adapt import as_operator
from miqp_studio.sensing.kinds import Domain
from miqp_studio.sensing.wavelets import WaveletBasis
from miqp_studio.solvers import registry
from miqp_studio.solvers.base import Solver, Told
from miqp_studio.solvers.input import Acquisition, SolverInput
from miqp_studio.solvers.least_squares import Refit
from miqp_studio.solvers.objective import objective

RNG = np.random.default_rng(0)
X = np.zeros(64)
X[RNG.choice(64, 3, replace=False)] = 200, -150, 120
GAUSSIAN = RNG.standard_normal((32, 64))
BLUR = scipy.ndimage.gaussian_filter1d(np.eye(64), 2)[:60]
ACQUISITION = Acquisition(
    (1, 8, 8),
    WaveletBasis((8, 8), "haar", 1),
    Domain.COEFFICIENTS,
    orthonormal=False,
    scale_rule=Instrument.scale,
)


def solved(name, matrix, iterations=300):
    method, operator = registry.solver_class(name), as_operator(matrix)
    told = {Told.SPARSITY: 3, Told.SUPPORT: X != 0}.get(method.told)
    b = operator.matvec(X.astype(np.float32))
    given = SolverInput(operator, b, 0.1, 200, iterations, told=told, acquisition=ACQUISITION)
    solver = method(given)
    # The window works the rules out from the input as it comes.
    rules = {each.key: each.value_for(given) for each in method.settings}
    assert solver.values == pytest.approx(rules)
    while solver.ending is None:
        solver.advance()
    return solver


@pytest.mark.parametrize("name", ["adm-miqp", "mdal", "yall1", "vamp", "iht", "omp", "oracle"])
def test_a_method_finds_x_in_the_same_way_at_any_scale(name):
    small, large = (solved(name, GAUSSIAN * 2.0**power) for power in (-18, 14))
    np.testing.assert_allclose(small.estimate(), X, atol=4)
    np.testing.assert_allclose(small.iterate(), large.iterate(), atol=1e-2)
    assert small.values == pytest.approx(large.values)


def test_the_objective_is_that_of_rows_of_length_one():
    def at(scale):
        operator = as_operator(GAUSSIAN * scale)
        given = SolverInput(operator, operator.matvec(X), 0.1, 200, acquisition=ACQUISITION)
        return objective(given, X / 2, X != 0)

    assert at(1e3) == pytest.approx(at(1), rel=1e-4)


@pytest.mark.parametrize("most_inverted", [0, 100])
def test_adm_miqp_undoes_a_blur_with_either_inner_solve(most_inverted, monkeypatch):
    monkeypatch.setattr(operators, "_MOST_INVERTED", most_inverted)
    np.testing.assert_allclose(solved("adm-miqp", BLUR, 60).estimate(), X, atol=0.1)


def test_vamp_says_what_it_cannot_take():
    vamp = registry.solver_class("vamp")
    assert "too large" in vamp.objection_to(4000, 10_000, ACQUISITION)
    assert "blur" in vamp.objection_to(64, 64, ACQUISITION)
    with pytest.raises(InputError, match="blur"):
        solved("vamp", BLUR)


def test_a_run_cut_short_under_evenly_spaced_lines_keeps_a_sound_picture():
    pixels = build_problem(sample_picture("camera"), PictureSettings(size=48)).truth.original
    kspace = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(pixels), norm="ortho"))
    rows = (np.arange(48) % 2 == 0) | (abs(np.arange(48) - 24) < 2)
    problem = build_problem(Scan(kspace[None] * rows[:, None]), ScanSettings())
    outcome = Run(problem, SolverSettings(max_iter=100)).complete()
    error, baseline = (
        np.linalg.norm(each.reshape(48, 48) - pixels) for each in (outcome.x, problem.zero_filled())
    )
    assert error < 2 * baseline
    assert "magnified the noise" in outcome.remark


@pytest.mark.parametrize(
    ("noise", "k", "apart", "steadied"),
    [(0, 8, 1e-3, False), (1, 8, 1, False), (1, 8, 1e-3, True), (1, 36, 1e-3, True)],
)
def test_a_refit_is_cut_short_only_if_it_would_magnify_noise(noise, k, apart, steadied):
    rng, support = np.random.default_rng(1), np.arange(64) < k
    matrix = rng.standard_normal((48, 64)) / 8
    matrix[:, 1] = matrix[:, 0] + apart * matrix[:, 1]
    x = 20.0 * support
    b = matrix @ x + noise * rng.standard_normal(48)
    refit = Refit(operators.DenseOperator(matrix), b)
    for _ in range(10):
        refit.improve(support)
    assert refit.solve_steadily(support, 20) == steadied
    plain = np.linalg.lstsq(matrix[:, :k], b)[0]
    assert np.allclose(refit.x[:k], plain) != steadied
    assert abs(refit.x - x).max() < 20


def test_three_names_and_two_functions_make_a_method():
    class Landweber(Solver):
        name = label = summary = "landweber"
        x = 0

        def step(self):
            operator = self.given.operator
            self.x = self.x + operator.rmatvec(self.given.b) - operator.normal(self.estimate())
            return 0.0

        def estimate(self):
            return self.x + np.zeros(self.given.operator.shape[1], np.float32)

    problem = build_problem(sample_picture("camera"), PictureSettings(size=16))
    try:
        registry.register(Landweber)
        outcome = Run(problem, SolverSettings("landweber")).complete()
        registry.register(Landweber, listed=False)
        assert "landweber" not in registry.METHODS
        assert registry.solver_class("landweber") is Landweber
    finally:
        registry.unregister("landweber")
    picture = problem.picture(outcome.x, outcome.domain)
    np.testing.assert_allclose(picture, problem.zero_filled(), atol=1e-3)
    assert (outcome.ending, outcome.used) == ("converged", {})
